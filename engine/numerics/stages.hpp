#pragma once

#include <cstddef>
#include <limits>
#include <type_traits>

namespace dither::detail {

/// Lets a long calculation be done a slice at a time, with no stack or frame of its own.
///
/// The calculation is written as a list of small steps, and is called again for each slice. Steps
/// that are done are passed over, and so are all after the slice is spent. So whatever one step
/// leaves for another must be in a member, and no step may change how many came before it.
///
/// A cost is a rough count of multiply-adds. It depends on the run alone, and never on a clock.
class Stages {
 public:
  using Count = std::ptrdiff_t;
  static constexpr Count unlimited = std::numeric_limits<Count>::max() / 2;

  [[nodiscard]] bool is_under_way() const { return done_ > 0; }

  /// Goes on with `calculation` for one slice. Returns whether it has ended.
  bool advance(Count slice, const auto& calculation) {
    position_ = 0;
    left_ = slice;
    is_spent_ = has_worked_ = false;
    calculation();
    if (!is_spent_) done_ = 0;
    return !is_spent_;
  }

  /// Takes step(0) to step(count - 1). One that returns true makes the rest needless.
  template <typename Step>
  void each(Count count, Count cost, const Step& step) {
    const Count first = position_;
    for (position_ += count; done_ < position_ && affords(cost); ++done_) {
      if constexpr (std::is_void_v<decltype(step(count))>) {
        step(done_ - first);
      } else if (step(done_ - first)) {
        done_ = position_ - 1;
      }
    }
  }

  void once(Count cost, const auto& step) {
    each(1, cost, [&](Count /*only*/) { step(); });
  }

 private:
  bool affords(Count cost) {
    is_spent_ |= has_worked_ && cost > left_;
    left_ -= cost;
    has_worked_ = true;
    return !is_spent_;
  }

  Count done_ = 0, position_ = 0, left_ = 0;
  bool is_spent_ = false, has_worked_ = false;
};

}  // namespace dither::detail
