#pragma once

#include <vector>

#include "engine/methods/auto/surrogates/drift.hpp"
#include "engine/methods/auto/surrogates/surrogate.hpp"
#include "engine/verdict/limits.hpp"

namespace dither::detail {

/// A surrogate for each thing that is read, and the conditions q <= 0 that a setting must meet.
/// Those are the problem's rows, and then the edge of the settings that can be measured.
template <Surrogate Model>
class Models {
 public:
  explicit Models(const Domain& domain)
      : units(Vector::Zero(domain.problem->channels)),
        problem_(domain.problem),
        margins_(Vector::Zero(problem_->row_count() + 1)),
        approaches_(Vector::Constant(margins_.size(), -infinity)),
        drifts_(static_cast<std::size_t>(problem_->channels)),
        normal_(domain.size()),
        is_cautious_(domain.is_cautious),
        side_(domain.size()) {
    Quantity quantity = objective_of(domain);
    fits_.reserve(static_cast<std::size_t>(problem_->channels + 1));
    fits_.emplace_back(quantity);
    quantity.is_objective = false;
    quantity.has_levels = true;
    for (const Constraint& constraint : problem_->study.constraints) {
      quantity.is_guard = constraint.cautious;
      quantity.outliers = constraint.cautious ? Outliers::keep : problem_->study.outliers;
      if (constraint.is_measured()) fits_.emplace_back(quantity);
    }
    quantity.is_guard = false;
    quantity.outliers = Outliers::keep;
    fits_.emplace_back(quantity);
  }

  static Quantity objective_of(const Domain& domain) {
    const Study& study = domain.problem->study;
    return {domain.size(),
            domain.problem->channels + 1,
            study.outliers,
            true,
            !study.compare,
            study.track,
            study.memory ? domain.problem->memory : infinity};
  }

  Model& objective() { return fits_.front(); }
  Model& of_channel(Index channel) { return fits_[static_cast<std::size_t>(channel)]; }
  /// Those that have been given any readings.
  std::span<Model> in_use() { return std::span(fits_).first(fits_.size() - (has_failed_ ? 0 : 1)); }

  bool observe(const Sample& sample) {
    bool learns = false;
    for (Index k = 0; k < problem_->channels; ++k)
      learns |= of_channel(k).observe(sample, sample.response(k));
    for (Index j = 0; j < edge() && is_cautious_; ++j) note_approach(sample, j);
    const Response failures = sample.failures();
    if (sample.is_explained) return learns;
    has_failed_ |= failures.plus > 0 || (failures.has_minus && failures.minus > 0);
    return (has_failed_ && fits_.back().observe(sample, failures)) || learns;
  }

  /// Before the models have the sample. They weigh old readings as much as new ones, so what they
  /// keep missing of a cautious limit is added to them.
  void note_drift(const Sample& sample) {
    for (Index j = 0; j < edge() && is_cautious_; ++j) {
      const Row& row = problem_->row(j);
      const Response read = sample.response(row.channel);
      if (!problem_->study.constraints[row.constraint].cautious || !applies(j) ||
          !read.is_whole() || (j > 0 && problem_->row(j - 1).channel == row.channel))
        continue;
      const double plus = model_of(j).value(side_ = sample.probe.middle + sample.probe.half);
      const double minus = model_of(j).value(side_ = sample.probe.middle - sample.probe.half);
      drifts_[static_cast<std::size_t>(row.channel)].observe(read.mean() - (plus + minus) / 2);
    }
  }
  [[nodiscard]] double drift_of(Index channel) const {
    return drifts_[static_cast<std::size_t>(channel)].offset();
  }

  /// The channel's model, emptied to be given its readings anew.
  Model& relearn(Index channel) {
    drifts_[static_cast<std::size_t>(channel)] = {};
    of_channel(channel).forget();
    return of_channel(channel);
  }

  /// A fence has been found to cause this sample's failure, and so probably those before it.
  void explain_failures(Sample& sample, bool is_busy) {
    sample.is_explained = true;
    if (is_busy) return;
    fits_.back().forget();
    has_failed_ = has_edge_ = false;
  }

