#include "engine/methods/auto/outputs/aim.hpp"

#include "engine/numerics/dense.hpp"
#include "engine/verdict/limits.hpp"

namespace dither::detail {
namespace {

using Flags = Eigen::Array<bool, Eigen::Dynamic, 1>;

/// Minimises the merit, with a cost for moving where the slopes are in doubt or blind.
class Solver {
 public:
  Solver(Prospect& prospect, const Vector& from, double trust, const Blindness& blindness)
      : prospect_(prospect),
        domain_(*prospect.domain),
        from_(from),
        trust_(trust),
        blindness_(blindness),
        is_dense_(from.size() <= most_dense),
        low_(domain_.low),
        high_(domain_.high) {
    for (Condition& one : prospect.conditions) one.multiplier = one.stiffness = 0;
    prospect.expand(from);
    prospect.blur(trust);
    doubts_ = prospect.slope_doubts(is_dense_);
    stiffen_conditions();
  }

  Aim solve() {
    Aim aim{choose(descend(from_))};
    aim.is_cut_short = move_length(aim.target - from_, domain_) > 0.9 * trust_;
    prospect_.expand(aim.target);
    for (Condition& one : prospect_.conditions) {
      if (one.stiffness > 0 && !has_converged_)
        one.multiplier =
            one.force(prospect_.excess(one, prospect_.values, aim.target) + one.margin);
    }
    if (!domain_.round(aim.target)) aim.target = from_;
    if (domain_.problem->space.any_grid) settle_on_grid(aim.target);
    prospect_.expand(aim.target);
    return aim;
  }

 private:
  /// A condition is far stiffer than the loss, so that a few changes of its multiplier meet it.
  void stiffen_conditions() {
    if (prospect_.conditions.empty()) return;
    double scale = prospect_.stiffness_diagonal().maxCoeff() + prospect_.slope.norm() / trust_;
    if (is_dense_) scale += prospect_.bends().cwiseAbs().maxCoeff();
    if (!(scale > 0)) scale = 1;
    const Vector there = prospect_.offset(from_);
    const Eigen::MatrixXd tangents = prospect_.tangents();
    for (Condition& one : prospect_.conditions) {
      Vector normal = (low_.array() < high_.array()).select(prospect_.normal(one), 0);
      if (tangents.size() > 0 && one.kind == Condition::Kind::series)
        normal = times(tangents, normal);
      const double doubt = prospect_.doubt(one, from_);
      one.margin = one.is_equality ? 0 : safety_margin(std::sqrt(doubt), normal.norm());
      // No one can say which way would mend a limit that shows no slope.
      bool is_seen =
          normal.norm() > 0 && std::isfinite(prospect_.excess(one, prospect_.values, from_));
      if (is_seen && one.kind == Condition::Kind::series) {
        const Vector beside = prospect_.offset(from_ + normal / normal.norm() / 10);
        is_seen =
            normal.squaredNorm() / 100 > (*prospect_.model)[one.index].doubt(there, beside, 1, 1);
      }
      if (is_seen) one.stiffness = (is_dense_ ? 100 : 10) * scale / normal.squaredNorm();
    }
    prospect_.reweigh();
  }

  [[nodiscard]] Vector restraint_times(const Vector& v) const {
    Vector product =
        is_dense_ ? Vector(doubts_.lazyProduct(v)) : Vector(doubts_.col(0).cwiseProduct(v));
    for (Index k = 0; k < blindness_.stiffness.size(); ++k) {
      const auto direction = blindness_.directions.col(k);
      product += blindness_.stiffness[k] * direction.dot(v) * direction;
    }
    return product;
  }

  double cost(const Vector& values, const Vector& z) {
    return prospect_.merit(values, z) + (z - from_).dot(restraint_times(z - from_)) / 2;
  }

