#include "engine/methods/auto/errands/lock.hpp"

#include <utility>

#include "engine/numerics/portable_math.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

constexpr double beyond_the_usual = 6;
constexpr int rounds_to_count = 12;  // For a lock to be one, and for a jump to be followed.

}  // namespace

// While it travels, jumps are its own doing. In the dark, a fall is the light coming back.
bool Lock::observe(double mean, double now, int pairs) {
  const double rise = is_locked_ ? mean - level_ : is_dark_ ? level_ - mean : 0;
  far_in_a_row_ = rise > slack_ ? far_in_a_row_ + 1 : 0;
  means_.add(mean);
  if (far_in_a_row_ < pairs) return false;
  if (jumped_at_ == 0) jumped_at_ = now - pairs + 1, shown_level_ = level_;
  if (upset_.rounds_left == 0 && held_rounds_ >= rounds_to_count)
    upset_ = {now - pairs + 1, level_, 0, rounds_to_count};
  far_in_a_row_ = 0;
  level_ = means_.median(static_cast<std::size_t>(pairs));
  upset_.size = std::max(upset_.size, level_ - upset_.level_before);
  means_ = {};
  means_.add(level_);
  return true;
}

void Lock::give_up(double now) {
  lose(since(now));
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
double Lock::leeway() const {
  constexpr double share_of_change = 0.05;
  return beyond_the_usual * usual_loss_ + share_of_change * std::abs(level_ - shown_level_);
}

// A centre that merely lags will catch up.
double Lock::tolerance() const { return jumped_at_ > 0 ? leeway() : infinity; }

void Lock::bear_out(double now, double pairs) {
  shown_level_ = level_;
  worst_shown_ = std::max(worst_shown_, level_);
  jumped_at_ = 0;
  quiet_until_ = now + pairs;
}

void Lock::lose(double when) {
  jumped_at_ = 0;
  upset_ = {};
  if (!std::exchange(is_locked_, false)) return;
  // A lock that gives way at once was only a pause on the way.
  if (held_rounds_ < rounds_to_count) {
    if (count_ > 0) losses_[(count_ - 1) % losses_.size()].regained.reset();
    has_locked_ = count_ > 0;
    return;
  }
  losses_[count_++ % losses_.size()] = LockLoss(static_cast<std::uint64_t>(when));
  level_before_ = shown_level_;
  slack_before_ = beyond_the_usual * usual_loss_;
  excusable_ = leeway();
}

// A search that comes back to where it was, and was not long in the dark, had lost nothing.
void Lock::regain(double regret, double now) {
  is_locked_ = has_locked_ = true;
  worst_shown_ = shown_level_ = level_;
  if (regret < std::exchange(excusable_, 0)) {
    --count_;
    held_rounds_ = rounds_to_count;
  } else if (count_ > 0) {
    losses_[(count_ - 1) % losses_.size()].regained = static_cast<std::uint64_t>(now);
  }
}

// A jump that the centre's own moves have made good was the optimum's, and not the light's.
void Lock::follow_upset(double regret) {
  constexpr double beyond_drift = 2;  // Times the slack, which quick drift alone may exceed.
  --upset_.rounds_left;
  const double half = upset_.size / 2;
  if (half > beyond_drift * slack_ && level_ < upset_.level_before + half && regret > half)
    lose(upset_.at);
}

void Lock::review(const View& view, double now) {
  constexpr int settling_rounds = 2;
  constexpr double longest_eclipse =
      100;  // In pairs. A search that begins again is blind at first.
  const auto [sees_optimum, is_near, usual_loss, regret] = view;
  if (far_in_a_row_ > 0) return;
  level_ = means_.median();
  Latest<32> spread;
  for (std::size_t age = 0; age < means_.size(); ++age) spread.add(std::abs(means_[age] - level_));
  usual_loss_ = usual_loss;
  if (upset_.rounds_left > 0) follow_upset(regret);
  if (level_ < shown_level_ + beyond_the_usual * usual_loss) jumped_at_ = 0;  // It has come back.
  slack_ = beyond_the_usual * (usual_loss + spread.median());
  blind_rounds_ = sees_optimum ? 0 : std::min(blind_rounds_, 2 * settling_rounds) + 1;
  if (sees_optimum) seen_at_ = now;
  if (blind_rounds_ > settling_rounds) lose(since(now));
  if (blind_rounds_ > 2 * settling_rounds && now > seen_at_ + longest_eclipse) excusable_ = 0;
  held_rounds_ = is_locked_ ? held_rounds_ + 1 : 0;
  is_dark_ = !sees_optimum && !is_locked_;
  calm_rounds_ = sees_optimum && is_near ? std::min(calm_rounds_ + 1, settling_rounds) : 0;
  if (!is_locked_ && calm_rounds_ == settling_rounds) regain(regret, now);
}

void Lock::report(double unit, Result& result) const {
  if (!has_locked_) {
    result.warnings.emplace_back(
        "tracking has not locked on to an optimum yet, so the estimate may be far from it");
  }
  if (count_ == 0) return;
  for (std::uint64_t k = count_ - std::min<std::uint64_t>(count_, kept); k < count_; ++k) {
    result.lock_losses.push_back(losses_[k % losses_.size()]);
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
