#include "engine/search/run.hpp"

#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

std::unique_ptr<Algorithm> copy_of(const Strategy* strategy) {
  if (strategy != nullptr) return strategy->clone();
  throw Error("not-copyable",
              "a run of a custom method cannot be copied, since a coroutine's frame cannot; "
              "resume a copy of its journal instead");
}

[[gnu::noinline]] void fill_skipped_sides(MeasuredPair& measured) {
  if (measured.skipped[0] && measured.skipped[1]) measured.readings.setZero();
  const Index missing = measured.skipped[0] ? 0 : 1;
  measured.readings.col(missing) = measured.readings.col(1 - missing);
}

}  // namespace

Run::Run(SharedProblem shared, const CustomMethod::Factory& make, StopReason first_verdict)
    : problem(std::move(shared)),
      ledger(problem->study.in_flight, problem->size(), problem->channels),
      budget(budget_of(problem->study)),
      verdict(first_verdict),
      sensors_(*problem),
      space_(problem),
      algorithm_(make(space_)),
      strategy_(dynamic_cast<Strategy*>(algorithm_.get())),
      witness_(problem, strategy_ != nullptr && strategy_->lends_pairs()),
      unrolled_(problem->turns.any() ? ledger.slots().size() : 0,
                Pair(problem->turns.any() ? problem->size() : 0)) {
  if (!algorithm_) throw Error("bad-method", "the custom method made no algorithm");
  if (strategy_ == nullptr) guard_.emplace(problem);
  if (can_go_back()) standby_.make_room(learning());
  open_lanes();
  advance(nullptr);
}

Run::Run(const Run& other)
    : problem(other.problem),
      ledger(other.ledger),
      budget(other.budget),
      failed(other.failed),
      skipped(other.skipped),
      withdrawn(other.withdrawn),
      added(other.added),
      foreign(other.foreign),
      has_seen_sd(other.has_seen_sd),
      sd_warning(other.sd_warning),
      caveats(other.caveats),
      verdict(other.verdict),
      halt(other.halt),
      message(other.message),
      is_concluded(other.is_concluded),
      trips(other.trips),
      sensors_(other.sensors_),
      space_(problem),
      algorithm_(copy_of(other.strategy_)),
      strategy_(static_cast<Strategy*>(algorithm_.get())),
      witness_(other.witness_),
      unrolled_(other.unrolled_),
      constant_means_(other.constant_means_),
      standby_(other.standby_),
      broken_(other.broken_) {
  if (can_go_back()) standby_.make_room(learning());
  open_lanes();
}

void Run::persist(Snapshot& kept) {
  if (strategy_ == nullptr) throw Error("not-copyable", "a custom method has no snapshot");
  kept(ledger, budget, failed, skipped, withdrawn, added, foreign, has_seen_sd, verdict, halt,
       message, is_concluded, trips, sensors_, *strategy_, witness_, constant_means_, standby_,
       broken_);
  for (Pair& pair : unrolled_) kept(pair.plus, pair.minus);
  open_lanes();
}

void Run::open_lanes() {
  lanes_.clear();
  lanes_.reserve(ledger.slots().size());
  while (lanes_.size() < ledger.slots().size()) lanes_.push_back({algorithm_->search()});
}

void Run::complete(Slot& measured) try {
  if (broken_) return;
  foreign += measured.is_foreign ? 1 : 0;
  const Sensors::Loss before = sensors_.loss();
  const bool is_believed = sensors_.observe(*problem, measured);
  if (standby_.is_kept() || sensors_.loss() == Sensors::Loss::has_leapt) follow_sensor(before);
  if (problem->channels > 1) {
    if (std::optional<Trip> dead = sensors_.trip(*problem)) {
      if (halt != StopReason::interlock) trip(std::move(*dead));
      return leave_out(measured);
    }
  }
  if (!is_believed) return leave_out(measured);
  skipped += measured.is_whole() ? 0 : 1;
  if (measured.is_whole()) {
    constant_means_.observe(measured);
  } else {
    fill_skipped_sides(measured);
  }
  if (problem->study.compare || !unrolled_.empty()) prepare(measured);
  witness_.observe(measured);
  advance(&measured);
} catch (...) {
  break_down();
  throw;
}

