#pragma once

#include "engine/methods/auto/errands/start_test.hpp"
#include "engine/methods/auto/errands/sufficiency.hpp"
#include "engine/methods/auto/errands/sweep.hpp"
#include "engine/methods/auto/intake/intake.hpp"
#include "engine/methods/auto/loop/answer.hpp"
#include "engine/methods/auto/loop/errands.hpp"
#include "engine/methods/auto/loop/forecasts.hpp"
#include "engine/methods/auto/loop/handover.hpp"
#include "engine/methods/auto/loop/settling.hpp"
#include "engine/methods/auto/loop/tracking.hpp"
#include "engine/methods/auto/loop/warm_start.hpp"
#include "engine/search/strategy.hpp"

namespace dither::detail {

/// `auto`, made of a Design, its step policy and its surrogate.
template <typename Design>
class Loop final : public Strategy {
 public:
  Loop(const SharedProblem& problem, const Vector& start, std::span<const Observation> earlier)
      : Loop(problem, Domain::free_parameters(problem->study), start) {
    if (!earlier.empty()) sweep_.end();
    warm_start(earlier);
  }

  Search search() override {
    for (;;) {
      Slot& slot = co_await Turn();
      if (slot.is_blank) plan(slot);
      co_yield slot.pair;
      learn(slot);
      if (start_test_.verdict() == StartTest::Verdict::outside)
        co_return end(StopReason::infeasible);
      if (passed_trial() != nullptr) co_return end(StopReason::precision);
      if (handover_ && handover_->exploration.leads) {
        handover_->review(descent_, intake_, errands_);
        if (handover_->exploration.is_exhausted) co_return end(StopReason::precision);
      } else {
        if (!has_begun() || !(descent_.is_busy() || descent_.round_is_over())) continue;
        if (!end_round(slice())) continue;
        if (has_run_away()) co_return end(StopReason::diverged);
        if (is_precise_enough()) co_return end(StopReason::precision);
      }
      if (sufficiency_) nominate_centre(*sufficiency_);
    }
  }

  [[nodiscard]] Vector centre() const override { return descent_.setting; }
  [[nodiscard]] std::unique_ptr<Strategy> clone() const override {
    return std::make_unique<Loop>(*this);
  }

  [[nodiscard]] Reads reads() const override { return Reads::channels; }
  [[nodiscard]] bool lends_pairs() const override { return !study().track && !study().compare; }
  [[nodiscard]] const Vector* spare_pair() const override {
    const bool is_occupied =
        descent_.trust.is_pending() || descent_.is_busy() || sweep_.is_under_way();
    return is_occupied ? nullptr : &descent_.setting;
  }

  bool add(const Vector& setting, const Reading& reading) override {
    constexpr double telling_share = 0.2;  // Of the pairs so far, for a refit of their own.
    if (sweep_.is_under_way()) end_sweep();
    Sample& sample =
        stamp(intake_.take(descent_.domain, setting, reading, 1), descent_.open_round());
    if (handover_ && handover_->takes(descent_, intake_, sample, {Role::extra}, 0)) {
      if (explores()) handover_->review(descent_, intake_, errands_);
      return true;
    }
    intake_.warp.apply(sample);
    errands_.screen(descent_, sample, {Role::extra});
    if (!descent_.models.observe(sample) || study().realtime || !has_begun()) return true;
    Round& round = descent_.round;
    if (++round.added > telling_share * (descent_.progress.told + descent_.progress.settled)) {
      round.told += round.added;
      end_round(Stages::unlimited);
    }
    return true;
  }

  void replan(Slot& slot) override {
    if (descent_.round.added > 0 || study().realtime) return;
    abandon(slot);
    descent_.design.rewind();
    plan(slot);
  }