  /// Solves (curvature + damping) step = -slope in the `free` parameters. Empty if it is not
  /// convex.
  Vector newton(const Vector& slope, const Flags& free) {
    const auto masked = [&](const Vector& v) { return Vector(free.select(v, 0)); };
    if (is_dense_) {
      Eigen::MatrixXd matrix = curvature_;
      matrix.diagonal().array() += damping_;
      for (Index i = 0; i < free.size(); ++i) {
        if (!free[i]) matrix.row(i).setZero(), matrix.col(i).setZero(), matrix(i, i) = 1;
      }
      Vector step = -masked(slope), scratch(slope.size());
      if (!factorise(matrix, scratch.data())) return {};
      forward_substitute(matrix, step);
      back_substitute(matrix, step);
      return step;
    }
    // By conjugate gradients.
    constexpr int most_turns = 60;
    constexpr double enough = 1e-4;
    const Vector compliance = masked((curvature_.col(0).array() + damping_).inverse());
    Vector step = Vector::Zero(slope.size()), rest = -slope, way = compliance.cwiseProduct(rest);
    const double first = rest.dot(way);
    double left = first;
    for (int turn = 0; turn < most_turns && left > enough * first; ++turn) {
      const Vector pushed = curvature_times(way) + damping_ * way;
      if (!(way.dot(pushed) > 0)) return turn == 0 ? Vector() : step;
      const double share = left / way.dot(pushed);
      step += share * way;
      rest -= share * pushed;
      const double before = std::exchange(left, rest.dot(compliance.cwiseProduct(rest)));
      way = compliance.cwiseProduct(rest) + left / before * way;
    }
    return step;
  }

  Vector curvature_times(const Vector& v) {
    return is_dense_ ? Vector(curvature_.lazyProduct(v))
                     : Vector(prospect_.stiffness_times(v) + restraint_times(v));
  }

  void linearise() {
    slope_ = prospect_.slope + restraint_times(prospect_.point - from_);
    if (!is_dense_) return void(curvature_ = prospect_.stiffness_diagonal() + doubts_);
    curvature_ = prospect_.stiffness() + prospect_.bends();
    for (Index i = 0; i < slope_.size(); ++i)
      curvature_.col(i) += restraint_times(Vector::Unit(slope_.size(), i));
  }

  /// A parameter that would pass a bound is put on it, and the others are solved for again.
  Vector bounded_step() {
    const Vector& z = prospect_.point;
    Flags free = !((z.array() <= low_.array() && slope_.array() >= 0) ||
                   (z.array() >= high_.array() && slope_.array() <= 0)) &&
                 low_.array() < high_.array();
    Vector fixed = Vector::Zero(z.size()), step;
    for (int pass = 0; pass < (is_dense_ ? 6 : 2); ++pass) {
      step = newton(pass == 0 ? slope_ : Vector(slope_ + curvature_times(fixed)), free);
      if (step.size() == 0) return step;
      step += fixed;
      const Vector inside = step.cwiseMax(low_ - z).cwiseMin(high_ - z);
      const Flags passes = inside.array() != step.array();
      step = inside;
      if (!passes.any()) break;
      fixed = passes.select(inside, fixed);
      free = free && !passes;
    }
    return step;
  }

  /// The share of `step` that keeps within the trust.
  [[nodiscard]] double trusted_share(const Vector& step) const {
    const auto fits = [&](double share) {
      return move_length(prospect_.point + share * step - from_, domain_) <= trust_;
    };
    if (fits(1)) return 1;
    double share = 0;
    constexpr int halvings = 13;
    for (int k = 1; k <= halvings; ++k) {
      const double more = share + std::ldexp(1.0, -k);
      if (fits(more)) share = more;
    }
    return share;
  }

  /// Returns whether any has changed by enough to matter.
  bool raise_multipliers() {
    constexpr double slight = 1e-3;
    bool has_changed = false;
    for (Condition& one : prospect_.conditions) {
      if (one.stiffness == 0) continue;
      const double force =
          one.force(prospect_.excess(one, prospect_.values, prospect_.point) + one.margin);
      has_changed |= std::abs(force - one.multiplier) > slight * std::abs(force);
      one.multiplier = force;
    }
    if (has_changed) prospect_.reweigh();
    return has_changed;
  }