// A loss that leaps is believed at first, since it may be a rare cost or a find. If its sensor is
// then taken for dead, the method goes back to what it knew before, unless a control clears it.
[[gnu::noinline]] void Run::follow_sensor(Sensors::Loss before) {
  using Loss = Sensors::Loss;
  const Loss now = sensors_.loss();
  if (standby_.is_kept() && (before >= Loss::seems_dead) != (now >= Loss::seems_dead)) {
    standby_.swap(learning());
    ledger.forget_tags();
  }
  if (now == Loss::sound || now == Loss::is_dead || (now < before && before == Loss::seems_dead)) {
    standby_.drop();
  } else if (!standby_.is_kept() && can_go_back()) {
    standby_.keep(learning());
  }
}

[[gnu::noinline]] void Run::prepare(Slot& measured) {
  if (problem->study.compare) {
    const double half = measured.half_difference();
    measured.readings << half, -half;
  }
  if (unrolled_.empty()) return;
  const Pair& own = unrolled_[ledger.index_of(measured)];
  problem->turns.unwrap(measured.pair.plus, own.plus);
  // A pair that is not the method's own must still have both sides in one turn.
  problem->turns.unwrap(measured.pair.minus, measured.tag != 0 ? own.minus : measured.pair.plus);
}

[[gnu::noinline]] void Run::wrap(Slot& slot) {
  unrolled_[ledger.index_of(slot)] = slot.pair;
  problem->turns.wrap(slot.pair.plus);
  problem->turns.wrap(slot.pair.minus);
}

void Run::withdraw(Slot& slot) {
  ++withdrawn;
  leave_out(slot);
}

// A custom method's coroutine goes on waiting, so its pair is asked again under a new id.
[[gnu::noinline]] void Run::leave_out(Slot& slot) {
  slot.is_withdrawn = true;
  if (strategy_ == nullptr) ledger.close(slot);
  advance(strategy_ != nullptr ? &slot : nullptr);
}

bool Run::add(Observation observation) {
  ++added;
  if (broken_ || problem->study.compare) return false;
  if (!unrolled_.empty()) problem->turns.unwrap(observation.setting, algorithm_->centre());
  observation.reading.loss *= problem->loss_sign;
  witness_.add(observation);
  if (standby_.is_kept()) {
    standby_.swap(learning());
    witness_.add(observation);
    strategy_->add(observation.setting, observation.reading);
    standby_.swap(learning());
  }
  if (strategy_ == nullptr || !strategy_->add(observation.setting, observation.reading))
    return false;
  if (Slot* slot = ledger.oldest(Slot::Status::waiting);
      slot != nullptr && !slot->ever_asked && !slot->is_control) {
    if (!unrolled_.empty()) slot->pair = unrolled_[ledger.index_of(*slot)];
    strategy_->replan(*slot);
    make_ready(*slot);
  }
  return true;
}

Vector Run::centre() const {
  Vector setting = algorithm_->centre();
  problem->turns.wrap(setting);
  return setting;
}

void Run::trip(Trip fired) {
  if (std::exchange(halt, StopReason::interlock) != StopReason::interlock) message = fired.message;
  trips.add(std::move(fired));
}

void Run::resume(std::uint64_t pairs, bool bar) {
  if (broken_) throw Error("broken", message);
  if (pairs < ledger.proposed()) {
    throw Error("bad-budget", concat("a budget of ", pairs, " is below the ", ledger.proposed(),
                                     " pairs already proposed"));
  }
  budget = pairs;
  halt = StopReason::none;
  message.clear();
  is_concluded = false;
  sensors_.pardon();
  trips.lift(bar);
  close_barred_pairs();
  advance(nullptr);
}

void Run::carry_on(std::uint64_t pairs) {
  verdict = StopReason::none;
  budget = pairs;
  advance(nullptr);
}

