#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "adapters/safety/device.hpp"
#include "adapters/timing/dwell.hpp"

namespace dither::detail {

/// The safety layer: a source made of devices, with ramps, settling, trips, parking and shutdown.
///
/// It works on a thread of its own, so that the rig is watched while the caller's is busy with a
/// refit, the disk or a callback. On a trip it makes the rig safe by itself.
class SafeSource final : public Source {
 public:
  using Devices = std::vector<std::unique_ptr<Device>>;
  /// Code of the user's that is promised one strand is run on the caller's.
  enum class Thread : std::uint8_t { own, callers, callers_for_a_dry_run };
  /// Its own, unless a hard constraint is code, which may not be safe on two threads.
  static Thread thread_for(const Study& study);

  /// What the rig is doing now.
  struct Glimpse {
    Vector setting;
    Reading watched;  ///< The latest value of each trip channel, and NaN for the others.
    Vector found;     ///< Where a new run found the rig; empty until then, or if it is resumed.
  };

  SafeSource(Devices devices, const Study& study, SafetyOptions options, Thread thread);
  ~SafeSource() override;

  [[nodiscard]] Traits traits() const override { return {.drifts = true}; }
  asio::awaitable<void> open() override;
  asio::awaitable<Reading> measure(const Probe& probe) override;
  /// Does nothing the second time.
  asio::awaitable<void> close(const Vector* answer) override;

  /// Looks at the devices, and makes where they are the start, and so the default safe point.
  /// close() has to follow, even if this throws.
  asio::awaitable<Vector> start_where_it_is();
  /// Ramps there, and reads nothing but the trip channels. The setting must be within the travel.
  asio::awaitable<void> go_to(const Vector& setting);

  /// While this is set, a measurement throws Held at its next wait. Any thread may call it.
  void hold(bool must_hold);
  /// `listener` is told of a trip that no call was under way to throw, on the layer's thread.
  void on_alarm(std::function<void(const Trip&)> listener);
  /// The trip, which may be one from elsewhere, is on record, so the retreat need wait no longer.
  void acknowledge(const Trip& fired);

  /// Any thread may call it.
  [[nodiscard]] Glimpse glimpse() const;
  // These are for when no call is under way.
  [[nodiscard]] Vector safe_point() const;
  /// What the first read-back of a resumed run says is believed, whatever was left there.
  void accept_new_origin();
  void end_with(Ending ending);
  /// Once it is closed.
  [[nodiscard]] std::vector<std::string> warnings() const;
  /// The same. Unset if nothing was learnt of the rig's timing.
  [[nodiscard]] std::optional<Dwell::Report> timing() const;

 private:
  class Layer;
  std::shared_ptr<Layer> layer_;
};

}  // namespace dither::detail