  [[nodiscard]] Index conditions() const { return margins_.size(); }
  [[nodiscard]] Index edge() const { return problem_->row_count(); }
  [[nodiscard]] bool is_known(Index j) const { return j < edge() && !problem_->row(j).measured(); }
  [[nodiscard]] bool is_equality(Index j) const { return j < edge() && problem_->row(j).equality; }
  /// Whether anything can be said of it.
  bool applies(Index j) {
    return j == edge() ? has_edge_ : is_known(j) || model_of(j).has_signal();
  }
  /// For one that is not known: q is `sign_of` times this model's value, less a limit.
  Model& model_of(Index j) {
    return j == edge() ? fits_.back() : of_channel(problem_->row(j).channel);
  }
  [[nodiscard]] double sign_of(Index j) const { return j == edge() ? 1 : problem_->row(j).sign; }
  [[nodiscard]] double margin(Index j) const { return margins_[j]; }

  /// With a margin for what the readings leave in doubt.
  double excess(Domain& domain, Index j, VectorIn z) {
    if (is_known(j)) return domain.excess(problem_->row(j), z);
    return applies(j) ? over_limit(j, model_of(j).value(z)) + margins_[j] : 0;
  }

  void slope(Domain& domain, Index j, VectorIn z, VectorOut slope) {
    if (is_known(j)) return domain.slope(problem_->row(j), z, slope);
    if (!applies(j)) return void(slope.setZero());
    model_of(j).slope(z, slope);
    slope *= sign_of(j);
  }

  /// Whether a setting that has read within the measured limits did not do so by luck. One that
  /// `is_far` from the region has the benefit of the doubt.
  bool admits(Domain& domain, const Vector& z, bool is_far) {
    for (Index j = 0; j < edge(); ++j) {
      if (is_known(j) || !applies(j)) continue;
      const double doubt =
          is_far && !is_cautious_ ? margins_[j] + z95 * model_of(j).level(z).sd() : 0;
      if (problem_->row(j).violation(excess(domain, j, z)) > doubt) return false;
    }
    return true;
  }

  /// To follow each refit.
  void set_margin(const Region& region, Index j) {
    if (is_known(j) || (j == edge() && !has_failed_) || !model_of(j).has_signal()) return;
    Model& model = model_of(j);
    model.slope(region.centre, normal_);
    if (j == edge()) {  // Failures that fall at random make none.
      side_ = region.centre + region.radius / std::max(model.length(normal_), tiny) * normal_;
      const Estimate rise = model.change(region.centre, side_);
      // A slope of pure noise has a length near the root of its size.
      has_edge_ = rise.value > (std::sqrt(static_cast<double>(side_.size())) + 1) * rise.sd();
      return;
    }
    const Constraint& limits = problem_->study.constraints[problem_->row(j).constraint];
    const double room = (limits.max.value_or(infinity) - limits.min.value_or(-infinity)) / 2;
    const double sd = model.level(region.centre).sd();
    const double wanted = limits.cautious ? (is_answering ? z95 : cautious_sds + 1) * sd
                                          : safety_margin(sd, normal_.norm());
    margins_[j] = std::min(wanted, room / units[problem_->row(j).channel]);
  }

  /// Shifts a probe by as much as the guard is likely to, more quickly. `normals` has the
  /// conditions'.
  void shift_inside(Domain& domain, const Eigen::MatrixXd& normals, Probe& probe) {
    constexpr double leeway = 1.5;  // In margins, since a side is less well known than the centre.
    for (Index j = 0; j < edge() && is_cautious_; ++j) {
      if (!problem_->study.constraints[problem_->row(j).constraint].cautious || !applies(j))
        continue;
      const double plus = excess(domain, j, side_ = probe.middle + probe.half);
      const double worst = std::max(plus, excess(domain, j, side_ = probe.middle - probe.half)) +
                           (leeway - 1) * margins_[j];
      const double length = objective().length(normals.col(j));
      const double most = 2 * objective().length(probe.half) / (length + tiny);
      if (worst > 0)
        probe.middle -=
            std::min(worst / (normals.col(j).squaredNorm() + tiny), most) * normals.col(j);
    }
  }