  void write_result(Result& result, Diagnosis& diagnosis) override {
    if (start_test_.verdict() == StartTest::Verdict::outside)
      result.message = start_test_.complaint();
    if (!has_begun()) return;
    if (!descent_.is_busy()) descent_.models.units = intake_.units;
    handover_ ? handover_->write_answer(descent_, intake_, result, diagnosis)
              : write_answer(descent_, intake_, result, diagnosis);
    if (const Sufficiency* trial = passed_trial()) {
      descent_.domain.to_setting(trial->setting, result.estimate);
      diagnosis.centre = result.estimate;
      diagnosis.is_good_enough = true;
      result.extrapolated = false;
    }
    if (is_only_swept()) {
      diagnosis.has_signal = sweep_.has_gained();
      diagnosis.is_moving = !sweep_.is_calm();
      diagnosis.measures_curvature = false;
      if (result.noise_sd)
        result.noise_sd = intake_.units[Sample::loss] * std::sqrt(sweep_.noise());
    }
    for (Index channel = 0; const std::string& name : channel_names(study())) {
      if (const double lag = settling_.lag_of(channel++); lag > 0)
        result.gains["lag of " + name] = lag;
    }
    if constexpr (has_secants) {
      if (!study().track || !descent_.sees_anything()) return;
      result.gains["memory"] = descent_.loss().memory();
      diagnosis.has_signal |= tracking_.is_locked();
      if (diagnosis.has_signal || tracking_.has_locked())
        tracking_.report(descent_.domain.problem->loss_sign * intake_.units[Sample::loss], result);
    }
  }

  std::optional<Estimate> forecast(Index channel, const Vector& from, const Vector& to) override {
    descent_.domain.to_steps(from, probe_.middle);
    descent_.domain.to_steps(to, point_);
    if (handover_ && (is_for_box(probe_.middle) || is_for_box(point_))) {
      Exploration& box = handover_->exploration;
      return box.surrogate.change(channel, probe_.middle, point_, box.candidates);
    }
    return forecast_change(descent_, intake_, channel, probe_.middle, point_);
  }

  bool covers(const Vector& setting) override {
    descent_.domain.to_steps(setting, point_);
    return is_for_box(point_) || !descent_.is_beyond_region(point_);
  }

  std::optional<Expected> expect(Index channel, const Vector& setting) override {
    descent_.domain.to_steps(setting, point_);
    if (const Sufficiency* trial = passed_trial();
        trial != nullptr && point_.isApprox(trial->setting))
      return Expected{trial->mean(channel).times(intake_.units[channel])};
    if (handover_ && is_for_box(point_)) {
      Exploration& box = handover_->exploration;
      return box.surrogate.expect(channel, point_, box.candidates);
    }
    if (is_only_swept() && point_.isApprox(descent_.region.centre)) {
      const double unit = intake_.units[channel];
      return Expected{sweep_.level().times(unit), 0, square(unit) * sweep_.noise()};
    }
    std::optional<Expected> expected = forecast_reading(descent_, intake_, channel, point_, slope_);
    if (expected) expected->lags = settling_.lag_of(channel) > 0;
    return expected;
  }

  // Not kept: probe_, point_, slope_.
  void persist(Snapshot& kept) override {
    kept.resize(parameters_, 0);
    kept(parameters_);
    begin_with(parameters_);
    kept(descent_, intake_, settling_, errands_, start_test_, sweep_, tracking_, last_safe_);
    if (handover_) kept(*handover_);
    if (sufficiency_) kept(*sufficiency_);
  }

 private:
  static constexpr bool has_secants = std::is_same_v<Descent<Design>, Tracking::Tracked>;

  Loop(const SharedProblem& problem, std::vector<Index> parameters, const Vector& start)
      : parameters_(std::move(parameters)),
        descent_(problem, parameters_, start),
        intake_(descent_.domain),
        settling_(descent_.domain),
        errands_(descent_),
        start_test_(*problem),
        sweep_(descent_.domain),
        tracking_(descent_.domain),
        last_safe_(descent_.domain.size()),
        probe_(last_safe_),
        point_(probe_.half),
        slope_(point_) {
    last_safe_.middle = descent_.region.centre;
    if (study().good_enough) sufficiency_.emplace(descent_.domain);
    if (!Exploration::suits(study())) return;
    handover_.emplace(descent_);
    sweep_.end();
  }