// A pair is asked whole, so one that a trip cut short cannot be finished. It ends as a skip, from
// which the method learns to keep away.
void Run::close_barred_pairs() {
  for (std::size_t k = 0; k < ledger.slots().size() && trips.bars_any(); ++k) {
    const Slot& listed = ledger.slots()[k];
    const auto is_barred = [&](Side side) { return trips.bars(problem->space, listed.pair[side]); };
    if (listed.status == Slot::Status::free || halt != StopReason::none) continue;
    if (!is_barred(Side::plus) && !is_barred(Side::minus)) continue;
    Slot& slot = *ledger.find(listed.pair.id);
    if (!slot.ever_asked) {
      avoid_barred_settings(slot);
      continue;
    }
    for (const Side side : {Side::plus, Side::minus}) {
      if (is_barred(side) || !slot.has(side)) slot.settle(side, true);
    }
    complete(slot);
  }
}

[[gnu::noinline]] void Run::avoid_barred_settings(Slot& slot) {
  Pair& pair = slot.pair;
  for (const auto& [setting, other] :
       {std::pair(&pair.plus, &pair.minus), {&pair.minus, &pair.plus}}) {
    if (!trips.bars(problem->space, *setting)) continue;
    slot.tag = 0;  // So that the method learns from the settings as they now are.
    if (trips.steer_clear(problem, *setting, *other)) continue;
    halt = StopReason::error;
    message =
        "the next pair and the start lie at settings that have tripped, so the run cannot go "
        "on; begin a new one from another start";
  }
}

StopReason Run::reason() const {
  if (halt == StopReason::interlock || halt == StopReason::error) return halt;
  if (verdict != StopReason::none) return verdict;
  return ledger.completed() >= budget ? StopReason::budget : halt;
}

void Run::advance(Slot* measured) try {
  if (measured != nullptr) {
    ledger.close(*measured);
    Lane& lane = lanes_[ledger.index_of(*measured)];
    if (verdict != StopReason::diverged && start(lane)) {
      if (lane.stage == Lane::Stage::waiting) lane.search.take_turn(*measured);
      resume(lane, measured);
    }
  }
  while (verdict == StopReason::none && ledger.proposed() < budget && ledger.has_room()) propose();
} catch (...) {
  break_down();
  throw;
}

void Run::break_down() {
  broken_ = true;
  halt = StopReason::error;
  message = "a constraint function, a schedule or a custom method threw an exception";
}

inline void Run::propose() {
  Slot& slot = ledger.first_free();
  Lane& lane = lanes_[ledger.index_of(slot)];
  if (!start(lane)) return;
  if (guard_ && !guard_->place(*lane.search.yielded(), slot.pair)) {
    verdict = StopReason::diverged;
    return;
  }
  ledger.open(slot);
  if (strategy_ != nullptr) {
    const Vector* centre = witness_.lends() ? strategy_->spare_pair() : nullptr;
    slot.is_blank = centre == nullptr || !witness_.claims(slot.pair, *centre);
    lane.search.take_turn(slot);
    lane.stage = Lane::Stage::yielding;
    slot.is_blank = false;
  }
  make_ready(slot);
}

inline void Run::make_ready(Slot& slot) {
  if (!unrolled_.empty()) wrap(slot);
  if (const Pair* control = sensors_.control()) {
    slot.pair.plus = control->plus;
    slot.pair.minus = control->minus;
    slot.is_control = true;
  }
  if (trips.bars_any()) avoid_barred_settings(slot);
}

/// Brings the lane to where it waits for a turn or for readings. Returns false if it ends first.
inline bool Run::start(Lane& lane) {
  return lane.stage == Lane::Stage::yielding || lane.stage == Lane::Stage::waiting ||
         start_afresh(lane);
}

[[gnu::noinline]] bool Run::start_afresh(Lane& lane) {
  if (lane.stage == Lane::Stage::returned) lane.search = algorithm_->search();
  return resume(lane, nullptr);
}

inline bool Run::resume(Lane& lane, const Slot* measured) {
  const bool yielding = lane.search.resume(measured);
  lane.stage = !yielding ? Lane::Stage::returned
               : guard_  ? Lane::Stage::yielding
                         : Lane::Stage::waiting;
  if (!yielding) verdict = strategy_ != nullptr ? strategy_->verdict() : StopReason::precision;
  if (guard_) watch_for_runaway();
  return yielding;
}

[[gnu::noinline]] void Run::watch_for_runaway() {
  if (guard_ && guard_->has_run_away(algorithm_->centre())) verdict = StopReason::diverged;
}

}  // namespace dither::detail
