#include "engine/methods/auto/errands/lock.hpp"

#include <utility>

#include "engine/numerics/portable_math.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

constexpr double beyond_the_usual = 6;

}  // namespace

// While it travels, jumps are its own doing. In the dark, a fall is the light coming back.
bool Lock::observe(double mean, double now, int pairs) {
  const double rise = is_locked_ ? mean - level_ : is_dark_ ? level_ - mean : 0;
  far_in_a_row_ = rise > slack_ ? far_in_a_row_ + 1 : 0;
  means_.add(mean);
  if (far_in_a_row_ < pairs) return false;
  if (jumped_at_ == 0) jumped_at_ = now - pairs + 1, shown_level_ = level_;
  far_in_a_row_ = 0;
  level_ = means_.median(static_cast<std::size_t>(pairs));
  means_ = {};
  means_.add(level_);
  return true;
}

void Lock::give_up(double now) {
  lose(now);
  is_dark_ = false;
  calm_rounds_ = 0;
  means_ = {};
}

bool Lock::is_in_doubt(double now) const {
  if (!is_locked_) return false;
  if (jumped_at_ > 0 && level_ > worst_shown_ + slack_) return true;
  return now >= quiet_until_ && std::abs(level_ - shown_level_) > slack_;
}

// The light may move the optimum a little, as it does a solar panel's.
double Lock::tolerance() const {
  constexpr double share_of_change = 0.05;
  if (jumped_at_ == 0) return infinity;  // A centre that merely lags will catch up.
  return beyond_the_usual * usual_loss_ + share_of_change * std::abs(level_ - shown_level_);
}

void Lock::bear_out(double now, double pairs) {
  shown_level_ = level_;
  worst_shown_ = std::max(worst_shown_, level_);
  jumped_at_ = 0;
  quiet_until_ = now + pairs;
}

void Lock::lose(double now) {
  constexpr int rounds_to_count = 12;
  const double when = jumped_at_ > 0 ? std::exchange(jumped_at_, 0) : now;
  if (!std::exchange(is_locked_, false)) return;
  // A lock that gives way at once was only a pause on the way.
  if (held_rounds_ < rounds_to_count) {
    if (count_ > 0) losses_[(count_ - 1) % kept].regained.reset();
    has_locked_ = count_ > 0;
    return;
  }
  losses_[count_++ % kept] = LockLoss(static_cast<std::uint64_t>(when));
  level_before_ = shown_level_;
  slack_before_ = beyond_the_usual * usual_loss_;
}

void Lock::review(bool sees_optimum, bool is_near, double usual_loss, double now) {
  constexpr int settling_rounds = 2;
  if (far_in_a_row_ > 0) return;
  level_ = means_.median();
  Latest<32> spread;
  for (std::size_t age = 0; age < means_.size(); ++age) spread.add(std::abs(means_[age] - level_));
  usual_loss_ = usual_loss;
  if (level_ < shown_level_ + beyond_the_usual * usual_loss) jumped_at_ = 0;  // It has come back.
  slack_ = beyond_the_usual * (usual_loss + spread.median());
  blind_rounds_ = sees_optimum ? 0 : std::min(blind_rounds_, settling_rounds) + 1;
  if (blind_rounds_ > settling_rounds) lose(now);
  held_rounds_ = is_locked_ ? held_rounds_ + 1 : 0;
  is_dark_ = !sees_optimum && !is_locked_;
  calm_rounds_ = sees_optimum && is_near ? std::min(calm_rounds_ + 1, settling_rounds) : 0;
  if (is_locked_ || calm_rounds_ < settling_rounds) return;
  is_locked_ = has_locked_ = true;
  worst_shown_ = shown_level_ = level_;
  if (count_ > 0) losses_[(count_ - 1) % kept].regained = static_cast<std::uint64_t>(now);
}

void Lock::report(double unit, Result& result) const {
  if (!has_locked_) {
    result.warnings.emplace_back(
        "tracking has not locked on to an optimum yet, so the estimate may be far from it");
  }
  if (count_ == 0) return;
  for (std::uint64_t k = count_ - std::min<std::uint64_t>(count_, kept); k < count_; ++k) {
    result.lock_losses.push_back(losses_[k % kept]);
  }
  const LockLoss& last = result.lock_losses.back();
  std::string words = concat("lock was lost ", count_ > 1 ? concat(count_, " times, last ") : "",
                             "at pair ", last.lost);
  if (!last.regained) {
    words += ", and has not been regained, so the estimate may be far from the optimum";
  } else {
    words += concat(", and regained by pair ", *last.regained);
  }
  if (last.regained && level_ > level_before_ + slack_before_) {
    words += concat(", but the loss is now ", rounded(unit * level_), " against ",
                    rounded(unit * level_before_), " before: this may be a lesser optimum");
  }
  result.warnings.push_back(words);
}

}  // namespace dither::detail