  /// A journal may have varied a parameter that is now fixed. The models then need that too, or
  /// they would take its effect for noise. It shows in the first pairs, so little is lost.
  void begin_with(const std::vector<Index>& parameters) {
    if (parameters == descent_.domain.parameters() ||
        std::ssize(parameters) > Design::Step::Model::most_parameters)
      return;
    const SharedProblem problem = descent_.domain.problem;
    Vector start = descent_.setting;
    problem->space.to_z(descent_.setting, start);
    *this = Loop(problem, parameters, start);
  }

  [[nodiscard]] const Study& study() const { return descent_.study(); }
  [[nodiscard]] bool has_begun() const {
    return start_test_.verdict() == StartTest::Verdict::inside;
  }

  [[nodiscard]] bool explores() const { return handover_ && handover_->exploration.leads; }
  [[nodiscard]] bool is_for_box(const Vector& z) const {
    return handover_ && handover_->speaks_for(descent_, z);
  }
  /// That of a setting which has proved good enough, if any has.
  [[nodiscard]] const Sufficiency* passed_trial() const {
    return sufficiency_ && sufficiency_->has_passed() ? &*sufficiency_ : nullptr;
  }

  /// Puts the centre on trial, if it is expected to be good enough.
  void nominate_centre(Sufficiency& sufficiency) {
    if (!sufficiency.is_open(descent_.progress.told)) return;
    descent_.domain.to_steps(descent_.setting, point_);
    const std::optional<Expected> expected =
        explores() ? expect(Sample::loss, descent_.setting)
                   : forecast_reading(descent_, intake_, Sample::loss, point_, slope_);
    if (expected) sufficiency.nominate(point_, *expected, intake_);
  }

  [[nodiscard]] bool has_run_away() const {
    constexpr double most_steps = 1e5;  // Where no bound lies ahead.
    const double furthest = most_steps * descent_.domain.boldness();
    const auto centre = descent_.region.centre.array();
    const Domain& domain = descent_.domain;
    return ((centre > furthest && domain.high.array() == infinity) ||
            (centre < -furthest && domain.low.array() == -infinity))
               .any() ||
           !centre.allFinite();
  }

  /// The work that one call may do. In real time that is some 40 µs, but less where placing a
  /// pair within hard constraints takes its share.
  [[nodiscard]] Stages::Count slice() const {
    if (!study().realtime) return Stages::unlimited;
    return descent_.domain.problem->any_hard ? 70'000 : 200'000;
  }

  bool is_precise_enough() {
    // Keeps the intervals within the tolerance after the last refit.
    constexpr double margin = 0.9;
    if (!study().tolerance || !descent_.is_informed()) return false;
    Vector widths = 2 * half_widths(descent_);
    // The tolerance is in the steps that any method would take, whatever the start suggests.
    for (Index i = 0; i < widths.size(); ++i) {
      const Index k = descent_.domain.parameter(i);
      widths[i] *= descent_.domain.problem->space.step[k] /
                   nominal_step(study().parameters[static_cast<std::size_t>(k)]);
    }
    return widths.maxCoeff() < margin * *study().tolerance;
  }

  void plan(Slot& slot) {
    Tag tag{Role::start};
    const bool probes = has_begun() && slot.pair.id > 1;
    if (probes && sufficiency_ && sufficiency_->claims_pair()) {
      descent_.domain.to_setting(sufficiency_->setting, slot.pair.plus);
      slot.pair.minus = slot.pair.plus;
      slot.tag = Tag{Role::trial, 0, descent_.open_round()}.packed();
      return;
    }
    if (probes && handover_ && handover_->claims_pair(descent_, intake_, errands_)) {
      handover_->exploration.plan(slot.pair, intake_.repeats);
      slot.tag = Tag{Role::exploration}.packed();
      return;
    }
    if (probes) tag = choose_probe();
    // Whatever the models' arithmetic does, a rig is never sent a setting that is no number.
    if (probes && std::isfinite(probe_.middle.sum() + probe_.half.sum())) {
      descent_.round.drawn_in += descent_.domain.place(probe_, slot.pair) ? 0 : 1;
    } else {
      slot.pair.plus = slot.pair.minus = descent_.setting;
    }
    tag.round = descent_.open_round();
    slot.tag = tag.packed();
  }

