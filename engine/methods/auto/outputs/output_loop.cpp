#include "engine/methods/auto/outputs/output_loop.hpp"

#include "engine/methods/auto/intake/blame.hpp"
#include "engine/methods/auto/intake/fences.hpp"
#include "engine/methods/auto/outputs/basins.hpp"
#include "engine/methods/auto/outputs/output_answer.hpp"
#include "engine/problem/study_facts.hpp"
#include "engine/search/ledger.hpp"

namespace dither::detail {
namespace {

/// The search's note on a pair, which a Slot keeps as bits. 0 is a pair that it did not plan.
struct Note {
  std::uint32_t round = 0;
  std::uint16_t pursuit = 0;
  bool is_check = false;
  bool is_own = true;
};

/// `auto` on the response model.
class OutputLoop final : public Strategy {
 public:
  OutputLoop(const SharedProblem& problem, const Vector& start,
             std::span<const Observation> earlier)
      : field_(problem),
        basins_(field_.domain, on_grid(field_.domain, start)),
        fences_(field_.domain),
        blame_(problem->size()),
        sample_(problem->size(), 1) {
    basins_[0].confine(field_.domain);
    for (const auto& [setting, reading] : earlier)
      field_.log.add({&setting, &setting}, {&reading, nullptr}, problem->loss_sign, 0);
    if (!earlier.empty()) basins_[0].end_round(field_);
  }

  Search search() override {
    for (;;) {
      Slot& slot = co_await Turn();
      if (slot.is_blank) plan(slot);
      co_yield slot.pair;
      if (!learn(slot)) continue;
      basins_[basins_.current()].end_round(field_);
      basins_.review(field_);
      if (has_run_away()) co_return end(StopReason::diverged);
      if (is_precise_enough() || is_good_enough()) co_return end(StopReason::precision);
    }
  }

  [[nodiscard]] Vector centre() const override {
    const Space& space = field_.domain.problem->space;
    Vector setting;
    space.to_x(basins_.best().centre, setting);
    for (Index i = 0; i < setting.size() && space.any_grid; ++i)
      setting[i] = space.snap(i, setting[i]);
    return setting;
  }
  [[nodiscard]] std::unique_ptr<Strategy> clone() const override {
    return std::make_unique<OutputLoop>(*this);
  }
  [[nodiscard]] Reads reads() const override { return Reads::outputs; }

  // Its loss has been turned already.
  bool add(const Vector& setting, const Reading& reading) override {
    constexpr double telling_share = 0.2;  // Of the readings so far, for a refit of their own.
    field_.log.add({&setting, &setting}, {&reading, nullptr}, 1, field_.told);
    Pursuit& pursuit = basins_[basins_.current()];
    if (++added_ > telling_share * pursuit.model.pairs) {
      pursuit.end_round(field_);
      added_ = 0;
    }
    return true;
  }

  void set_context(const Vector& context) override { field_.log.note_context(context); }

  void replan(Slot& slot) override {
    abandon(slot);
    plan(slot);
  }

  void write_result(Result& result, Diagnosis& diagnosis) override {
    result.context = field_.log.context;
    if (field_.log.trials().empty()) return;
    basins_.reappraise(field_);
    Pursuit& pursuit = basins_[basins_.leader()];
    write_output_answer(field_, pursuit, result, diagnosis);
    Vector held = pursuit.centre;
    if (fences_.hold(held, pursuit.design.width)) {
      diagnosis.at_edge = true;
      field_.domain.to_setting(held, result.estimate);
    }
    result.choices = basins_.choices(field_);
    diagnosis.chance_elsewhere = basins_.chance_elsewhere(field_);
    diagnosis.is_good_enough =
        verdict() == StopReason::precision && good_rounds_ >= rounds_to_be_good;
    warn_of_stuck_outputs(field_.log, result);
  }

  std::optional<Estimate> forecast(Index /*channel*/, const Vector& from,
                                   const Vector& to) override {
    Pursuit& pursuit = basins_[basins_.leader()];
    if (!pursuit.model.has_varied()) return std::nullopt;
    Prospect view(field_.domain, field_.log, pursuit.model, field_.log.context, {}, field_.edge);
    Vector one = from, other = to;
    field_.domain.to_steps(from, one);
    field_.domain.to_steps(to, other);
    view.expand(one);
    const Vector force = view.force, here = view.offset(one), there = view.offset(other);
    Estimate change{-view.loss(view.values, one), 0};
    view.expand(other);
    change.value += view.loss(view.values, other);
    for (Index k = 0; k < force.size(); ++k) {
      if (force[k] != 0 || view.force[k] != 0)
        change.variance += pursuit.model[k].doubt(here, there, force[k], view.force[k]);
    }
    return std::isfinite(change.value + change.variance) ? std::optional(change) : std::nullopt;
  }

