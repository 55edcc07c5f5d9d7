#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "engine/response/response_log.hpp"
#include "engine/search/constant_means.hpp"
#include "engine/search/pair_guard.hpp"
#include "engine/search/sensors.hpp"
#include "engine/search/standby.hpp"
#include "engine/search/strategy.hpp"
#include "engine/search/trip_log.hpp"

namespace dither::detail {

/// Drives an Algorithm's coroutines, one for each slot of the ledger.
///
/// A pair is proposed as soon as there is room for it, not when someone asks. The run then depends
/// on the order of tells alone, which is all that a log of measurements records.
class Run {
 public:
  /// A `first_verdict` other than `none` ends the run before it has begun.
  Run(SharedProblem shared, const CustomMethod::Factory& make, StopReason first_verdict);
  /// Throws Error ("not-copyable") unless the algorithm is a Strategy.
  Run(const Run& other);
  Run& operator=(const Run&) = delete;

  /// Resumes the coroutine that yielded this pair, which has both of its sides.
  void complete(Slot& measured);

  /// Ends a pair without readings.
  void withdraw(Slot& slot);
  /// See Optimiser::add. The observation has been checked.
  bool add(Observation observation);

  /// Makes it the latest, and plans the `next` pair for it unless that has been asked.
  void set_context(const Vector& context, Slot& next);

  /// Halts the run, whatever else has.
  void trip(Trip fired);

  /// Lifts a stop from outside, and goes on up to `pairs` in all. See TripLog::lift for `bar`.
  void resume(std::uint64_t pairs, bool bar = true);

  /// Sets the method's own verdict aside, and proposes up to `pairs`.
  void carry_on(std::uint64_t pairs);

  [[nodiscard]] StopReason reason() const;
  [[nodiscard]] Vector centre() const;
  /// `context` may be empty.
  [[nodiscard]] Result result(const Vector& context = {}) const;
  /// The change in the user's loss from `from` to each of `settings`. Empty if there is no model.
  [[nodiscard]] std::vector<Estimate> forecast(const Vector& from,
                                               std::span<const Vector> settings) const;

  /// Throws Error ("not-copyable") unless the algorithm is a Strategy.
  void persist(Snapshot& kept);

  SharedProblem problem;
  Objective objective;  ///< As the readings that were accepted have laid it out.
  Ledger ledger;
  std::uint64_t budget;
  std::uint64_t failed = 0, skipped = 0, withdrawn = 0, added = 0;
  std::uint64_t foreign = 0;  ///< Pairs that a log has had at other settings than were proposed.
  bool has_seen_sd = false;
  Vector
      misapplied;  ///< The sum, in steps, of the applied settings less those that were asked for,
  double applied = 0;                     ///< and their number.
  const char* applied_warning = nullptr;  ///< If the method credits readings to what it asked for.
  const char* sd_warning = nullptr;       ///< If the method does not weight readings by it.
  std::vector<std::string> caveats;       ///< What the study asks for, and the method may ignore.
  StopReason verdict;                     ///< The mathematics' own end, which is final.
  StopReason halt = StopReason::none;     ///< An end from outside, which resume() lifts.
  std::string message;
  bool is_concluded = false;  ///< The halt is a request to take the run as finished.
  TripLog trips;

 private:
  struct Lane {
    Search search;
    enum class Stage : std::uint8_t { fresh, waiting, yielding, returned } stage = Stage::fresh;
  };

  /// Lists all that the readings have taught to a Snapshot.
  auto learning() {
    return [this](Snapshot& kept) { kept(*strategy_, witness_, constant_means_); };
  }
  /// In real time no call may copy that much.
  [[nodiscard]] bool can_go_back() const {
    return strategy_ != nullptr && !problem->study.realtime && !models_outputs();
  }
  [[nodiscard]] bool models_outputs() const {
    return strategy_ != nullptr && strategy_->reads() == Strategy::Reads::outputs;
  }
  void follow_sensor(Sensors::Loss before);
  void leave_out(Slot& slot);
  void open_lanes();
  void advance(Slot* measured);
  void break_down();
  void propose();
  void make_ready(Slot& slot);
  void wrap(Slot& slot);
  void prepare(Slot& measured);
  void take_details(Slot& measured);
  void fill_gaps(Slot& measured);
  void replan(Slot* slot);
  [[nodiscard]] Result blank_result() const;
  void advise_on_readings(Result& result) const;
  void avoid_barred_settings(Slot& slot);
  void close_barred_pairs();
  bool start(Lane& lane);
  bool start_afresh(Lane& lane);
  bool resume(Lane& lane, const Slot* measured);
  void watch_for_runaway();

  Sensors sensors_;
  SearchSpace space_;  ///< The algorithm may keep a reference to it.
  std::unique_ptr<Algorithm> algorithm_;
  Strategy* strategy_;  ///< The same object, if it is one of ours.
  Witness witness_;
  std::optional<PairGuard> guard_;  ///< Otherwise this keeps its pairs safe.
  std::vector<Lane> lanes_;         ///< Their frames refer to the algorithm, so they go first.
  std::vector<Pair> unrolled_;  ///< Each slot's pair as the method has it, if any parameter wraps.
  ConstantMeans constant_means_;
  std::optional<ResponseLog>
      outputs_;         ///< If the study has any, and the method does not keep them.
  Vector last_values_;  ///< Of each channel, once any has been missing.
  Standby standby_;
  bool broken_ = false;  ///< User code threw in mid-step, so the state is unknown.
};

}  // namespace dither::detail
