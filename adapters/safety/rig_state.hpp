#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "adapters/formats/text/reading_form.hpp"
#include "adapters/safety/device.hpp"
#include "adapters/timing/dwell.hpp"

namespace dither::detail {

using Devices = std::span<Device* const>;
using SteadyTime = std::chrono::steady_clock::time_point;

/// What all parts of the safety layer share. It is used on the layer's strand alone.
struct RigState {
  enum class Phase : std::uint8_t {
    running,
    parking,     ///< On the way to the answer.
    retreating,  ///< On the way to the safe point. Nothing is switched on, and no fault stops it.
    tripped      ///< The same, and no setup command is sent.
  };

  RigState(std::vector<std::unique_ptr<Device>> all, Study checked, SafetyOptions keys);

  /// The start, but for the parameters that `safe` names.
  void set_safe_point(const Vector& start);
  [[nodiscard]] bool is_retreating() const { return phase >= Phase::retreating; }
  /// Keeps the first warning on each subject, for the result.
  void warn(const std::string& subject, const std::string& text);
  /// The wait between the steps of a ramp.
  [[nodiscard]] Duration ramp_delay() const;
  /// Sleeps, but throws Held as soon as the run is to hold.
  asio::awaitable<void> wait(Duration duration) const;

  std::vector<std::unique_ptr<Device>> owned;
  std::vector<Device*> devices, movers;
  std::vector<Device*> readers;  ///< Those that are asked. Any with a trip channel come last.
  std::vector<Device*> streams;
  Study study;
  SafetyOptions options;
  std::size_t channels;
  ReadingForm form;
  /// Unless each reading is simply so many queries, after so long a wait.
  std::optional<Dwell> dwell;
  Vector safe;
  Phase phase = Phase::running;
  bool is_dry = false;
  bool is_measuring = false;        ///< Only a measurement is cut short by a hold.
  bool accepts_new_origin = false;  ///< The user vouches for what the devices read back at first.
  std::atomic<bool> must_hold{false};  ///< Any thread may set this.
  std::map<std::string, std::string> warnings;
  std::function<void()> on_change = [] {};  ///< After each step, and each watched value.
};

}  // namespace dither::detail
