#pragma once

#include "engine/methods/auto/acquisition/choices.hpp"
#include "engine/methods/auto/loop/answer.hpp"
#include "engine/methods/auto/loop/errands.hpp"

namespace dither::detail {

/// Shares the pairs, the readings and the answer between an Exploration and the Descent that
/// follows it.
template <typename Design>
class Handover {
 public:
  explicit Handover(const Descent<Design>& descent)
      : exploration(descent.domain, descent.region.centre),
        recalled_(descent.domain.size(), descent.domain.problem->channels),
        point_(descent.region.centre) {}

  /// Whether the next pair is the exploration's. If that has found a better basin, the descent is
  /// moved there instead.
  bool claims_pair(Descent<Design>& descent, Intake& intake, Errands<Design>& errands) {
    if (exploration.leads) return true;
    if (descent.trust.is_pending() ||
        !exploration.claims_pair(descent.progress.told, !descent.has_seen_effect))
      return false;
    exploration.home = descent.region.centre;
    exploration.review(intake);
    if (!exploration.has_found_better()) return true;
    hand_over(descent, intake, errands);
    return false;
  }

  /// Returns whether the sample is the exploration's alone. `id` is that of its pair, or 0.
  bool takes(const Descent<Design>& descent, Intake& intake, const Sample& sample, Tag tag,
             PairId id) {
    exploration.observe(sample, id, intake);
    const auto is_elsewhere = [&](double sign) {
      point_ = sample.probe.middle + sign * sample.probe.half;
      return !exploration.surrogate.chart.share_names(point_, descent.region.centre);
    };
    return exploration.leads || tag.role == Role::exploration || is_elsewhere(1) ||
           is_elsewhere(-1);
  }

  /// After each reading, while the exploration leads.
  void review(Descent<Design>& descent, Intake& intake, Errands<Design>& errands) {
    exploration.review(intake);
    descent.domain.to_setting(exploration.incumbent, descent.setting);
    if (exploration.is_ripe(intake.repeats)) hand_over(descent, intake, errands);
  }

  void write_answer(Descent<Design>& descent, Intake& intake, Result& result,
                    Diagnosis& diagnosis) {
    const double share = exploration.descents_share(descent.progress.told);
    const bool has_lists = !descent.domain.problem->space.lists.empty();
    if (!exploration.leads && (share < 1 || has_lists)) {
      exploration.home = descent.region.centre;
      exploration.review(intake);
    }
    exploration.surrogate.await_none();
    // It is the regression that gives intervals and multipliers.
    if (exploration.leads) seat(descent, intake);
    detail::write_answer(descent, intake, result, diagnosis);
    result.rejected += glitches_;
    if (share < 1) blend_answer(share, intake, result, diagnosis);
    if (exploration.territory.is_global())
      diagnosis.chance_elsewhere = exploration.chance_elsewhere;
    diagnosis.is_exhaustive = exploration.is_exhausted;
    if (has_lists) result.choices = compare_choices(exploration, intake.units[Sample::loss]);
  }

  /// Whether it is the box surrogate that should be asked about `z`.
  [[nodiscard]] bool speaks_for(const Descent<Design>& descent, const Vector& z) const {
    return exploration.descents_share(descent.progress.told) < 1 ||
           !exploration.surrogate.chart.share_names(z, descent.region.centre);
  }

  Exploration exploration;

  // Not kept: recalled_, point_.
  void persist(Snapshot& kept) { kept(exploration, glitches_); }

 private:
  void hand_over(Descent<Design>& descent, Intake& intake, Errands<Design>& errands) {
    seat(descent, intake);
    errands.move_on();
    exploration.hand_over(descent.progress.told);
  }

  /// Puts the descent at the incumbent, with all that has been read there.
  void seat(Descent<Design>& descent, Intake& intake) {
    // A link lets the exploration probe further up the sides than a regression could follow.
    constexpr double share_of_spread = 0.35;
    Domain& domain = descent.domain;
    intake.fences.forget();
    descent.models.units = intake.units;
    domain.low = exploration.territory.domain.low;
    domain.high = exploration.territory.domain.high;
    for (Index i = 0; i < domain.size(); ++i) {
      if (domain.is_name(i)) domain.hold(i, exploration.incumbent[i]);
    }
    descent.move_in(exploration.incumbent,
                    std::max(share_of_spread * exploration.spread(), least_radius));
    // Where far readings strike shows better across the box than it will in a region.
    if (exploration.surrogate.tails.is_costly()) descent.loss().tails = exploration.surrogate.tails;
    pass_on_readings(descent);
    glitches_ = exploration.surrogate.glitches(intake.repeats);
    descent.settle_in();
  }

  /// Those near the incumbent, but no glitches, which a new regression would take for noise. Two
  /// that were read together are a pair again.
  void pass_on_readings(Descent<Design>& descent) {
    const BoxSurrogate& box = exploration.surrogate;
    const BoxSites& sites = box.sites;
    const auto applies = [&](Index j) {
      return j < sites.count && !box.loss().is_glitch(sites, j) &&
             box.chart.are_near(point_ = sites.z.row(j), exploration.incumbent);
    };
    const Index oldest = std::max<Index>(sites.count - descent.loss().most_single_readings(), 0);
    for (Index j = oldest; j < sites.count; ++j) {
      if (!applies(j)) continue;
      const Index first = j;
      if (applies(j + 1) && sites.are_a_pair(j, j + 1)) ++j;
      sites.recall(first, j, recalled_);
      recalled_.round = descent.round.number;
      descent.models.observe(recalled_);
    }
  }

  /// Only `share` of the descent's answer counts.
  void blend_answer(double share, const Intake& intake, Result& result, Diagnosis& diagnosis) {
    Domain& domain = exploration.territory.domain;
    const LatentProcess& loss = exploration.surrogate.loss();
    domain.to_steps(result.estimate, point_);
    point_ = exploration.home + share * (point_ - exploration.home);
    if (share == 0 || !domain.round(point_)) point_ = exploration.home;
    domain.to_setting(point_, result.estimate);
    result.extrapolated = false;
    const auto expected =
        exploration.surrogate.expect(Sample::loss, point_, exploration.candidates);
    if (!expected) return;
    const bool is_explained = loss.explains_readings();
    diagnosis.has_signal |= is_explained;
    if (exploration.leads) diagnosis.is_moving = exploration.is_moving();
    if (!exploration.leads && result.noise_sd > 0.0) return;
    if (diagnosis.is_informed || is_explained)
      result.noise_sd = intake.repeats.is_noiseless() ? 0 : std::sqrt(expected->noise);
  }

  std::uint64_t glitches_ = 0;  ///< That were kept from the descent.
  Sample recalled_;
  Vector point_;
};

}  // namespace dither::detail
