#pragma once

#include <optional>

#include "engine/methods/auto/acquisition/exploration.hpp"
#include "engine/methods/auto/errands/census.hpp"
#include "engine/methods/auto/errands/home.hpp"
#include "engine/methods/auto/errands/rival.hpp"
#include "engine/methods/auto/errands/survey.hpp"
#include "engine/methods/auto/loop/descent.hpp"
#include "engine/methods/auto/loop/tag.hpp"

namespace dither::detail {

/// The pairs that lie outside a round's plan, and hold the models to the readings: they check a
/// move, visit the start, read a rival or a doubtful pair again, and survey the box.
template <typename Design>
class Errands {
 public:
  explicit Errands(const Descent<Design>& descent)
      : home_(descent.region.centre),
        rival_(descent.domain.size()),
        survey_(descent.domain, descent.study().search == SearchScope::global &&
                                    !Exploration::suits(descent.study())),
        census_(descent.domain),
        rereads_(descent.domain.size()) {}

  /// Fills in the probe, if an errand is due.
  std::optional<Tag> claim(Descent<Design>& descent, Probe& probe) {
    const auto read = [&](const Vector& z, Role role) {
      probe.middle = z;
      probe.half.setZero();
      return Tag{role};
    };
    const Vector& centre = descent.region.centre;
    if (descent.trust.wants_check()) {
      descent.trust.hand_out_check();
      if (descent.models.is_guarded()) return read(centre, Role::check);
      descent.design.check(descent.region, descent.domain, probe);
      return Tag{Role::check};
    }
    if (const Vector* visited = home_.claim(centre)) return read(*visited, Role::visit);
    if (rival_.claims_pair()) return read(rival_.setting, Role::rival);
    for (auto& model : descent.models.in_use()) {
      if (!descent.is_busy() && rereads_ > 0 && model.doubts(probe))
        return --rereads_, Tag{Role::extra};
    }
    if (needs_census(descent) && census_.claims(descent.region, descent.progress.told, probe))
      return Tag{Role::census};
    if (descent.trust.is_pending() ||
        !survey_.claims_pair(descent.progress.told, need_of(descent))) {
      return std::nullopt;
    }
    return Tag{Role::survey,
               static_cast<std::uint32_t>(survey_.next(descent.domain, centre, probe))};
  }

  /// Sees a sample before the models do. Returns whether it is any of their business.
  bool screen(Descent<Design>& descent, Sample& sample, Tag tag) {
    if (descent.study().compare) return true;
    const std::array readings{sample.loss_if_allowed(0), sample.loss_if_allowed(1)};
    const double higher = std::max(readings[0], readings[1]);
    if (!descent.study().track && home_.observe(sample, descent.region.centre) && retreats(descent))
      return false;
    if (tag.role == Role::census) Census::observe(sample, descent.loss().tails);
    if (tag.role == Role::visit || tag.role == Role::census) return false;
    if (tag.role == Role::rival && descent.is_displaced(sample)) return rival_.dismiss(), false;
    if (tag.role == Role::rival)
      return yields_to_rival(descent, higher) && (sample.round = descent.round.number, true);
    rival_.offer(descent.domain, sample, tag.role == Role::survey);
    if (tag.role == Role::survey)
      survey_.observe(sample.probe, readings, static_cast<Index>(tag.number),
                      descent.level.variance);
    return tag.role != Role::survey;
  }

  /// And after they have.
  void observe(Descent<Design>& descent, const Sample& sample, Tag tag) {
    if (sample.round != descent.round.number) return;
    const Response read = sample.response(Sample::loss);
    if (tag.role == Role::check) {
      descent.judge_move(sample);
    } else if (read.is_whole() && sample.is_check &&
               (tag.role == Role::start || tag.role == Role::rival)) {
      descent.note_level(sample, std::max(read.plus, read.minus));
    }
  }

