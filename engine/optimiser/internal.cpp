#include "engine/optimiser/internal.hpp"

#include "engine/search/run.hpp"

namespace dither::detail {
namespace {

PendingPair describe(const Run& run, const Slot& slot) {
  const auto loss = [&](Side side) {
    return slot.has(side) ? run.problem->loss_sign * slot.reading(side) : 0.0;
  };
  return {&slot.pair, slot.ever_asked,  slot.status == Slot::Status::out,
          slot.told,  !slot.is_whole(), {loss(Side::plus), loss(Side::minus)}};
}

}  // namespace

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

void Internals::trip(Optimiser& optimiser, Trip fired) { optimiser.run_->trip(std::move(fired)); }
std::span<const Trip> Internals::trips(const Optimiser& optimiser) {
  return optimiser.run_->trips.all();
}

std::span<const Trip> Internals::standing_trips(const Optimiser& optimiser) {
  return optimiser.run_->trips.standing();
}

void Internals::resume_without_bar(Optimiser& optimiser, std::uint64_t pairs) {
  optimiser.run_->resume(pairs, false);
}

void Internals::persist(Optimiser& optimiser, Snapshot& kept) { optimiser.run_->persist(kept); }

void Internals::adopt(Optimiser& optimiser, const Pair& recorded) {
  Run& run = *optimiser.run_;
  if (recorded.id > run.ledger.proposed() && run.verdict != StopReason::none) {
    // The recorded run went on where this version of the method would have ended.
    run.verdict = StopReason::none;
    run.resume(run.budget, false);
  }
  Slot* slot = run.ledger.find(recorded.id);
  if (slot == nullptr) throw Error("unknown-id", concat("pair ", recorded.id, " is not in flight"));
  slot->hand_out();
  if (slot->pair.plus == recorded.plus && slot->pair.minus == recorded.minus) return;
  slot->pair = recorded;
  slot->tag = 0;
}

}  // namespace dither::detail
