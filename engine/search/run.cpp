#include "engine/search/run.hpp"

#include "engine/problem/study_facts.hpp"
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
      objective(problem),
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
  // Enough to say what the outputs are near the estimate.
  constexpr std::size_t most_pairs_kept = 2000;
  if (problem->has_details && !models_outputs()) outputs_.emplace(problem, most_pairs_kept);
  if (can_go_back()) standby_.make_room(learning());
  open_lanes();
  advance(nullptr);
}

Run::Run(const Run& other)
    : problem(other.problem),
      objective(other.objective),
      ledger(other.ledger),
      budget(other.budget),
      failed(other.failed),
      skipped(other.skipped),
      withdrawn(other.withdrawn),
      added(other.added),
      foreign(other.foreign),
      has_seen_sd(other.has_seen_sd),
      misapplied(other.misapplied),
      applied(other.applied),
      applied_warning(other.applied_warning),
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
      outputs_(other.outputs_),
      last_values_(other.last_values_),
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
  kept(objective, misapplied, applied, last_values_);
  if (outputs_) kept(*outputs_);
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
  if (measured.is_detailed[0] || measured.is_detailed[1]) {
    take_details(measured);
  } else {
    witness_.observe(measured);
  }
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

// The verdict asks what comes of asking for a setting. So it sees a check as one, if a read-back
// has put its sides only a little apart.
[[gnu::noinline]] void Run::take_details(Slot& measured) {
  constexpr double slight = 0.05;  // In steps.
  const Space& space = problem->space;
  const Pair asked = measured.pair;
  double furthest = 0;
  std::array<const Reading*, 2> readings{};
  for (std::size_t k = 0; k < 2; ++k) {
    if (!measured.is_detailed[k]) continue;
    readings[k] = &measured.details[k];
    const std::vector<double>& real = measured.details[k].applied;
    if (real.empty()) continue;
    Vector& setting = k == 0 ? measured.pair.plus : measured.pair.minus;
    const Vector& planned = asked[static_cast<Side>(k)];
    setting = Eigen::Map<const Vector>(real.data(), std::ssize(real));
    problem->turns.unwrap(setting, planned);
    const Vector error = Vector::NullaryExpr(setting.size(), [&](Index i) {
      return space.to_z(i, setting[i]) - space.to_z(i, planned[i]);
    });
    furthest = std::max(furthest, error.cwiseAbs().maxCoeff());
    misapplied = ++applied > 1 ? Vector(misapplied + error) : error;
  }
  if (outputs_) {
    const auto now = static_cast<double>(ledger.completed());
    outputs_->add({&measured.pair.plus, &measured.pair.minus}, readings, problem->loss_sign, now);
    // A loss that lacks a value is made with the last that there was.
    for (Index k = 0; k < 2 && derives_loss(problem->study); ++k) {
      const auto side = static_cast<Side>(k);
      if (!std::isnan(measured.reading(side))) continue;
      const Reading* own =
          readings[static_cast<std::size_t>(measured.is_skipped(side) ? 1 - k : k)];
      measured.readings(0, k) =
          problem->loss_sign * outputs_->loss_with_latest(measured.pair[side], *own);
    }
  }
  if (is_check(asked) && furthest < slight) {
    const Pair real = std::exchange(measured.pair, asked);
    witness_.observe(measured);
    measured.pair = real;
  } else {
    witness_.observe(measured);
  }
  measured.displacement = furthest;
  measured.was_check = is_check(asked);
  if (strategy_ == nullptr || strategy_->reads() == Strategy::Reads::whole_channels)
    fill_gaps(measured);
}

// The other side's value makes no difference, and so no move. A channel that neither side has keeps
// its last value, and without one the pair is of no use.
void Run::fill_gaps(Slot& measured) {
  if (last_values_.size() == 0) last_values_.setConstant(problem->channels, not_a_number);
  for (Index channel = 0; channel < problem->channels; ++channel) {
    auto values = measured.readings.row(channel);
    for (const double value : values) {
      if (!std::isnan(value)) last_values_[channel] = value;
    }
    values = values.array().isNaN().select(last_values_[channel], values);
  }
  if (!measured.readings.hasNaN()) return;
  measured.readings.setZero();
  measured.skipped = {true, true};
}

void Run::set_context(const Vector& context, Slot& next) {
  if (outputs_) outputs_->note_context(context);
  if (!models_outputs() || broken_) return;
  strategy_->set_context(context);
  replan(&next);
}

void Run::replan(Slot* slot) {
  if (slot == nullptr || slot->ever_asked || slot->is_control) return;
  if (!unrolled_.empty()) slot->pair = unrolled_[ledger.index_of(*slot)];
  strategy_->replan(*slot);
  make_ready(*slot);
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
  if (outputs_) {
    outputs_->add({&observation.setting, &observation.setting}, {&observation.reading, nullptr}, 1,
                  static_cast<double>(ledger.completed()));
  }
  witness_.add(observation);
  if (standby_.is_kept()) {
    standby_.swap(learning());
    witness_.add(observation);
    strategy_->add(observation.setting, observation.reading);
    standby_.swap(learning());
  }
  if (strategy_ == nullptr || !strategy_->add(observation.setting, observation.reading))
    return false;
  replan(ledger.oldest(Slot::Status::waiting));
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
