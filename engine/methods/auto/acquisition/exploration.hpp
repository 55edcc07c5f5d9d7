#pragma once

#include "engine/methods/auto/acquisition/acquisition.hpp"
#include "engine/methods/auto/acquisition/quadratic_test.hpp"
#include "engine/methods/auto/intake/intake.hpp"

namespace dither::detail {

/// A value, with a 95% interval that need not be even about it.
struct Range {
  double middle, low, high;
};

/// The search by the box surrogate. It leads while readings are few, and then hands over to a
/// descent. While a better basin or name may still be found, it keeps a share of the pairs.
class Exploration {
 public:
  /// Readings of a log that it takes, which leaves room for some of its own.
  static constexpr Index most_logged = 160;

  /// Whether a study gets one.
  static bool suits(const Study& study);

  Exploration(const Domain& domain, const Vector& start);

  /// `id` is that of the sample's pair, or 0.
  void observe(const Sample& sample, PairId id, Intake& intake);
  /// The pair's readings will never come.
  void abandon(PairId id) { std::ranges::replace(awaited_ids_, id, PairId{0}); }
  /// Refits, and finds the incumbent anew. Once the descent leads, `home` must be at its centre.
  void review(const Intake& intake);
  void plan(Pair& pair, const Repeats& repeats);

  /// Whether a local regression would now do as well.
  bool is_ripe(const Repeats& repeats);
  /// The descent goes on from the incumbent.
  void hand_over(double told);
  /// Its share in the answer, which then grows from none to all, so that the error makes no step.
  [[nodiscard]] double descents_share(double told) const;
  /// Once the descent leads: whether this search is due a pair. It `is_lost` if it sees nothing.
  bool claims_pair(double told, bool is_lost);
  /// Whether the incumbent lies in another basin than `home`, and is surely the better.
  [[nodiscard]] bool has_found_better() const { return has_found_better_; }

  [[nodiscard]] bool may_leave_basin() const;
  /// Sets the territory to all that may be probed now.
  void open_territory();
  /// How far the latest readings lie from the incumbent, as a root mean square in steps.
  [[nodiscard]] double spread() const;
  /// Whether the incumbent has lately come a good way, and surely downhill.
  bool is_moving();
  Range range_of_loss(const Vector& z);
  /// How often a listed parameter has been read at the value of that rank.
  [[nodiscard]] std::uint64_t readings_of(Index i, Index rank) const {
    return level_counts_(rank, i);
  }

  BoxSurrogate surrogate;
  Territory territory;
  Candidates candidates;
  Vector incumbent;  ///< The best setting of all.
  Vector home;       ///< The best in the descent's basin; the incumbent while this search leads.
  double chance_elsewhere = 1;  ///< Of a better setting in another basin, or with other names.
  bool leads = true;
  bool is_exhausted = false;  ///< There is no noise, and nothing is left to read.

  // Not kept: acquisition_, quadratic_, side_.
  void persist(Snapshot& kept) {
    kept(surrogate, incumbent, home, chance_elsewhere, leads, is_exhausted, awaited_, awaited_ids_,
         trail_, anchor_, reviews_, ventures_, level_counts_, random_, handed_over_at_, overlap_,
         owed_, claimed_at_, has_found_better_);
  }

 private:
  void count_levels(const Sample& sample);
  void find_incumbent();
  void await_pairs();
  bool is_due_to_fill_space(bool is_lost);
  bool fill_space();

  Acquisition acquisition_;
  QuadraticTest quadratic_;
  std::vector<PairId> awaited_ids_;  ///< The latest pairs in flight; 0 for none.
  Eigen::MatrixXd awaited_;          ///< Their sides.
  Eigen::MatrixXd trail_;            ///< The latest incumbents.
  Vector anchor_;                    ///< The last of them that was surely better than the anchor.
  Index reviews_ = 0, ventures_ = 0;
  Eigen::Array<std::uint64_t, Eigen::Dynamic, Eigen::Dynamic> level_counts_;
  Random random_;
  double handed_over_at_ = 0, overlap_ = 1, owed_ = 0, claimed_at_ = 0;  ///< In pairs.
  bool has_found_better_ = false;
  Vector side_;
};

}  // namespace dither::detail
