#pragma once

#include <range/v3/algorithm/none_of.hpp>
#include <range/v3/view/indices.hpp>

#include "engine/methods/auto/designs/design.hpp"
#include "engine/methods/auto/loop/cluster.hpp"
#include "engine/methods/auto/loop/footing.hpp"
#include "engine/methods/auto/loop/haven.hpp"
#include "engine/methods/auto/loop/hindsight.hpp"
#include "engine/methods/auto/loop/sizing.hpp"
#include "engine/methods/auto/surrogates/models.hpp"
#include "engine/problem/grid.hpp"

namespace dither::detail {

/// The local search, in rounds. The pairs of a round lie around the centre. When they have been
/// read, the surrogates are refitted, the step policy aims a move, the design plans the next round
/// around its end, and the move is made.
template <typename Design>
class Descent {
 public:
  using Step = Design::Step;
  using Model = Step::Model;

  Descent(const SharedProblem& problem, std::vector<Index> parameters, const Vector& start)
      : domain(problem, std::move(parameters)),
        models(domain),
        step(domain, models),
        design(domain),
        region{Vector::Zero(domain.size()), domain.first_radius},
        trust(region.centre, region.radius),
        haven(region.centre),
        hindsight(domain.size()),
        room_(Models<Model>::objective_of(domain)),
        played_(domain.size()),
        cells_(region.centre),
        point_(region.centre),
        beside_(region.centre) {
    problem->space.to_x(start, setting);
    setting = applicable_setting(problem, setting);
    domain.to_steps(setting, region.centre);
    haven.centre = trust.anchor = region.centre;
    progress.least_length = static_cast<double>(study().in_flight) / 2;
    if (domain.is_cautious) progress.opening = region.radius;
    design.plan_blind(domain, region.radius, progress);
  }

  [[nodiscard]] const Study& study() const { return domain.problem->study; }
  Model& loss() { return models.objective(); }
  /// In real time a round is ended over several calls, and the models cannot be asked meanwhile.
  [[nodiscard]] bool is_busy() const { return stages_.is_under_way(); }
  /// The round to which a pair that is planned now belongs.
  [[nodiscard]] std::uint64_t open_round() const { return round.number - (is_busy() ? 1 : 0); }
  /// Whether any readings have differed.
  bool sees_anything() {
    return std::ranges::any_of(models.in_use().first(in_use_), &Model::has_signal);
  }
  /// Whether there have been pairs enough to tell the signal from the noise.
  [[nodiscard]] bool is_informed() const {
    return progress.told >= static_cast<double>(10 + 3 * domain.size());
  }

  double distance_to(const Vector& z) { return loss().length(point_ = z - region.centre); }
  bool is_beyond_region(const Vector& z) { return distance_to(z) > beyond_region * region.radius; }

  bool round_is_over() {
    if (is_playing() && round.planned > 0) return true;  // The log has ended.
    if (is_playing()) return played_.pairs >= static_cast<double>(4 * design.length());
    constexpr double patience = 1.5;  // For a check, times the pairs in flight.
    if (trust.is_pending() && round.told < patience * static_cast<double>(study().in_flight))
      return false;
    // Checks alone would walk along a line, and leave the limits unseen to either side of it.
    if (domain.is_cautious && round.planned < 2 &&
        round.told < static_cast<double>(4 * design.length()))
      return false;
    return design.is_complete(round, progress, loss());
  }

  /// Does a `slice` of the work between two rounds. Returns whether that was the last.
  bool end_round(Stages::Count slice) {
    return stages_.advance(slice, [&] {
      fit_and_aim();
      if (!sees_anything()) {
        return stages_.once(100 * domain.size(), [&] {
          design.plan_blind(domain, region.radius, progress);
          round.clear();
        });
      }
      stages_.once(100, [&] { size_up_move(); });
      design.plan(models, step, domain, region.radius, progress, room_, stages_);
      stages_.once(3 * loss().query_cost(), [&] { has_seen_effect |= measure_effect() > sure; });
      stages_.once(4 * loss().query_cost(), [&] { move(); });
    });
  }

