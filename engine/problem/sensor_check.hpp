#pragma once

#include <array>
#include <cstdint>
#include <string>

#include "dither/measurement.hpp"
#include "engine/numerics/snapshot.hpp"

namespace dither::detail {

/// Judges from one channel's values whether its sensor has died.
///
/// Only a lively channel can be found dead: one whose values have been changing by many times their
/// own resolution. A coarse sensor, a count or a result of 0 or 1 is always believed.
class SensorCheck {
 public:
  enum class State : std::uint8_t {
    sound,
    repeating,  ///< For longer than chance explains, but it is too soon to be sure.
    frozen,
    leapt  ///< It has jumped far outside its history, and stays there.
  };

  /// `travel` is the distance from the setting of the last value, in steps. `shift` is how far the
  /// search has just moved on, times the root of the number of parameters: a move down a slope
  /// changes a value that much more than a probe in any direction does.
  State observe(double value, double travel, double shift);

  [[nodiscard]] State state() const { return state_; }
  [[nodiscard]] double last() const { return last_; }
  [[nodiscard]] bool is_dead() const { return state_ == State::frozen || state_ == State::leapt; }
  /// How many values in a row have lain far outside its history.
  [[nodiscard]] std::uint64_t far_values() const { return doubts_; }
  /// Whether the doubted values are all one.
  [[nodiscard]] bool is_constant() const { return doubted_.low == doubted_.high; }
  /// What it has done, such as "has read exactly 2.5 ...".
  [[nodiscard]] std::string symptom() const;

  /// The values that were last doubted have turned out to be real.
  void believe_doubted();
  /// If it has leapt, it begins a new history there, unless it is stuck on a value that is no
  /// floor.
  void accept_level();
  /// Someone has looked at it. A new level is accepted; a constant is doubted afresh.
  void pardon();

  void persist(Snapshot& kept) {
    kept(recent_, travels_, count_, all_, doubted_, last_, doubts_, repeats_, state_, is_exact_,
         is_noisy_);
  }

 private:
  static constexpr std::size_t remembered = 16;
  struct Span {
    double low = 0, high = 0;

    void include(double value);
    [[nodiscard]] double width() const { return high - low; }
    [[nodiscard]] double distance_to(double value) const;
  };

  void believe(double value, double travel);
  [[nodiscard]] bool is_far(double value, double shift) const;
  [[nodiscard]] Span recent_span() const;
  [[nodiscard]] double liveliness() const;
  [[nodiscard]] State judge_repeats() const;

  std::array<double, remembered> recent_{}, travels_{};  ///< Of the values that were believed.
  std::uint64_t count_ = 0;
  Span all_, doubted_;
  double last_ = 0;
  std::uint64_t doubts_ = 0, repeats_ = 0;
  State state_ = State::sound;
  bool is_exact_ = false, is_noisy_ = false;  ///< A setting has read the same twice, or has not.
};

}  // namespace dither::detail
