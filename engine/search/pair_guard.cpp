#include "engine/search/pair_guard.hpp"

#include "engine/problem/grid.hpp"
#include "engine/search/strategy.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

PairGuard::PairGuard(const SharedProblem& problem)
    : problem_(problem),
      known_(problem),
      placement_(problem),
      plus_(problem->size()),
      minus_(problem->size()) {}

bool PairGuard::to_steps(const Vector& x, Vector& z) const {
  const Space& space = problem_->space;
  if (x.size() != space.size()) {
    throw Error("bad-method", concat("the method gave a setting of ", x.size(),
                                     " values; the study has ", space.size(), " parameters"));
  }
  // A log scale has no place for a value below its bound.
  for (Index i = 0; i < x.size(); ++i) {
    z[i] = space.to_z(i, space.log[i] ? std::max(x[i], space.min[i]) : x[i]);
  }
  return (x.array() >= space.min.array() && x.array() <= space.max.array()).all();
}

bool PairGuard::place(const Pair& wanted, Pair& pair) {
  constexpr double widest = 2 * (1 + 1e-12);  // Two steps, and what rounding adds.
  bool inside = to_steps(wanted.plus, plus_);
  inside &= to_steps(wanted.minus, minus_);
  if (!plus_.allFinite() || !minus_.allFinite()) return false;
  if (inside && !problem_->space.any_grid && (plus_ - minus_).cwiseAbs().maxCoeff() <= widest &&
      known_.all_hold(wanted.plus, Which::hard) && known_.all_hold(wanted.minus, Which::hard)) {
    pair.plus = wanted.plus;
    pair.minus = wanted.minus;
    return true;
  }
  Vector& half = minus_;
  half = (plus_ - minus_) / 2;
  plus_ -= half;
  half = half.cwiseMax(-1.0).cwiseMin(1.0);
  placement_.place(plus_, half, pair);
  return true;
}

bool PairGuard::has_run_away(const Vector& centre) {
  to_steps(centre, plus_);
  return !(plus_.array().abs() < runaway_steps).all();
}

Vector PairGuard::answer(const Vector& estimate) {
  to_steps(estimate, plus_);
  if (!estimate.allFinite()) throw Error("bad-method", "the method's estimate is not finite");
  Vector setting = estimate.cwiseMax(problem_->space.min).cwiseMin(problem_->space.max);
  placement_.keep_safe(setting);
  return applicable_setting(problem_, std::move(setting));
}

}  // namespace dither::detail
