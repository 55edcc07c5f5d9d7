#include "engine/methods/auto/track/lock_watch.hpp"

namespace dither::detail {
namespace {

/// In steps: a centre that moves further in a block is travelling, and not following.
constexpr double fastest_in_lock = 0.5;
constexpr int reviews_to_lose_lock = 2;

// In standard deviations: the sign of an optimum that it takes to gain lock, and to keep it.
constexpr double sure_to_lock = 3;
constexpr double sure_to_stay = 1;

/// Times what tracking usually loses.
constexpr double rise_for_lost_lock = 4;

}  // namespace

bool LockWatch::notice_jump(std::uint64_t now, double level, double rise,
                            const Steering& steering) {
  if (!has_locked() || !(rise > rise_for_lost_lock * steering.usual_loss())) return false;
  lose(now, level, locked_slack_);
  return true;
}

void LockWatch::review(std::uint64_t now, double speed, const TrackedChannel& loss,
                       const Steering& steering) {
  const double level = loss.level();
  const bool travels = speed > fastest_in_lock && (steering.is_held_back() || !is_locked());
  const bool sees = steering.sees_optimum(loss, is_locked() ? sure_to_stay : sure_to_lock);
  const bool is_as_low = is_locked() ? level < locked_level_ + locked_slack_ : is_back(level);
  if (travels || !(sees || is_as_low)) {
    if (++reviews_adrift_ >= reviews_to_lose_lock) lose(now, locked_level_, locked_slack_);
    return;
  }
  reviews_adrift_ = 0;
  if (sees || !is_locked()) locked_level_ = level;
  locked_slack_ = 2 * z95 * loss.level_sd() + rise_for_lost_lock * steering.usual_loss();
  gain(now, level);
}

bool LockWatch::is_dark(const TrackedChannel& loss, const Steering& steering) const {
  const CurvatureEstimate& curvature = loss.curvature_estimate;
  const bool on_a_crest = curvature.mean() < -sure_to_lock * curvature.doubt();
  return !is_locked() && !on_a_crest && !loss.slope.is_stirred() &&
         !steering.sees_optimum(loss, sure_to_lock);
}

}  // namespace dither::detail
