#include "dither/optimiser.hpp"

#include <cmath>

#include "engine/common/text.hpp"
#include "engine/search/access.hpp"
#include "engine/search/search.hpp"

namespace dither {
namespace detail {

struct Run {
  Run(Study study, std::span<const Observation> earlier) : state(std::move(study), earlier) {
    advance();
  }
  Run(const Run& other) : state(other.state), broken(other.broken) { advance(); }
  Run& operator=(const Run&) = delete;

  /// Runs the coroutine until it needs a measurement. What it yields waits in the ledger.
  void advance() {
    if (broken) return;
    try {
      while (coroutine.next() != nullptr) {
      }
    } catch (...) {
      broken = true;
      state.halt = StopReason::error;
      state.message = "a constraint function or a schedule threw an exception";
      throw;
    }
  }

  Slot& asked(PairId id) {
    Slot* slot = state.ledger.find(id);
    if (slot != nullptr && slot->ever_asked) return *slot;
    if (slot == nullptr && id >= 1 && id <= state.ledger.proposed()) {
      throw Error("already-told", concat("pair ", id, " has already been told"));
    }
    throw Error("unknown-id", concat("pair ", id, " has not been asked"));
  }

  void check(const Slot& slot, Side side, const Reading& reading) const {
    bool finite = std::isfinite(reading.loss);
    for (const double value : reading.measured) finite &= std::isfinite(value);
    const bool repeated = slot.has(side) && !slot.replaceable[static_cast<std::size_t>(side)];
    const bool sized = std::ssize(reading.measured) == state.problem->channels - 1;
    if (finite && sized && !repeated) [[likely]] {
      return;
    }
    const std::string subject = concat("the ", to_string(side), " side of pair ", slot.pair.id);
    if (repeated) throw Error("already-told", subject + " has already been told");
    if (!finite) throw Error("bad-reading", subject + " is not finite; fail the pair instead");
    throw Error("bad-reading", concat(subject, " has ", reading.measured.size(),
                                      " measured values; the study has ",
                                      state.problem->channels - 1, " measured constraints"));
  }

  void record(Slot& slot, Side side, const Reading& reading) {
    const auto column = static_cast<Index>(side);
    slot.readings(0, column) = state.problem->loss_sign * reading.loss;
    for (Index row = 1; const double value : reading.measured) slot.readings(row++, column) = value;
    slot.told[static_cast<std::size_t>(side)] = true;
    slot.replaceable[static_cast<std::size_t>(side)] = false;
    if (!state.problem->any_trip) return;
    if (auto trip = tripped(state.problem->study, reading)) {
      state.halt = StopReason::interlock;
      state.message = std::move(*trip);
    }
  }

  void step_if_complete(Slot& slot) {
    if (!slot.has(Side::plus) || !slot.has(Side::minus)) return;
    coroutine.deliver(slot);
    advance();
  }

  SearchState state;
  bool broken = false;  ///< User code threw in mid-step, so the state cannot be trusted.
  Search coroutine = search(&state);
};

const SearchState& Access::state(const Optimiser& optimiser) { return optimiser.run_->state; }

const Slot* Access::find(const Optimiser& optimiser, PairId id) {
  return optimiser.run_->state.ledger.find(id);
}

const Slot& Access::asked(const Optimiser& optimiser, PairId id) {
  return optimiser.run_->asked(id);
}

bool Access::adopt(Optimiser& optimiser, const Pair& recorded) {
  Run& run = *optimiser.run_;
  if (recorded.id > run.state.ledger.proposed() && run.state.verdict != StopReason::none) {
    // The recorded run went on where this version of the method would have ended.
    run.state.verdict = StopReason::none;
    optimiser.resume(run.state.budget);
  }
  Slot* slot = run.state.ledger.find(recorded.id);
  if (slot == nullptr) throw Error("unknown-id", concat("pair ", recorded.id, " is not in flight"));
  slot->status = Slot::Status::out;
  slot->ever_asked = true;
  slot->replaceable = slot->told;
  if (slot->pair.plus == recorded.plus && slot->pair.minus == recorded.minus) return true;
  slot->pair = recorded;
  slot->tag = 0;
  return false;
}

}  // namespace detail

using detail::Slot;

Optimiser::Optimiser(Study study, std::span<const Observation> earlier)
    : run_(std::make_unique<detail::Run>(std::move(study), earlier)) {}
Optimiser::Optimiser(const Optimiser& other) : run_(std::make_unique<detail::Run>(*other.run_)) {}
Optimiser::Optimiser(Optimiser&& other) noexcept = default;
Optimiser::~Optimiser() = default;

Optimiser& Optimiser::operator=(Optimiser other) noexcept {
  run_.swap(other.run_);
  return *this;
}

const Pair* Optimiser::ask() {
  Slot* slot = done() ? nullptr : run_->state.ledger.oldest_waiting();
  if (slot == nullptr) return nullptr;
  slot->status = Slot::Status::out;
  slot->ever_asked = true;
  slot->replaceable = slot->told;
  return &slot->pair;
}

void Optimiser::tell(PairId id, const Reading& plus, const Reading& minus) {
  Slot& slot = run_->asked(id);
  run_->check(slot, Side::plus, plus);
  run_->check(slot, Side::minus, minus);
  run_->record(slot, Side::plus, plus);
  run_->record(slot, Side::minus, minus);
  run_->step_if_complete(slot);
}

void Optimiser::tell(PairId id, Side side, const Reading& reading) {
  Slot& slot = run_->asked(id);
  run_->check(slot, side, reading);
  run_->record(slot, side, reading);
  run_->step_if_complete(slot);
}

void Optimiser::fail(PairId id) {
  Slot& slot = run_->asked(id);
  slot.told = {};
  slot.status = Slot::Status::waiting;
  ++run_->state.failed;
}

void Optimiser::release(PairId id) { run_->asked(id).status = Slot::Status::waiting; }

void Optimiser::stop(StopReason reason, std::string message) {
  if (run_->state.halt != StopReason::none) return;
  run_->state.halt = reason;
  run_->state.message = std::move(message);
}

void Optimiser::resume(std::uint64_t pairs) {
  detail::SearchState& state = run_->state;
  if (run_->broken) throw Error("broken", state.message);
  if (pairs < state.ledger.proposed()) {
    throw Error("bad-budget", detail::concat("a budget of ", pairs, " is below the ",
                                             state.ledger.proposed(), " pairs already proposed"));
  }
  state.budget = pairs;
  state.halt = StopReason::none;
  state.message.clear();
  run_->coroutine = detail::search(&state);
  run_->advance();
}

bool Optimiser::done() const { return run_->state.reason() != StopReason::none; }
std::uint64_t Optimiser::pairs() const { return run_->state.ledger.completed(); }
std::uint64_t Optimiser::budget() const { return run_->state.budget; }
const Study& Optimiser::study() const { return run_->state.problem->study; }
Vector Optimiser::centre() const { return run_->state.strategy->centre(); }
Result Optimiser::result() const { return detail::summarise(run_->state); }

}  // namespace dither