  /// Aims with all that has been read, for the answer. A move that has not been read is taken back.
  void aim_last() {
    if (is_busy()) end_round(Stages::unlimited);
    if (trust.is_pending()) region.centre = trust.anchor;
    design.wanted_radius = region.radius;
    models.is_answering = true;
    stages_.advance(Stages::unlimited, [&] { fit_and_aim(); });
  }

  /// Sets `effect`, by the curvature or the slope.
  double measure_effect() {
    // A slope of pure noise has a length near the root of its size.
    constexpr double sd_of_chi = 0.7;
    const Estimate rise = loss().rise();
    loss().slope(region.centre, point_);
    point_ *= region.radius / 2 / (loss().length(point_) + tiny);
    beside_ = region.centre - point_;
    const Estimate climb = loss().change(beside_, point_ += region.centre);
    const double by_slope =
        (climb.value / (climb.sd() + tiny) - std::sqrt(static_cast<double>(domain.size()))) /
        sd_of_chi;
    return effect = std::max(std::abs(rise.value) / (rise.sd() + tiny), by_slope);
  }

  /// Keeps a probe within the cautious limits, and away from settings that fail.
  void guard(Probe& probe) {
    constexpr double recent = 8;  // Probes.
    point_ = probe.middle;
    const double is_drawn_in = models.guard(domain, trust.anchor, region.radius, probe) ? 0 : 1;
    round.drawn_in += is_drawn_in;
    if (!domain.is_cautious) return;
    progress.shift += (loss().length(point_ -= probe.middle) - progress.shift) / recent;
    choked_ += (is_drawn_in - choked_) / recent;
  }

  /// Whether caution holds the probes in, though no limit holds the answer.
  [[nodiscard]] bool is_choked() const {
    const auto is_binding = [&](Index j) {
      return !models.is_known(j) && step.multipliers[j] != 0;
    };
    return (progress.opening > 0 || choked_ > 0.5) &&
           ranges::none_of(ranges::views::indices(models.edge()), is_binding);
  }

  /// Takes a pair that it did not plan, before the models do.
  void play(Sample& sample) {
    const bool is_most_of_a_round = 4 * played_.pairs >= static_cast<double>(3 * design.length());
    if (played_.has_moved(sample.probe) && is_most_of_a_round && !is_busy()) {
      end_round(Stages::unlimited);
      sample.round = round.number;
    }
    played_.observe(sample.probe, loss());
  }

  /// Takes the check of a move.
  void judge_move(const Sample& sample) {
    const Response read = sample.response(Sample::loss);
    if (trust.judge(reading_at_centre(sample, read), region, domain)) restart_round();
    if (trust.is_pending()) return;
    const double confirmed = trust.confirmed_level();
    if (is_displaced(sample)) return void(footing_ = {});
    std::isnan(confirmed) ? footing_.step_back() : note_level(sample, confirmed);
  }

  /// Goes back from a place where no pair can be measured, and goes on with half the width and
  /// half the move.
  void stay_measurable(const Sample& sample) {
    haven.observe(sample, region.centre);
    if (!haven.is_needed() || is_busy()) return;
    const double strayed = distance_to(haven.centre);
    if (!go_to(haven.centre)) return;
    region.radius = std::max(region.radius / 2, least_radius);
    trust.settle(region.radius);
    trust.anchor = region.centre;
    trust.hold_to(std::max(strayed / 2, region.radius));
    footing_ = {};
    plan_afresh();
    haven.note_return(round.number, progress.told);
  }

  /// Begins the round again, and narrower, if its first pairs have shown it to be far too wide.
  void fit_width() {
    if constexpr (requires { loss().is_too_wide(); }) {
      constexpr double fastest = 0.25;
      if (is_busy() || is_playing() || trust.is_pending() || !loss().is_too_wide()) return;
      region.radius = std::max(design.width() * std::max(loss().widening(), fastest), least_radius);
      loss().drop_round();
      plan_afresh();
    }
  }

  /// The centre has given this `reading`.
  void note_level(const Sample& sample, double reading) {
    footing_.note(
        {reading, loss().has_signal() ? loss().repeatability() / sample.precision : infinity},
        progress.told);
  }