  /// The pair's readings will never come.
  void abandon(Tag tag) {
    if (tag.role == Role::rival) rival_.dismiss();
  }

  /// The loss's readings so far have ceased to apply.
  void forget() { home_.forget(), rival_.dismiss(), survey_.start_over(); }

  /// The descent has been put in another place.
  void move_on() { home_.dismiss(), rival_.dismiss(); }

  /// After each round.
  void review(Descent<Design>& descent) {
    rereads_ = descent.design.most_rereads();
    if (descent.study().compare || descent.study().track || !descent.sees_anything()) return;
    const double wander = descent.loss().wander(static_cast<double>(descent.design.length()));
    rival_.review({descent.level.value, descent.level.variance + descent.change.variance + wander},
                  descent.progress.told);
    review_home(descent);
    if (rival_.is_due() && !descent.models.admits(descent.domain, rival_.setting, is_far(descent)))
      rival_.dismiss();
  }

  void persist(Snapshot& kept) { kept(home_, rival_, survey_, census_, rereads_); }

 private:
  static Survey::Need need_of(const Descent<Design>& descent) {
    constexpr double clear = 6;  // Standard deviations, for an optimum that is well in hand.
    if (!descent.has_seen_effect) return Survey::Need::lost;
    const bool is_falling = -descent.change.value > z95 * descent.level.sd();
    return is_falling || descent.effect < clear ? Survey::Need::hungry : Survey::Need::sated;
  }

  /// Only where nothing says that a far setting could do harm, or cost what is being tracked.
  static bool needs_census(Descent<Design>& descent) {
    const Domain& domain = descent.domain;
    return descent.loss().tails.is_doubtful() && !domain.has_many() && domain.widest_radius > 1 &&
           domain.scale == 1 && !descent.models.is_guarded() && !descent.study().compare;
  }

  bool is_far(Descent<Design>& descent) const { return descent.is_beyond_region(rival_.setting); }

  /// A start that a measured limit might forbid is visited only as the verdict allows.
  void review_home(Descent<Design>& descent) {
    constexpr double apart = 0.1;  // In radii.
    Domain& domain = descent.domain;
    if (domain.problem->channels == 1 && !domain.is_fenced &&
        descent.distance_to(home_.setting) > apart * descent.region.radius)
      home_.review(descent.level.value, descent.loss().repeatability(), descent.progress.told);
  }

  bool retreats(Descent<Design>& descent) {
    constexpr double after_retreat = 0.25;  // Of the step, since a wide region led it astray.
    if (descent.is_busy()) return false;
    auto& loss = descent.loss();
    // What a few repeats may fail to show: a long tail, noise that both sides share, or a lattice.
    const double unseen = (loss.tails.keeps() ? loss.noise() / 2 : 0) +
                          std::max(loss.shared_noise_variance(), loss.wander(0) / 2);
    if (!home_.wins(unseen) || !descent.domain.meets_known(home_.setting) ||
        !descent.go_to(home_.setting))
      return false;
    home_.dismiss();
    survey_.start_over();
    rival_.dismiss();
    descent.trust.anchor = descent.region.centre;
    if (!descent.domain.is_cautious) descent.domain.scale *= after_retreat;
    descent.begin_again(descent.domain.scale);
    return true;
  }

  bool yields_to_rival(Descent<Design>& descent, double reading) {
    Region& region = descent.region;
    if (!rival_.judge(reading, descent.progress.told) || descent.is_busy()) return false;
    const bool starts_afresh = is_far(descent);
    if (starts_afresh) survey_.start_over();
    if (!descent.go_to(rival_.setting)) return false;
    descent.trust.anchor = region.centre;
    starts_afresh ? descent.begin_again(std::max(region.radius, 1.0)) : descent.restart_round();
    return true;
  }

  Home home_;
  Rival rival_;
  Survey survey_;
  Census census_;
  Index rereads_ = 0;  ///< How many more of this round's pairs may be read again.
};

}  // namespace dither::detail
