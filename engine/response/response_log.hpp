#pragma once

#include <array>
#include <cmath>
#include <deque>
#include <memory>

#include "engine/numerics/portable_math.hpp"
#include "engine/problem/objective.hpp"

namespace dither::detail {

inline double or_zero(double value) { return std::isnan(value) ? 0 : value; }

/// A pair, or one reading, as the response model takes it.
///
/// A series is one number of each reading: first the problem's channels, and then the values of
/// the outputs, in the Objective's order.
struct Trial {
  /// NaN if that side has none.
  [[nodiscard]] double value(std::size_t side, Index series) const {
    return series < values[side].size() ? values[side][series] : not_a_number;
  }
  [[nodiscard]] bool is_read(std::size_t side) const { return values[side].size() > 0; }

  std::array<Vector, 2> at;      ///< Each side's setting in steps, and then its context.
  std::array<Vector, 2> values;  ///< Of each series. Empty for a side that was not read.
  std::uint64_t number = 0;      ///< It grows with each trial of a log.
  double time = 0;               ///< In pairs told.
  double stated_variance = 0;    ///< Of the loss; 0 if none was stated.
  bool lacks_context = false;    ///< An earlier value stands in for one that was missing.
  bool is_single = false;
  std::array<bool, 2> has_failed{};  ///< It was not read, and is taken to be at fault.

  void persist(Snapshot& kept) {
    kept(at, values, number, time, stated_variance, lacks_context, is_single, has_failed);
  }
};

/// The readings of a study that has outputs or contexts. Copies of it share them.
class ResponseLog {
 public:
  /// It keeps the first few, which tell of the start, and then the latest, up to `most` in all.
  ResponseLog(const SharedProblem& problem, std::size_t most);

  /// The readings have been checked. Either may be null; `loss_sign` turns their loss.
  Trial& add(const std::array<const Vector*, 2>& settings,
             const std::array<const Reading*, 2>& readings, double loss_sign, double time);
  /// The loss of a reading that has just been added, with the latest values for those that it
  /// lacks.
  [[nodiscard]] double loss_with_latest(const Vector& setting, const Reading& reading) const;
  /// Of a study with no formula: the loss that is told, and the weighted squares of the misses. A
  /// series that has no value is no part of it.
  [[nodiscard]] double plain_loss(const Vector& values) const;
  /// Takes the values that are numbers as the latest context.
  void note_context(VectorIn told);

  [[nodiscard]] const Problem& problem() const { return *problem_; }
  [[nodiscard]] const std::deque<std::shared_ptr<const Trial>>& trials() const { return trials_; }
  [[nodiscard]] Index series() const { return problem_->channels + objective.size(); }
  /// Those that read lively, and have since given one value at many settings.
  [[nodiscard]] std::vector<Index> stuck_series() const;

  Objective objective;
  Vector context;            ///< The latest; NaN until one has been told.
  std::uint64_t cliffs = 0;  ///< Readings that were too far up one to be used.
  double changed_at = 0;     ///< The time of the first pair since a tracked plant last jumped.
  Vector latest;             ///< The last value of each series that was not missing.

  void persist(Snapshot& kept);

 private:
  /// Values in a row that have each differed from the last, and then those that have not.
  struct Streak {
    std::uint32_t changes = 0, repeats = 0;
  };

  void watch(const Trial& trial, std::size_t side);

  SharedProblem problem_;
  std::size_t most_;
  std::vector<bool> is_told_;  ///< For each channel: it is not made from the outputs.
  std::deque<std::shared_ptr<const Trial>> trials_;
  std::vector<Streak> streaks_;
  Vector last_setting_;
};

}  // namespace dither::detail
