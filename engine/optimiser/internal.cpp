#include "engine/optimiser/internal.hpp"

#include "engine/optimiser/admission.hpp"
#include "engine/optimiser/method_choice.hpp"
#include "engine/problem/placement.hpp"
#include "engine/search/run.hpp"

namespace dither::detail {
namespace {

PendingPair describe(const Run& run, const Slot& slot) {
  const auto loss = [&](Side side) {
    return slot.has(side) ? run.problem->loss_sign * slot.reading(side) : 0.0;
  };
  return {&slot.pair,       slot.ever_asked, slot.status == Slot::Status::out,      slot.told,
          !slot.is_whole(), slot.is_foreign, {loss(Side::plus), loss(Side::minus)}, slot.failures};
}

/// The logged run may have gone on where this one would have ended. That lifts no trip.
Slot& logged_slot(Run& run, PairId id) {
  if (id > run.ledger.proposed() && (run.verdict != StopReason::none || id > run.budget)) {
    run.carry_on(std::max(run.budget, id));
  }
  Slot* slot = run.ledger.find(id);
  if (slot == nullptr) throw Error("unknown-id", concat("pair ", id, " is not in flight"));
  return *slot;
}

}  // namespace

void require_comparison(const Study& study) {
  if (!study.compare)
    throw Error("bad-reading", "a difference alone needs compare = true in the study");
}

void require_single_readings(const Study& study) {
  if (study.compare) throw Error("bad-reading", "with compare, a single reading means nothing");
}

std::optional<PendingPair> Internals::find(const Optimiser& optimiser, PairId id) {
  const Slot* slot = optimiser.run_->ledger.find(id);
  if (slot == nullptr) return std::nullopt;
  return describe(*optimiser.run_, *slot);
}

PendingPair Internals::asked(const Optimiser& optimiser, PairId id) {
  return describe(*optimiser.run_, optimiser.run_->ledger.asked(id));
}

std::vector<PendingPair> Internals::pending(const Optimiser& optimiser) {
  std::vector<PendingPair> list;
  for (const Slot& slot : optimiser.run_->ledger.slots()) {
    if (slot.status != Slot::Status::free) list.push_back(describe(*optimiser.run_, slot));
  }
  return list;
}

bool Internals::is_complete(const Optimiser& optimiser, PairId id) {
  return optimiser.run_->ledger.is_complete(id);
}

const Pair* Internals::oldest_out(const Optimiser& optimiser) {
  const Slot* slot = optimiser.run_->ledger.oldest(Slot::Status::out);
  return slot != nullptr ? &slot->pair : nullptr;
}

void Internals::release_all(Optimiser& optimiser) {
  for (const PendingPair& one : pending(optimiser)) {
    if (one.out) optimiser.release(one.pair->id);
  }
}

StopReason Internals::reason(const Optimiser& optimiser) { return optimiser.run_->reason(); }
StopReason Internals::halt(const Optimiser& optimiser) { return optimiser.run_->halt; }

const std::string& Internals::halt_message(const Optimiser& optimiser) {
  return optimiser.run_->message;
}

void Internals::conclude(Optimiser& optimiser) {
  if (optimiser.done()) return;
  optimiser.stop(StopReason::request, "finished early, as asked");
  optimiser.run_->is_concluded = true;
}

bool Internals::is_concluded(const Optimiser& optimiser) { return optimiser.run_->is_concluded; }

void Internals::trip(Optimiser& optimiser, Trip fired) { optimiser.run_->trip(std::move(fired)); }
std::span<const Trip> Internals::trips(const Optimiser& optimiser) {
  return optimiser.run_->trips.all();
}

std::span<const Trip> Internals::standing_trips(const Optimiser& optimiser) {
  return optimiser.run_->trips.standing();
}

void Internals::set_budget(Optimiser& optimiser, std::uint64_t pairs, bool bar) {
  Run& run = *optimiser.run_;
  run.resume(std::max(pairs, run.ledger.proposed()), bar);
  run.budget = pairs;
}

void Internals::begin_at(Optimiser& optimiser, const Vector& setting) {
  optimiser.run_ = start_run(optimiser.study(), {}, &setting);
}

void Internals::withdraw(Optimiser& optimiser, PairId id) {
  optimiser.run_->withdraw(logged_slot(*optimiser.run_, id));
}

void Internals::check(const Optimiser& optimiser, const Vector& setting, const Reading& reading,
                      const std::string& subject) {
  Objective objective = optimiser.run_->objective;
  admitted(*optimiser.run_->problem, objective, setting, reading, subject);
}

void Internals::set_context(Optimiser& optimiser, const Vector& context, PairId id) {
  optimiser.run_->set_context(context, logged_slot(*optimiser.run_, id));
}

bool Internals::allows(const Optimiser& optimiser, const Pair& pair) {
  const SharedProblem& problem = optimiser.run_->problem;
  Pair unrolled = pair;
  problem->turns.unwrap(unrolled.minus, pair.plus);
  return Placement(problem).allows(unrolled);
}

std::vector<std::array<double, 2>> Internals::forecast(const Optimiser& optimiser,
                                                       const Vector& from,
                                                       std::span<const Vector> settings) {
  std::vector<std::array<double, 2>> all;
  for (const Estimate& one : optimiser.run_->forecast(from, settings))
    all.push_back({one.value, one.sd()});
  return all;
}

bool Internals::bars(const Optimiser& optimiser, const Vector& setting) {
  const Run& run = *optimiser.run_;
  return run.trips.bars(run.problem->space, setting);
}

std::uint64_t Internals::added(const Optimiser& optimiser) { return optimiser.run_->added; }
void Internals::pass_over_addition(Optimiser& optimiser) { ++optimiser.run_->added; }

std::shared_ptr<const void> Internals::pin_study(const Optimiser& optimiser) {
  return optimiser.run_->problem;
}

void Internals::persist(Optimiser& optimiser, Snapshot& kept) { optimiser.run_->persist(kept); }

void Internals::adopt(Optimiser& optimiser, const Pair& recorded) {
  Slot* slot = &logged_slot(*optimiser.run_, recorded.id);
  slot->hand_out();
  if (slot->pair.plus == recorded.plus && slot->pair.minus == recorded.minus) return;
  slot->pair = recorded;
  slot->tag = 0;
  slot->is_foreign = true;
}

}  // namespace dither::detail
