#include "engine/methods/auto/wide/polish.hpp"

namespace dither::detail {
namespace {

/// A Band needs so many secants to show that it predicts them, in which case it is the faster.
constexpr std::size_t secants_before_polish = 3;

/// A loss that belies its last directions, or shows no coupling, so many times running is left to
/// the secants again.
constexpr int most_failed_polishes = 2;

// Shares of the mean square curvature: the coupling that it takes to begin, and to go on. With
// less, separable steps converge as fast.
constexpr double coupling_to_begin = 0.2;
constexpr double coupling_to_go_on = 0.1;

constexpr double rejected_by_chance = 0.002;  ///< Of the pairs, on changes of course.

Index most_directions(const Problem& problem) {
  constexpr Index in_real_time = 20;  // More could not be restarted within one slice.
  if (!problem.rows.empty() || problem.study.in_flight > 1 || problem.space.any_grid) return 0;
  return problem.study.realtime ? in_real_time : most_modelled;
}

}  // namespace

Polish::Polish(const Problem& problem, bool has_rounds_enough)
    : space(problem.size(), has_rounds_enough ? most_directions(problem) : 0),
      response_(space.move()),
      not_before_(secants_before_polish) {}

void Polish::decide(bool may_go_on, const Secants& secants, double coupling,
                    double rejected_share) {
  const bool was_on = is_on_;
  is_on_ = may_go_on && space.has_room() && (was_on || coupling > coupling_to_begin) &&
           secants.rounds() >= not_before_ && !secants.has_band() &&
           rejected_share <= rejected_by_chance;
  if (!is_on_ || was_on) return;
  space.clear();
  failures_ = 0;
}

void Polish::learn(Trend& loss, const Vector& offset, bool is_whole, const Secants& secants) {
  const double noise = loss.read_response(offset, response_);
  const bool agrees = is_whole && space.observe(offset, response_, noise);
  // What seemed coupling may have been a skew.
  const auto diagonal = loss.curvature * offset.array();
  const double scale = (diagonal * response_.array()).sum() / diagonal.square().sum();
  const bool is_coupled = (response_.array() - scale * diagonal).square().sum() >
                          coupling_to_go_on * response_.squaredNorm();
  failures_ = agrees && is_coupled ? 0 : failures_ + 1;
  if (failures_ >= most_failed_polishes) not_before_ = 2 * secants.rounds();
  is_whole ? loss.update(0, false) : loss.discard_round();
}

}  // namespace dither::detail