  // Not kept: sample_.
  void persist(Snapshot& kept) override {
    kept(field_, basins_, fences_, blame_, added_, good_rounds_);
  }

 private:
  /// The first is the model's word, and the others have had readings at that very setting.
  static constexpr int rounds_to_be_good = 3;

  static Vector on_grid(Domain& domain, Vector z) {
    Vector setting;
    domain.problem->space.to_x(z, setting);
    domain.to_steps(applicable_setting(domain.problem, setting), z);
    return z;
  }

  [[nodiscard]] const Study& study() const { return field_.domain.problem->study; }

  void plan(Slot& slot) {
    Pursuit& pursuit = basins_[basins_.current()];
    pursuit.follow_context(field_);
    auto [probe, is_check] = pursuit.plan(field_, good_rounds_ > 0);
    // Whatever the model's arithmetic does, a rig is never sent a setting that is no number.
    if (std::isfinite(probe.middle.sum() + probe.half.sum())) {
      field_.domain.place(probe, slot.pair);
    } else {
      slot.pair.plus = slot.pair.minus = centre();
    }
    slot.tag =
        std::bit_cast<std::uint64_t>(Note{static_cast<std::uint32_t>(pursuit.round),
                                          static_cast<std::uint16_t>(basins_.current()), is_check});
  }

  [[nodiscard]] bool is_check_of_round(const Note& note) {
    return note.is_own && note.is_check &&
           note.round == static_cast<std::uint32_t>(basins_[note.pursuit].round);
  }

  void abandon(const Slot& slot) {
    const auto note = std::bit_cast<Note>(slot.tag);
    if (note.is_own) basins_[note.pursuit].abandon(is_check_of_round(note));
  }

  /// Returns whether the round is over.
  bool learn(const Slot& slot) {
    ++field_.told;
    if (slot.is_withdrawn) return abandon(slot), false;
    const auto reading = [&](std::size_t side) {
      return slot.skipped[side] ? nullptr : &slot.details[side];
    };
    Trial& trial = field_.log.add({&slot.pair.plus, &slot.pair.minus}, {reading(0), reading(1)},
                                  field_.domain.problem->loss_sign, field_.told);
    field_.domain.locate(slot.pair, sample_.probe);
    sample_.is_read = {!slot.skipped[0], !slot.skipped[1]};
    sample_.is_check = slot.is_check();
    sample_.time = field_.told;
    blame_.assign(sample_);
    if (!fences_.observe(sample_, field_.domain)) trial.has_failed = sample_.has_failed;

    const auto note = std::bit_cast<Note>(slot.tag);
    const std::size_t owner = note.is_own ? note.pursuit : basins_.current();
    const bool is_over = note.is_own
                             ? basins_[owner].observe(field_, trial, is_check_of_round(note))
                             : basins_[owner].play(field_, trial);
    return is_over && owner == basins_.current();
  }

  [[nodiscard]] bool has_run_away() const {
    constexpr double most_steps = 1e5;  // Where no bound lies ahead.
    const Domain& domain = field_.domain;
    const auto z = basins_.best().centre.array();
    const double furthest = most_steps * domain.boldness();
    return ((z > furthest && domain.high.array() == infinity) ||
            (z < -furthest && domain.low.array() == -infinity))
        .any();
  }

  [[nodiscard]] bool is_precise_enough() const {
    constexpr double margin =
        0.8;  // Keeps the intervals within the tolerance after the last refit.
    const Pursuit& best = basins_.best();
    if (!study().tolerance || best.half_widths.size() == 0 || !best.has_settled() ||
        !basins_.is_decided(field_))
      return false;
    for (Index i = 0; const Parameter& parameter : study().parameters) {
      const double width =
          2 * best.half_widths[i] * field_.domain.problem->space.step[i] / nominal_step(parameter);
      if (!(width < margin * *study().tolerance)) return false;
      ++i;
    }
    return true;
  }

  bool is_good_enough() {
    if (!study().good_enough) return false;
    const Pursuit& best = basins_.best();
    const bool seems_so = basins_.current() == basins_.leader() && best.is_within_limits &&
                          best.level.value + sure_sds * best.level.sd() <=
                              field_.domain.problem->loss_sign * *study().good_enough;
    good_rounds_ = seems_so ? good_rounds_ + 1 : 0;
    return good_rounds_ >= rounds_to_be_good;
  }

  Field field_;
  Basins basins_;
  Fences fences_;
  Blame blame_;
  Sample sample_;
  double added_ = 0;  ///< Readings, since they last had a refit.
  int good_rounds_ = 0;
};

}  // namespace

bool has_few_names(const Study& study) {
  return Basins::combinations(study) <= Basins::most_combinations;
}

std::unique_ptr<Strategy> make_output_loop(const SharedProblem& problem, const Vector& start,
                                           std::span<const Observation> earlier) {
  return std::make_unique<OutputLoop>(problem, start, earlier);
}

}  // namespace dither::detail