  /// Moves a probe until its sides are surely within the cautious limits, and likely to be
  /// measurable. Returns false if it had to be drawn in towards `safe` for that.
  bool guard(Domain& domain, const Vector& safe, double radius, Probe& probe) {
    constexpr int attempts = 8, first_narrowing = 2;
    for (int attempt = 0; attempt < attempts; ++attempt) {
      domain.realise(probe);
      const auto [j, excess] = worst_side(probe.middle, probe.half);
      if (!(excess > 0)) return attempt <= first_narrowing;
      if (attempt >= first_narrowing && attempt % 2 == 0) {
        probe.middle = (probe.middle + safe) / 2;
        probe.half /= attempt;
        continue;
      }
      slope(domain, j, probe.middle, normal_);
      const double length = std::max(objective().length(normal_), tiny);
      probe.middle -=
          std::min(1.2 * excess / (normal_.squaredNorm() + tiny), radius / length) * normal_;
    }
    probe.middle = safe;
    probe.half.setZero();
    return false;
  }

  /// Halves a move from `from` that does not end surely within the cautious limits, and at the last
  /// `turn` gives it up. Returns whether it could stand.
  bool draw_back(Domain& domain, const Vector& from, Index turn, Vector& target) {
    if (!(worst_side(target, normal_.setZero()).second > 0)) return true;
    // From beyond the margin, any way back will do.
    if (worst_side(target, normal_).second < worst_side(from, normal_).second) return true;
    target = (from + target) / 2;
    if (turn + 1 == most_halvings || !domain.round(target)) target = from;
    return false;
  }
  static constexpr Index most_halvings = 5;

  [[nodiscard]] bool has_edge() const { return has_edge_; }
  /// Whether settings a little way from `z` are expected to fail.
  bool nears_edge(const Region& region, const Vector& z) {
    if (!has_edge_) return false;
    fits_.back().slope(z, normal_);
    side_ = z + region.radius / 4 / std::max(fits_.back().length(normal_), tiny) * normal_;
    return over_limit(edge(), fits_.back().value(side_)) > 0;
  }
  [[nodiscard]] bool is_guarded() const { return has_edge_ || is_cautious_; }

  Vector units;               ///< Of each channel, as of the last refit.
  bool is_answering = false;  ///< The next move ends at the answer, and will not be probed.

  // Not kept: problem_, is_cautious_, normal_, side_.
  void persist(Snapshot& kept) {
    kept(units, fits_, margins_, approaches_, drifts_, has_failed_, has_edge_);
  }

 private:
  static constexpr double cautious_sds = 3;
  /// Of a rise that no reading has shown yet. A limit is then neared by halves.
  static constexpr double distrust = 1;

  void note_approach(const Sample& sample, Index j) {
    const Row& row = problem_->row(j);
    for (const Index side : {0, 1}) {
      if (!row.measured() || !sample.is_read[static_cast<std::size_t>(side)] ||
          units[row.channel] == 0)
        continue;
      approaches_[j] = std::max(approaches_[j], over_limit(j, sample.values(row.channel, side)));
    }
  }

  [[nodiscard]] double over_limit(Index j, double value) const {
    // The chance rises steeply at an edge, so this is near it.
    constexpr double most_failures = 0.3;
    if (j == edge()) return value - most_failures;
    const Row& row = problem_->row(j);
    return row.sign * (value - row.limit / units[row.channel]) +
           std::max(row.sign * drift_of(row.channel), 0.0);
  }

  std::pair<Index, double> worst_side(const Vector& middle, const Vector& half) {
    for (Index j = 0; j < conditions(); ++j) {
      const bool is_cautious =
          j < edge() && problem_->study.constraints[problem_->row(j).constraint].cautious;
      if ((j != edge() && !is_cautious) || !applies(j)) continue;
      double worst = 0;
      for (const double sign : {1, -1}) {
        side_ = middle + sign * half;
        const Estimate level =
            is_cautious ? model_of(j).level(side_) : Estimate{model_of(j).value(side_)};
        const double excess = over_limit(j, level.value);
        const double beyond_readings = is_cautious ? std::max(excess - approaches_[j], 0.0) : 0;
        worst = std::max(worst, excess + cautious_sds * level.sd() + distrust * beyond_readings);
      }
      if (worst > 0) return {j, worst};
    }
    return {0, 0};
  }

  SharedProblem problem_;
  std::vector<Model> fits_;  ///< By channel, and then that of the failures.
  Vector margins_;
  Vector approaches_;          ///< The highest excess that has been read of each.
  std::vector<Drift> drifts_;  ///< By channel.
  bool has_failed_ = false, has_edge_ = false;
  Vector normal_;
  bool is_cautious_;
  Vector side_;
};

}  // namespace dither::detail