  /// A step that crosses a condition which did not yet push is cut where it first does.
  double share_to_first_condition(const Vector& values, const Vector& trial) {
    double share = 1;
    for (const Condition& one : prospect_.conditions) {
      if (one.stiffness == 0 || one.is_equality) continue;
      const double rest = one.margin + one.multiplier / one.stiffness;
      const double before = prospect_.excess(one, prospect_.values, prospect_.point) + rest;
      const double after = prospect_.excess(one, values, trial) + rest;
      constexpr double just_past = 1e-3;
      if (before <= 0 && after > 0)
        share = std::min(share, (just_past * after - before) / (after - before));
    }
    return share;
  }

  std::vector<Vector> descend(const Vector& start) {
    constexpr double easing = 6;  // Of the damping, in one turn.
    constexpr double settled = 1e-3;
    const bool is_plain = prospect_.conditions.empty() && !prospect_.has_formulas();
    const int most_turns = is_plain ? (is_dense_ ? 30 : 10) : (is_dense_ ? 80 : 30);
    std::vector<Vector> path{start};
    prospect_.expand(start);
    linearise();
    const double stride =
        trust_ * std::sqrt(static_cast<double>(start.size())) / (is_dense_ ? 4 : 1);
    damping_ = (low_.array() < high_.array()).select(slope_, 0).norm() / stride;
    has_converged_ = false;
    for (int turn = 0, raises = 0; turn < most_turns && damping_ > 0 && damping_ < infinity;
         ++turn) {
      Vector step = bounded_step();
      if (step.size() == 0) {
        damping_ *= easing;
        continue;
      }
      const Vector point = prospect_.point;
      const double before = cost(prospect_.values, point);
      double share = trusted_share(step);
      bool is_last = share < 1;
      Vector trial = point + share * step, values = prospect_.values_at(trial);
      if (const double cut =
              cost(values, trial) < before ? 1 : share_to_first_condition(values, trial);
          cut < 1) {
        values = prospect_.values_at(trial = point + (share *= cut) * step);
        is_last = false;
      }
      const bool is_small = step.norm() <= settled * (point - from_).norm();
      const bool is_better = cost(values, trial) < before;
      if (is_better) {
        path.push_back(trial);
        prospect_.expand(trial);
        prospect_.blur(move_length(step, domain_));
        if (is_last) break;
      }
      // A step that only the damping keeps small has not found the end.
      if (is_small &&
          (!is_better || damping_ * step.squaredNorm() < step.dot(curvature_times(step)))) {
        constexpr int most_raises = 6;
        has_converged_ = !raise_multipliers();
        if (has_converged_ || ++raises == most_raises) break;
      } else if (!is_better || share == 1) {
        damping_ *= is_better ? 1 / easing : easing;
      }
      if (is_better || is_small) linearise();
    }
    return path;
  }

  /// The merit to be expected, where the outputs are in doubt; and a little more for a change in
  /// the loss that is, since the lowest of many errors is not 0.
  double expected_merit(const Vector& z, const Vector& force, const Vector& weight) {
    constexpr double wariness = 0.3;  // Standard deviations.
    const Vector here = prospect_.offset(from_), there = prospect_.offset(z);
    double spread = 0, risk = 0;
    for (Index k = 0; const SeriesFit& fit : prospect_.model->fits) {
      if (weight[k] > 0) spread += weight[k] / 2 * fit.doubt(there);
      if (force[k] != 0) risk += fit.doubt(here, there, force[k], force[k]);
      ++k;
    }
    return prospect_.merit(prospect_.values_at(z), z) + spread + wariness * std::sqrt(risk);
  }

