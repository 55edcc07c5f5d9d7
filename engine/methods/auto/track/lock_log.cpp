#include "engine/methods/auto/track/lock_log.hpp"

#include "engine/text/text.hpp"

namespace dither::detail {

void LockLog::lose(std::uint64_t now, double level, double slack) {
  if (!is_locked_) return;
  is_locked_ = false;
  if (!came_back_worse_) level_before_ = level;
  slack_ = slack;
  latest_[losses_++ % kept] = LockLoss(now);
}

void LockLog::gain(std::uint64_t now, double level) {
  if (losses_ > 0 && !is_locked_) latest_[(losses_ - 1) % kept].regained = now;
  if (losses_ > 0 && (!is_locked_ || came_back_worse_)) {
    came_back_worse_ = level > level_before_ + slack_;
    level_after_ = level;
  }
  is_locked_ = true;
}

void LockLog::report(double unit, Result& result) const {
  if (!has_locked()) {
    result.warnings.emplace_back(
        "tracking has not locked on to an optimum yet, so the estimate may be far from it");
  }
  if (losses_ == 0) return;
  for (std::uint64_t k = losses_ - std::min<std::uint64_t>(losses_, kept); k < losses_; ++k) {
    result.lock_losses.push_back(latest_[k % kept]);
  }
  const LockLoss& last = result.lock_losses.back();
  std::string words = concat("lock was lost ", losses_ > 1 ? concat(losses_, " times, last ") : "",
                             "at pair ", last.lost);
  if (!last.regained) {
    words += ", and has not been regained, so the estimate may be far from the optimum";
  } else {
    words += concat(", and regained by pair ", *last.regained);
  }
  if (last.regained && came_back_worse_) {
    words += concat(", but the loss is now ", rounded(unit * level_after_), " against ",
                    rounded(unit * level_before_), " before: this may be a lesser optimum");
  }
  result.warnings.push_back(words);
}

}  // namespace dither::detail
