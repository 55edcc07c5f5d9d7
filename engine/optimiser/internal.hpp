#pragma once

#include <array>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "dither/optimiser.hpp"
#include "engine/expression/expression.hpp"  // IWYU pragma: export
#include "engine/numerics/snapshot.hpp"
#include "engine/problem/findings.hpp"  // IWYU pragma: export
#include "engine/problem/objective.hpp"
#include "engine/problem/route.hpp"         // IWYU pragma: export
#include "engine/problem/sensor_check.hpp"  // IWYU pragma: export
#include "engine/problem/space.hpp"         // IWYU pragma: export
#include "engine/problem/study_facts.hpp"   // IWYU pragma: export
#include "engine/problem/trip.hpp"          // IWYU pragma: export
#include "engine/problem/turns.hpp"         // IWYU pragma: export

// What the adapters may use of the engine, beyond its public headers, numerics/ and text/text.hpp.
namespace dither::detail {

std::string method_name(const Study& study);

/// Each method raises its own with any change that gives other pairs for the same readings.
int method_version(const Study& study);

/// Throws Error ("bad-reading") unless the study has `compare`.
void require_comparison(const Study& study);
/// The same, if it has.
void require_single_readings(const Study& study);

struct GainRange {
  double first_a, last_a;  ///< 0 if a is still to be calibrated.
  double first_c, last_c;
};

/// Where the gains of `spsa` begin and end. Unset for any other method.
std::optional<GainRange> gain_range(const Study& study);

/// A pair that has been proposed and is not yet complete.
struct PendingPair {
  const Pair* pair;
  bool asked;                ///< At any time.
  bool out;                  ///< With someone now.
  std::array<bool, 2> told;  ///< Or skipped.
  bool any_skipped;
  bool is_foreign;             ///< Its settings are from a log.
  std::array<double, 2> loss;  ///< Of each side that is told.
  std::uint32_t failures;
};

/// What a journal, a server or a driver needs to know of a run, and to do to it.
struct Internals {
  static std::optional<PendingPair> find(const Optimiser& optimiser, PairId id);
  /// Throws as tell() does unless the pair has been asked and is still pending.
  static PendingPair asked(const Optimiser& optimiser, PairId id);
  static std::vector<PendingPair> pending(const Optimiser& optimiser);
  static bool is_complete(const Optimiser& optimiser, PairId id);
  /// Null if no pair is out.
  static const Pair* oldest_out(const Optimiser& optimiser);
  static void release_all(Optimiser& optimiser);

  /// The result's `reason`, without the work of a result.
  static StopReason reason(const Optimiser& optimiser);
  /// The stop or trip that resume() would lift.
  static StopReason halt(const Optimiser& optimiser);
  static const std::string& halt_message(const Optimiser& optimiser);

  /// Ends the run as finished, though it has pairs left. resume() lifts that too.
  static void conclude(Optimiser& optimiser);
  static bool is_concluded(const Optimiser& optimiser);

  static void trip(Optimiser& optimiser, Trip fired);
  /// All that the run has had, and those of them that have not been lifted.
  static std::span<const Trip> trips(const Optimiser& optimiser);
  static std::span<const Trip> standing_trips(const Optimiser& optimiser);
  /// Whether the setting has tripped, and so may not be measured again.
  static bool bars(const Optimiser& optimiser, const Vector& setting);
  /// resume(), to a budget that may be lower. Older journals lifted a trip with no `bar`.
  static void set_budget(Optimiser& optimiser, std::uint64_t pairs, bool bar = true);
  /// Has a run that has seen nothing search from `setting`, in place of its start.
  static void begin_at(Optimiser& optimiser, const Vector& setting);

  /// How many measurements add() has been given. They are numbered from 1.
  static std::uint64_t added(const Optimiser& optimiser);
  /// Counts one that has been withdrawn.
  static void pass_over_addition(Optimiser& optimiser);

  /// Ends a logged pair without readings. It still counts toward the budget.
  static void withdraw(Optimiser& optimiser, PairId id);
  /// Throws Error ("bad-reading"), as tell() would at that setting.
  static void check(const Optimiser& optimiser, const Vector& setting, const Reading& reading,
                    const std::string& subject);
  /// What ask(context) does before it hands out the pair `id`.
  static void set_context(Optimiser& optimiser, const Vector& context, PairId id);

  /// Whether the study allows the pair: its bounds, grid, steps and hard constraints.
  static bool allows(const Optimiser& optimiser, const Pair& pair);
  /// For each of `settings`, the model's change in the loss from `from`, and the standard deviation
  /// of that. Empty if the method has no model.
  static std::vector<std::array<double, 2>> forecast(const Optimiser& optimiser, const Vector& from,
                                                     std::span<const Vector> settings);
  /// Keeps what study() refers to alive, whatever becomes of the optimiser.
  static std::shared_ptr<const void> pin_study(const Optimiser& optimiser);

  /// Writes the run to a snapshot, or reads one into a run that has just been made from its study.
  static void persist(Optimiser& optimiser, Snapshot& kept);

  /// Marks the pair `recorded.id` as out and, if its settings differ, takes the recorded ones.
  /// That lets a run continue from the log of another version of the method.
  static void adopt(Optimiser& optimiser, const Pair& recorded);
};

}  // namespace dither::detail