  Tag choose_probe() {
    if (sweep_.is_under_way()) return sweep_.next(descent_.region.centre, probe_), Tag{Role::sweep};
    if (descent_.is_busy() && descent_.domain.is_cautious)
      return probe_ = last_safe_, Tag{Role::extra};
    if (const std::optional<Tag> errand = errands_.claim(descent_, probe_)) return *errand;
    if constexpr (has_secants) {
      if (const std::optional<Tag> errand = tracking_.claim(descent_, probe_)) return *errand;
    }
    const Index number = descent_.design.next(descent_.region.centre, probe_);
    if (descent_.models.is_guarded() && !descent_.is_busy()) {
      descent_.guard(probe_);
    }
    return number == unplanned ? Tag{Role::extra}
                               : Tag{Role::probe, static_cast<std::uint32_t>(number)};
  }

  Sample& stamp(Sample& sample, std::uint64_t round) const {
    sample.time = descent_.progress.told;
    sample.round = round;
    return sample;
  }

  void learn(const Slot& slot) {
    if (slot.is_foreign && !slot.is_withdrawn && !descent_.domain.locate(slot.pair, probe_)) {
      begin_with(descent_.domain.parameters_with(slot.pair));
    }
    const auto tag = Tag::of(slot.tag);
    Round& round = descent_.round;
    ++descent_.progress.told;
    if (tag.role == Role::probe && tag.round == round.number) {
      round.planned += std::cmp_less(+tag.number, descent_.design.length()) ? 1 : 0;
    }
    if (slot.is_withdrawn) return abandon(slot);
    if (!has_begun() && (slot.was_check || slot.is_check())) start_test_.observe(slot);

    Sample& sample = stamp(intake_.take(descent_.domain, slot),
                           tag.role == Role::foreign ? descent_.open_round() : tag.round);
    if (sufficiency_) sufficiency_->observe(descent_.domain, sample, intake_);
    if (explores() && tag.role == Role::start) errands_.screen(descent_, sample, tag);
    if (handover_ && handover_->takes(descent_, intake_, sample, tag, slot.pair.id)) return;
    if (tag.role == Role::trial && sweep_.is_under_way()) return;
    if (sweep_takes(sample, tag) || warp_begins(sample, tag)) return;
    intake_.warp.apply(sample);
    settling_.take(sample, slot.pair.id);
    if constexpr (has_secants) {
      if (tracking_.takes(descent_, sample, tag)) return;
    }
    if (!errands_.screen(descent_, sample, tag) ||
        (tag.role == Role::foreign && !admits(sample, slot.was_check)))
      return;
    if (intake_.fences.observe(sample, descent_.domain))
      descent_.models.explain_failures(sample, descent_.is_busy());
    if (!descent_.is_busy()) descent_.models.units = intake_.units;
    if (!descent_.is_busy()) descent_.models.note_drift(sample);
    descent_.models.observe(sample);
    ++round.told;
    errands_.observe(descent_, sample, tag);
    descent_.stay_measurable(sample);
    descent_.fit_width();

    if (!sample.response(Sample::loss).is_whole()) {
      if (tag.round == descent_.open_round())
        descent_.design.fail(tag.role == Role::probe ? static_cast<Index>(tag.number) : unplanned);
      return;
    }
    if (descent_.domain.is_cautious && sample.is_allowed[0] && sample.is_allowed[1])
      last_safe_ = sample.probe;
    if constexpr (has_secants) {
      if (study().track && !sample.is_check) tracking_.observe(descent_, sample);
    }
  }

  void abandon(const Slot& slot) {
    const Tag tag = Tag::of(slot.tag);
    errands_.abandon(tag);
    if (handover_) handover_->exploration.abandon(slot.pair.id);
    if (sufficiency_ && tag.role == Role::trial) sufficiency_->abandon();
  }

  bool is_only_swept() {
    return sweep_.has_moved() && !intake_.warp.has_been_on() && !descent_.sees_anything();
  }

