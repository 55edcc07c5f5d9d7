#include "dither/optimiser.hpp"

#include "dither/minimise.hpp"
#include "engine/numerics/portable_math.hpp"
#include "engine/optimiser/admission.hpp"
#include "engine/optimiser/internal.hpp"
#include "engine/optimiser/method_choice.hpp"
#include "engine/text/text.hpp"

namespace dither {
namespace detail {
namespace {

std::string name_of(const Slot& slot, Side side) {
  return concat("the ", to_string(side), " side of pair ", slot.pair.id);
}

// Refusals and trips are kept out of line, since a small study's tell is mostly these checks.
[[noreturn, gnu::noinline]] void refuse_second_telling(const Slot& slot, Side side) {
  throw Error("already-told", name_of(slot, side) + " has already been told");
}

/// Comes before any check, so that no refusal can lose a trip. Returns whether the trip is all that
/// there is to take from the reading.
[[gnu::noinline]] bool takes_as_trip(Run& run, PairId id, Side side, const Reading& reading) {
  std::optional<Trip> trip = tripped(run.problem->study, reading);
  if (!trip) return false;
  const Slot* slot = run.ledger.find(id);
  if (slot != nullptr && slot->ever_asked) trip->setting = slot->pair[side];
  run.trip(std::move(*trip));
  return !is_usable(reading);
}

inline void require_open(const Slot& slot, Side side) {
  if (!slot.is_open(side)) refuse_second_telling(slot, side);
}

inline void record(Run& run, Slot& slot, Side side, const Reading& reading) {
  const auto column = static_cast<Index>(side);
  slot.readings(0, column) = run.problem->loss_sign * reading.loss;
  for (Index row = 1; const double value : reading.measured) slot.readings(row++, column) = value;
  slot.settle(side, false, reading.sd);
  run.has_seen_sd |= reading.sd > 0;
}

/// Either side may be null. Nothing is taken from one unless both are sound.
[[gnu::noinline]] void record_in_detail(Run& run, Slot& slot, std::array<const Reading*, 2> sides) {
  Objective objective = run.objective;
  std::array<Reading, 2> whole;
  for (std::size_t k = 0; k < sides.size(); ++k) {
    const auto side = static_cast<Side>(k);
    if (sides[k] == nullptr) continue;
    require_open(slot, side);
    whole[k] = admitted(*run.problem, objective, slot.pair[side], *sides[k], name_of(slot, side));
  }
  run.objective = std::move(objective);
  for (std::size_t k = 0; k < sides.size(); ++k) {
    if (sides[k] == nullptr) continue;
    record(run, slot, static_cast<Side>(k), whole[k]);
    slot.details[k] = std::move(whole[k]);
    slot.is_detailed[k] = true;
  }
}

void check_context(const Study& study, const Vector& context) {
  if (context.size() != std::ssize(study.contexts)) {
    throw Error("bad-reading", concat("the context has ", context.size(), " values; the study has ",
                                      study.contexts.size()));
  }
  if (context.array().isInf().any()) throw Error("bad-reading", "the context is not finite");
}

}  // namespace

std::string out_of_time(double limit) {
  return concat("the time limit of ", rounded(limit, 6), " s is reached");
}

bool is_trip(const Study& study, const Reading& reading) {
  return tripped(study, reading).has_value();
}

}  // namespace detail

using detail::is_plain;
using detail::record;
using detail::Slot;

Optimiser::Optimiser(Study study, std::span<const Observation> earlier)
    : run_(detail::start_run(std::move(study), earlier)) {}
Optimiser::Optimiser(const Optimiser& other) : run_(std::make_unique<detail::Run>(*other.run_)) {}
Optimiser::Optimiser(Optimiser&& other) noexcept = default;
Optimiser::~Optimiser() = default;

Optimiser& Optimiser::operator=(Optimiser other) noexcept {
  run_.swap(other.run_);
  return *this;
}

bool Optimiser::ready() const {
  return !done() && run_->ledger.oldest(Slot::Status::waiting) != nullptr;
}

const Pair* Optimiser::ask() {
  Slot* slot = done() ? nullptr : run_->ledger.oldest(Slot::Status::waiting);
  if (slot == nullptr) return nullptr;
  slot->hand_out();
  return &slot->pair;
}

const Pair* Optimiser::ask(const Vector& context) {
  detail::check_context(study(), context);
  if (ready()) run_->set_context(context, *run_->ledger.oldest(Slot::Status::waiting));
  return ask();
}

void Optimiser::tell(PairId id, const Reading& plus, const Reading& minus) {
  if (run_->problem->any_trip) {
    const bool plus_taken = detail::takes_as_trip(*run_, id, Side::plus, plus);
    if (detail::takes_as_trip(*run_, id, Side::minus, minus)) return tell(id, Side::plus, plus);
    if (plus_taken) return tell(id, Side::minus, minus);
  }
  Slot& slot = run_->ledger.asked(id);
  if (is_plain(*run_->problem, plus) && is_plain(*run_->problem, minus)) {
    detail::require_open(slot, Side::plus);
    detail::require_open(slot, Side::minus);
    record(*run_, slot, Side::plus, plus);
    record(*run_, slot, Side::minus, minus);
  } else {
    detail::record_in_detail(*run_, slot, {&plus, &minus});
  }
  run_->complete(slot);
}

void Optimiser::tell(PairId id, Side side, const Reading& reading) {
  if (run_->problem->any_trip && detail::takes_as_trip(*run_, id, side, reading)) return;
  Slot& slot = run_->ledger.asked(id);
  if (is_plain(*run_->problem, reading)) {
    detail::require_open(slot, side);
    record(*run_, slot, side, reading);
  } else {
    detail::record_in_detail(
        *run_, slot,
        {side == Side::plus ? &reading : nullptr, side == Side::minus ? &reading : nullptr});
  }
  if (slot.has(Side::plus) && slot.has(Side::minus)) run_->complete(slot);
}

void Optimiser::tell_difference(PairId id, double difference) {
  detail::require_comparison(study());
  tell(id, difference / 2, -difference / 2 + 0.0);
}

bool Optimiser::add(const Observation& observation) {
  const auto& [setting, reading] = observation;
  const detail::Problem& problem = *run_->problem;
  if (std::optional<detail::Trip> trip = detail::tripped(study(), reading)) {
    if (setting.size() == problem.size() && setting.allFinite()) trip->setting = setting;
    run_->trip(std::move(*trip));
  }
  detail::Objective objective = run_->objective;
  Observation whole = detail::admitted(problem, objective, observation, "the measurement");
  run_->objective = std::move(objective);
  run_->has_seen_sd |= reading.sd > 0;
  return run_->add(std::move(whole));
}

void Optimiser::skip(PairId id) {
  Slot& slot = run_->ledger.asked(id);
  for (const Side side : {Side::plus, Side::minus}) {
    if (!slot.has(side)) slot.settle(side, true);
  }
  run_->complete(slot);
}

void Optimiser::skip(PairId id, Side side) {
  Slot& slot = run_->ledger.asked(id);
  detail::require_open(slot, side);
  slot.settle(side, true);
  if (slot.has(Side::plus) && slot.has(Side::minus)) run_->complete(slot);
}

void Optimiser::fail(PairId id) {
  Slot& slot = run_->ledger.asked(id);
  slot.told = slot.skipped = slot.is_detailed = {};
  slot.status = Slot::Status::waiting;
  ++slot.failures;
  ++run_->failed;
}

void Optimiser::release(PairId id) { run_->ledger.asked(id).status = Slot::Status::waiting; }

void Optimiser::stop(StopReason reason, std::string message) {
  if (reason == StopReason::interlock && run_->halt != reason) {
    return run_->trip(detail::outside_trip(study(), std::move(message)));
  }
  if (run_->halt != StopReason::none) return;
  run_->halt = reason;
  run_->message = std::move(message);
}

void Optimiser::resume(std::uint64_t pairs) { run_->resume(pairs); }
bool Optimiser::done() const { return run_->reason() != StopReason::none; }
std::uint64_t Optimiser::pairs() const { return run_->ledger.completed(); }
std::uint64_t Optimiser::budget() const { return run_->budget; }
const Study& Optimiser::study() const { return run_->problem->study; }
Vector Optimiser::centre() const { return run_->centre(); }
Result Optimiser::result() const { return run_->result(); }

Result Optimiser::result(const Vector& context) const {
  detail::check_context(study(), context);
  return run_->result(context);
}

}  // namespace dither
