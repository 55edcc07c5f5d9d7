#pragma once

#include <array>
#include <cstddef>
#include <limits>
#include <type_traits>

namespace dither::detail {

/// Lets a long calculation be done a slice at a time, with no stack or frame of its own.
///
/// The calculation is written as a list of parts, which are small steps or lists in their turn. It
/// is called again for each slice. Parts that are done are not entered, and nor are any after the
/// slice is spent. So whatever one step leaves for another must be in a member, and a condition
/// between the parts of a list must not depend on what its later parts write.
///
/// A cost is a rough count of multiply-adds. It depends on the run alone, and never on a clock.
class Stages {
 public:
  using Count = std::ptrdiff_t;
  static constexpr Count unlimited = std::numeric_limits<Count>::max() / 2;

  [[nodiscard]] bool is_under_way() const { return done_ != Path{}; }

  /// Goes on with `calculation` for one slice. Returns whether it has ended.
  bool advance(Count slice, const auto& calculation) {
    left_ = slice;
    depth_ = 0;
    is_spent_ = has_worked_ = false;
    enter(calculation);
    return !is_spent_;
  }

  void part(const auto& list) {
    if (is_spent_ || position_++ < done_[depth_]) return;
    const Count position = position_;
    ++depth_;
    enter(list);
    --depth_;
    position_ = position;
    if (!is_spent_) ++done_[depth_];
  }

  /// Takes step(0) to step(count - 1). One that returns true makes the rest needless.
  template <typename Step>
  void each(Count count, Count cost, const Step& step) {
    part([&] {
      for (Count& turn = done_[depth_]; turn < count && affords(cost); ++turn) {
        if constexpr (std::is_void_v<decltype(step(count))>) {
          step(turn);
        } else if (step(turn)) {
          return;
        }
      }
    });
  }

  void once(Count cost, const auto& step) {
    each(1, cost, [&](Count /*only*/) { step(); });
  }

 private:
  using Path = std::array<Count, 3>;

  void enter(const auto& list) {
    position_ = 0;
    list();
    if (!is_spent_) done_[depth_] = 0;
  }

  bool affords(Count cost) {
    is_spent_ = has_worked_ && cost > left_;
    left_ -= cost;
    has_worked_ = true;
    return !is_spent_;
  }

  Path done_{};  ///< In each of the lists that are under way, from the outermost.
  std::size_t depth_ = 0;
  Count position_ = 0, left_ = 0;
  bool is_spent_ = false, has_worked_ = false;
};

}  // namespace dither::detail