  /// Puts the centre at the nearest setting that is allowed. Returns false if it finds none.
  bool go_to(const Vector& z) {
    point_ = z;
    if (!domain.round(point_)) return false;
    region.centre = point_;
    return true;
  }

  /// The centre has been moved within a round.
  void restart_round() {
    ++round.number;
    round.clear();
    design.rewind();
    domain.to_setting(region.centre, setting);
  }

  /// The loss is now read on another scale. A move that has not been read is taken back.
  void relearn_loss() {
    if (trust.is_pending()) region.centre = trust.anchor;
    loss().unlearn();
    start_over();
  }

  /// All readings so far have ceased to apply.
  void begin_again(double radius) {
    for (Model& model : models.in_use()) model.forget();
    if (!domain.is_cautious) region.radius = radius;
    start_over();
    trust.reach = region.radius;
  }

  /// Begins at another search's best setting. Its readings are then to be given to the models.
  void move_in(const Vector& centre, double radius) {
    trust.settle(radius);
    region.centre = trust.anchor = haven.centre = centre;
    begin_again(radius);
    hindsight.forget();
  }

  /// Fits those readings, and aims no move, since that search has made the most of them.
  void settle_in() {
    // For the variances and the shape of the frame to settle.
    constexpr int refits = 3;
    const SmallVector centre = region.centre;
    const double radius = region.radius;
    for (int refit = 0; refit < refits; ++refit) {
      trust.hold_to(least_radius);
      design.wanted_radius = radius;
      end_round(Stages::unlimited);
      trust.settle(radius);
      region.centre = centre;
      region.radius = radius;
    }
    trust.outcome = Trust::Outcome::unchecked;
    trust.reach = radius;
    progress.settled = 0;
    domain.to_setting(region.centre, setting);
  }

  /// Whether it was read too far from where it was asked for to say what that place gives.
  [[nodiscard]] bool is_displaced(const Sample& sample) const {
    constexpr double telling = 0.25;  // Of the radius.
    return sample.displacement > telling * region.radius;
  }

  Domain domain;
  Models<Model> models;
  Step step;
  Design design;
  Region region;
  Trust trust;
  Haven haven;
  Hindsight hindsight;
  Progress progress;
  Round round;
  Vector setting;  ///< The centre in the user's units, as the round began.

  // What the models said of the loss at the last move.
  Estimate level;     ///< At the centre. The variance is that of a reading's difference from it.
  Estimate change;    ///< By the move.
  double effect = 0;  ///< Of the settings on it, in standard deviations.
  double pace = 0;    ///< The length of the recent moves that were surely downhill.
  bool has_seen_effect = false;

  // Not kept: point_, beside_.
  void persist(Snapshot& kept) {
    kept(domain, models, step, design, region, trust, haven, hindsight, progress, round, setting,
         level, change, effect, pace, has_seen_effect, footing_, played_, stages_, choked_, cells_,
         closed_at_, in_use_);
    if (is_busy()) kept(room_);
  }

 private:
  /// Standard deviations, for a test that is made in every round.
  static constexpr double sure = 3.5;

  void plan_afresh() {
    design.plan_blind(domain, region.radius, {.least_length = progress.least_length});
    restart_round();
  }

  void start_over() {
    footing_ = {};
    trust.settle(region.radius);
    progress.settled = 0;
    plan_afresh();
  }

  [[nodiscard]] bool is_playing() const { return played_.pairs > round.planned; }

  /// Of two readings there, the one that is nearer to what was expected, if a glitch has parted
  /// them.
  double reading_at_centre(const Sample& sample, const Response& read) {
    if (!read.has_plus) return infinity;
    if ((study().compare && read.is_whole()) || is_displaced(sample)) return -infinity;
    if (!sample.is_check || !read.is_whole()) return read.plus;
    if (square(read.difference()) < Tails::far * loss().noise()) return read.mean();
    return std::abs(read.plus - level.value) < std::abs(read.minus - level.value) ? read.plus
                                                                                  : read.minus;
  }

