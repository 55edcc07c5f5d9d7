#pragma once

#include <range/v3/view/facade.hpp>

#include "dither/measurement.hpp"

namespace dither {

/// The pairs of an Optimiser or a Session, as a single-pass range-v3 view. A pair is asked only
/// when it is read or stepped over, so `take` and `zip` leave no spare one out. The range ends
/// where ask() would give null: tell each pair before the next, unless more may be in flight.
template <typename Asker>
class PairRange : public ranges::view_facade<PairRange<Asker>, ranges::unknown> {
 public:
  PairRange() = default;
  explicit PairRange(Asker& asker) : asker_(&asker) {}

 private:
  friend ranges::range_access;

  class cursor {
   public:
    using single_pass = std::true_type;

    cursor() = default;
    explicit cursor(PairRange& range) : range_(&range) {}

    [[nodiscard]] const Pair& read() const { return range_->current(); }
    void next() {
      static_cast<void>(range_->current());
      range_->asked_ = false;
    }
    [[nodiscard]] bool equal(ranges::default_sentinel_t /*end*/) const {
      return !range_->asked_ && !range_->asker_->ready();
    }

   private:
    PairRange* range_ = nullptr;
  };

  cursor begin_cursor() {
    asked_ = false;
    return cursor(*this);
  }

  const Pair& current() {
    if (const Pair* next = asked_ ? nullptr : asker_->ask()) pair_ = *next;
    asked_ = true;
    return pair_;
  }

  Asker* asker_ = nullptr;
  Pair pair_;  ///< A copy, which stays as it is after it has been told.
  bool asked_ = false;
};

/// `asker` must outlive the range.
template <typename Asker>
[[nodiscard]] PairRange<Asker> pairs(Asker& asker) {
  return PairRange<Asker>(asker);
}

}  // namespace dither
