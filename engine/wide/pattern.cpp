#include "engine/wide/pattern.hpp"

#include <algorithm>

namespace dither::detail {

Pattern::Pattern(const SharedProblem& problem)
    : problem_(problem), placement_(problem), hadamard_(problem->size()), random_(problem->seed) {
  for (Vector* vector : {&widths_, &base_, &wander_, &signs_, &half_, &middle_})
    vector->setZero(problem->size());
}

void Pattern::begin(const Round& next, const Vector& centre, const Eigen::ArrayXd& force,
                    double noise) {
  const Space& space = problem_->space;
  const double radius = next.radius;
  const double reach = next.offset ? 2 : 1;
  round_ = next;
  hadamard_.reserve(next.rows, random_);
  second_ = true;
  for (Index i = 0; i < centre.size(); ++i) {
    wander_[i] = random_.sign();
    const double room = std::min(centre[i] - space.low[i], space.high[i] - centre[i]);
    double width = std::clamp(room / 2, radius / 2, radius);
    if (room <= 0 && force[i] != 0) {
      // On a bound that presses hard, a narrow pair is enough, and disturbs the others less.
      const double enough = 8 * std::sqrt(noise / static_cast<double>(next.rows));
      width = std::clamp(enough / std::abs(force[i]), radius / 20, width);
    }
    const double cell = space.resolution[i] / space.slope(i, space.to_x(i, centre[i]));
    widths_[i] = std::min(std::max(width, std::min(cell, 1.0)), (space.high[i] - space.low[i]) / 4);
    base_[i] = std::min(std::max(centre[i], space.low[i] + reach * widths_[i]),
                        space.high[i] - reach * widths_[i]);
  }
}

void Pattern::place(Pair& pair) {
  second_ = !second_;
  if (!second_ || !round_.offset) hadamard_.next(signs_, random_);
  middle_ = base_;
  if (round_.offset) middle_ += (second_ ? -1.0 : 1.0) * wander_.cwiseProduct(widths_);
  half_ = signs_.cwiseProduct(widths_);
  placement_.place(middle_, half_, pair);
}

}  // namespace dither::detail