  Vector choose(std::vector<Vector> path) {
    constexpr double near = 0.1;  // Of the move: points of the path so close are one.
    if (path.size() == 1) return path[0];
    prospect_.expand(path.back());
    const Vector force = prospect_.force;
    // The limits have their margins for doubt.
    const std::vector<Condition> conditions = std::exchange(prospect_.conditions, {});
    prospect_.reweigh();
    const Vector weight = prospect_.weight;
    prospect_.conditions = conditions;
    path.insert(path.begin() + 1, {from_ + (path[1] - from_) / 8, from_ + (path[1] - from_) / 3});
    Vector best = path.back(), last = best;
    double least = expected_merit(best, force, weight);
    for (std::size_t k = path.size() - 1; k-- > 0;) {
      if (k > 0 && (path[k] - last).norm() < near * (last - from_).norm()) continue;
      const double merit = expected_merit(last = path[k], force, weight);
      if (merit < least || std::isnan(least)) least = merit, best = path[k], has_converged_ = false;
    }
    return best;
  }

  /// Tries a cell either way in each parameter on a grid, and in each two of a few; and then aims
  /// the continuous ones again.
  void settle_on_grid(Vector& target) {
    constexpr int most_sweeps = 4;
    constexpr std::size_t few = 6;
    std::vector<Vector> cells;
    for (Index i = 0; i < target.size(); ++i) {
      const double cell = domain_.cell(i, target[i]);
      if (cell > 0 && low_[i] < high_[i] && is_dense_) {
        for (const double sign : {1, -1})
          cells.emplace_back(sign * cell * Vector::Unit(target.size(), i));
      }
    }
    for (std::size_t a = 0, count = cells.size(); a < count && count <= 2 * few; ++a) {
      for (std::size_t b = 0; b < a / 2 * 2; ++b) cells.emplace_back(cells[a] + cells[b]);
    }
    // The continuous parameters would make up for some of a move on the grid.
    const auto mended = [&](const Vector& z) {
      if (!domain_.is_mixed) return z;
      for (Index i = 0; i < z.size(); ++i) {
        if (domain_.cell(i, z[i]) > 0) low_[i] = high_[i] = z[i];
      }
      Vector end = descend(z).back();
      return domain_.round(end) ? end : z;
    };
    const Vector force = prospect_.force, none = Vector::Zero(force.size());
    const auto rank = [&](const Vector& z) { return expected_merit(z, force, none); };
    double least = rank(target = mended(target));
    for (int sweep = 0, changes = 1; sweep < most_sweeps && changes > 0; ++sweep) {
      changes = 0;
      for (const Vector& cell : cells) {
        Vector trial = (target + cell).cwiseMax(domain_.low).cwiseMin(domain_.high);
        const double reach = std::max(trust_, 1.01 * move_length(cell, domain_));
        if (move_length(trial - from_, domain_) > reach || !domain_.round(trial) || trial == target)
          continue;
        if (cells.size() <= 2 * few) trial = mended(trial);
        if (const double merit = rank(trial); merit < least)
          least = merit, target = trial, ++changes;
      }
    }
  }

  Prospect& prospect_;
  Domain& domain_;
  const Vector& from_;
  double trust_;
  const Blindness& blindness_;
  bool is_dense_;
  Vector low_, high_, slope_;
  Eigen::MatrixXd doubts_, curvature_;  ///< With many parameters, their diagonals.
  double damping_ = 0;
  bool has_converged_ = false;
};

}  // namespace

double move_length(const Vector& move, const Domain& domain) {
  constexpr double most_for_one = 3;
  const auto free = static_cast<double>((domain.low.array() < domain.high.array()).count());
  return std::max(move.norm() / std::sqrt(std::max(free, 1.0)),
                  move.cwiseAbs().maxCoeff() / most_for_one);
}

Aim aim(Prospect& prospect, const Vector& from, double trust, const Blindness& blindness) {
  return Solver(prospect, from, trust, blindness).solve();
}

}  // namespace dither::detail
