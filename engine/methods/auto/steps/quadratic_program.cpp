#include "engine/methods/auto/steps/quadratic_program.hpp"

#include <algorithm>
#include <span>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {

QuadraticProgram::QuadraticProgram(Index size, Index rows)
    : factor(Eigen::MatrixXd::Zero(size, size)),
      normals(Eigen::MatrixXd::Zero(size, rows)),
      values(Vector::Zero(rows)),
      equality(decltype(equality)::Constant(rows, false)),
      multipliers(Vector::Zero(rows + size)),
      basis_(factor),
      triangle_(factor) {}

bool QuadraticProgram::solve(const SmallVector& gradient, const SmallVector& low,
                             const SmallVector& high) {
  low_ = low;
  high_ = high;
  count_ = 0;
  step = -gradient;
  forward_substitute(factor, step);
  back_substitute(factor, step);
  const Index most_turns = 50 + 10 * step.size();  // Only cycling, by rounding, takes more.
  for (Index turn = 0; turn < most_turns; ++turn) {
    const Active entering = most_violated();
    if (entering.index >= 0) {
      if (!add(entering)) return false;
      continue;
    }
    multipliers.setZero();
    for (Index k = 0; k < count_; ++k) {
      multipliers[active(k).index] = active(k).sign * active(k).multiplier;
    }
    step = step.cwiseMax(low).cwiseMin(high);
    return step.allFinite();
  }
  return false;
}

double QuadraticProgram::excess(const Active& constraint) const {
  const Index j = constraint.index;
  if (j < values.size()) return constraint.sign * (normals.col(j).dot(step) + values[j]);
  const Index i = j - values.size();
  return constraint.sign > 0 ? step[i] - high_[i] : low_[i] - step[i];
}

QuadraticProgram::Active QuadraticProgram::most_violated() const {
  const auto held = std::span(active_).first(static_cast<std::size_t>(count_));
  Active worst;
  constexpr double rounding = 1e-11;
  double furthest = rounding * (1 + step.cwiseAbs().maxCoeff());
  for (Index j = 0; j < multipliers.size(); ++j) {
    const bool row = j < values.size();
    const double length = row ? normals.col(j).norm() : 1.0;
    for (const double sign : {1.0, -1.0}) {
      if (length == 0 || (row && sign < 0 && !equality[j])) continue;
      const double distance = excess({j, sign}) / length;
      if (distance > furthest && std::ranges::find(held, j, &Active::index) == held.end()) {
        furthest = distance;
        worst = {j, sign};
      }
    }
  }
  return worst;
}

bool QuadraticProgram::add(Active entering) {
  SmallVector along;
  SmallVector across;
  for (;;) {
    const double length = decompose(entering, along, across);
    SmallVector trade = along;
    back_substitute(triangle_.topLeftCorner(count_, count_), trade);
    constexpr double least_angle = 1e-10;
    const bool independent = count_ < step.size() && across.norm() > least_angle * length;
    double reach = independent ? excess(entering) / across.squaredNorm() : infinity;
    Index leaving = -1;
    for (Index k = 0; k < count_; ++k) {
      const bool droppable = active(k).index >= values.size() || !equality[active(k).index];
      if (droppable && trade[k] > 0 && active(k).multiplier / trade[k] < reach) {
        reach = active(k).multiplier / trade[k];
        leaving = k;
      }
    }
    if (!std::isfinite(reach)) return false;
    if (independent) {
      SmallVector direction = across;
      back_substitute(factor, direction);
      step -= reach * direction;
    }
    for (Index k = 0; k < count_; ++k) active(k).multiplier -= reach * trade[k];
    entering.multiplier += reach;
    if (leaving < 0) {
      append(entering, along, across);
      return true;
    }
    drop(leaving);
  }
}

void QuadraticProgram::drop(Index position) {
  SmallVector along;
  SmallVector across;
  const Index end = std::exchange(count_, position);
  for (Index k = position + 1; k < end; ++k) {
    const Active kept = active(k);
    decompose(kept, along, across);
    append(kept, along, across);
  }
}

double QuadraticProgram::decompose(const Active& constraint, SmallVector& along,
                                   SmallVector& across) const {
  if (constraint.index < values.size()) {
    across = constraint.sign * normals.col(constraint.index);
  } else {
    across.setZero(step.size());
    across[constraint.index - values.size()] = constraint.sign;
  }
  forward_substitute(factor, across);
  const double length = across.norm();
  along.setZero(count_);
  for (int pass = 0; pass < 2; ++pass) {  // The second pass removes the first one's rounding.
    for (Index k = 0; k < count_; ++k) {
      const double share = basis_.col(k).dot(across);
      along[k] += share;
      across -= share * basis_.col(k);
    }
  }
  return length;
}

void QuadraticProgram::append(const Active& constraint, const SmallVector& along,
                              const SmallVector& across) {
  triangle_.row(count_).head(count_) = along;
  triangle_(count_, count_) = across.norm();
  basis_.col(count_) = across / across.norm();
  active(count_++) = constraint;
}

}  // namespace dither::detail