  /// What must be settled before the refit: where it is centred, and how wide.
  void close() {
    ++round.number;
    trust.settle(region.radius);
    progress.outcome = trust.outcome;
    double radius = wanted_radius(*this);
    if (is_playing()) {
      radius = played_.radius();
      if (distance_to(played_.middle) > radius) go_to(played_.middle);
      trust.reach = std::max(trust.reach, radius);
      footing_ = {};  // It would be carried over moves that the log did not make.
    }
    played_.clear();
    resize_region(*this, radius);
    if (domain.is_fenced) go_to(region.centre);
    closed_at_ = progress.told;
    in_use_ = models.in_use().size();
    for (Index i = 0; i < cells_.size() && domain.problem->space.any_grid; ++i) {
      cells_[i] = domain.cell(i, region.centre[i]) / 2;
    }
  }

  void fit_and_aim() {
    stages_.once(20 * domain.size() + 500, [&] { close(); });
    for (Model& model : models.in_use().first(in_use_))
      stages_.part([&] { model.refit(region, cells_, closed_at_, room_, stages_); });
    stages_.each(models.conditions(), in_use_ > 1 ? 2 * loss().query_cost() : 100,
                 [&](Index j) { models.set_margin(region, j); });
    if (!sees_anything()) return;
    step.aim(models, domain, region, std::max(trust.reach, 2 * root_mean_square(cells_)), room_,
             stages_);
    if (!domain.is_cautious || models.is_answering) return;
    stages_.each(Models<Model>::most_halvings, 30'000 * domain.problem->channels, [&](Index turn) {
      return models.draw_back(domain, region.centre, turn, step.target);
    });
  }

  void size_up_move() {
    constexpr double telling_move = 0.4;  // In radii: one that halves what earlier pairs are worth.
    constexpr double share_of_run = 0.03;  // So that the refits' time grows only as a logarithm.
    progress.move = loss().length(point_ = step.target - region.centre);
    progress.settled /= 1 + square(progress.move / region.radius / telling_move);
    progress.least_length = std::max(static_cast<double>(study().in_flight) / 2,
                                     study().track ? 0 : share_of_run * progress.told);
  }

  void appraise_move() {
    change = loss().change(region.centre, step.target);
    level = loss().level(region.centre);
    if (!study().track && !study().compare) footing_.correct(loss(), progress.told, level);
    footing_.carry(change);
    pace = std::max(pace / 2, -change.value > sure * std::sqrt(loss().noise()) ? progress.move : 0);
    level.variance += loss().repeatability() + loss().wander(1);
    has_seen_effect |=
        -change.value > sure * change.sd() || trust.outcome == Trust::Outcome::confirmed;
  }

  void move() {
    constexpr double beyond_tracking = 40;  // Standard deviations.
    constexpr Index pairs_for_a_try = 5, most_tries = 4;
    appraise_move();
    if (step.multipliers[models.edge()] != 0) haven.note_edge(progress.told);
    hindsight.note(progress.told, step.target, step.half_widths);
    loss().slope(region.centre, point_);
    const Move move{progress.move, -change.value, point_.dot(step.target - region.centre), level};
    const Index room = design.length() / (pairs_for_a_try * static_cast<Index>(study().in_flight));
    const bool is_free = domain.problem->rows.empty() && !models.has_edge();
    trust.begin(region, step.target, move,
                study().compare ? 0 : static_cast<int>(std::min(room, most_tries)),
                is_free ? infinity : 1);
    const bool stands_out = !study().track || move.fall > beyond_tracking * change.sd() ||
                            move.length > 2 * region.radius;
    if ((!study().compare && stands_out) || models.has_edge())
      trust.call_for_check(models.has_edge(), region.radius, std::abs(loss().rise().value));
    level.value += change.value;
    round.clear();
    domain.to_setting(region.centre, setting);
  }

  Model::Workspace room_;
  Footing footing_;
  Cluster played_;
  Stages stages_;
  double choked_ = 0;  ///< The share of recent probes that caution has drawn in.
  // As the round was closed:
  Vector cells_;  ///< The least offset of each parameter.
  double closed_at_ = 0;
  std::size_t in_use_ = 0;

  Vector point_, beside_;
};

}  // namespace dither::detail