  /// Returns whether the sample is the sweep's alone. A pair that it did not plan ends it.
  bool sweep_takes(const Sample& sample, Tag tag) {
    if (!sweep_.is_under_way()) return tag.role == Role::sweep;
    if (tag.role != Role::foreign) sweep_.observe(sample, descent_.region.centre);
    descent_.domain.to_setting(descent_.region.centre, descent_.setting);
    if (tag.role == Role::foreign || !sweep_.is_under_way()) end_sweep();
    return tag.role == Role::sweep;
  }

  void end_sweep() {
    sweep_.end();
    descent_.haven.centre = descent_.trust.anchor = descent_.region.centre;
    descent_.begin_again(descent_.region.radius);
  }

  /// Kriging needs no warp, since it caps high readings and learns a noise that grows with them.
  bool warp_begins(const Sample& sample, Tag tag) {
    if (!has_secants || study().track || study().compare) return false;
    const bool is_of_centre = tag.role == Role::start || tag.role == Role::check ||
                              (tag.role == Role::extra && sample.is_check);
    if (tag.round == descent_.round.number && (tag.role == Role::probe || is_of_centre))
      intake_.warp.observe(sample);
    const bool is_free = !descent_.is_busy() && !descent_.trust.is_pending();
    return is_free && intake_.warp.begins(descent_.progress.told) && (relearn_loss(), true);
  }

  void relearn_loss() {
    if constexpr (has_secants) descent_.relearn_loss();
    errands_.forget();
  }

  /// Of a pair that it did not plan. A check far off, such as a visit to the start, tells of other
  /// noise than the region's.
  bool admits(Sample& sample, bool was_check) {
    if (!sample.is_check && !was_check) return descent_.play(sample), true;
    return !descent_.is_beyond_region(sample.probe.middle);
  }

  bool end_round(Stages::Count slice) {
    if (!descent_.is_busy()) descent_.models.units = intake_.units;
    settling_.review(descent_.models);
    if (!descent_.end_round(slice)) return false;
    if (intake_.warp.ends(descent_.progress.move / descent_.region.radius, descent_.progress.told))
      relearn_loss();
    intake_.warp.open();
    errands_.review(descent_);
    if constexpr (has_secants) {
      if (study().track && descent_.sees_anything()) tracking_.review(descent_);
    }
    return true;
  }

  void warm_start(std::span<const Observation> earlier) {
    constexpr int rounds = 4;  // For the variances and the centre to settle on the log.
    Domain& domain = descent_.domain;
    const Index most =
        handover_ ? Exploration::most_logged : descent_.loss().most_single_readings();
    const Index from_afar = handover_ && handover_->exploration.may_leave_basin() ? most / 2 : 0;
    bool learns = false;
    for (const std::size_t k :
         pick_from_log(domain, descent_.region.centre, earlier, most, from_afar)) {
      Sample& sample =
          intake_.take(domain, earlier[k].setting, earlier[k].reading, domain.problem->loss_sign);
      sample.is_stale = true;
      learns |= handover_ ? handover_->takes(descent_, intake_, sample, {Role::extra}, 0)
                          : descent_.models.observe(sample);
    }
    if (handover_ && learns) return handover_->review(descent_, intake_, errands_);
    for (int round = 0; round < rounds && learns && !domain.is_cautious; ++round) {
      descent_.trust.hold_to(1.0 / rounds);  // Nothing can check these moves.
      end_round(Stages::unlimited);
      descent_.region.radius = descent_.design.wanted_radius = 1;
    }
  }

  std::vector<Index> parameters_;  ///< A copy of the domain's, so that persist() allocates nothing.
  Descent<Design> descent_;
  Intake intake_;
  Settling settling_;
  Errands<Design> errands_;
  StartTest start_test_;
  Sweep sweep_;
  Tracking tracking_;
  std::optional<Handover<Design>> handover_;
  std::optional<Sufficiency> sufficiency_;
  Probe last_safe_;  ///< The latest that read within the cautious limits.
  Probe probe_;
  Vector point_, slope_;
};

}  // namespace dither::detail
