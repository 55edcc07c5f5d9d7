#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "dither/study.hpp"
#include "engine/expression/expression.hpp"
#include "engine/problem/space.hpp"
#include "engine/problem/study_facts.hpp"
#include "engine/problem/turns.hpp"

namespace dither::detail {

/// One condition q <= 0, or q == 0. A measured constraint with two limits makes two rows.
struct Row {
  [[nodiscard]] bool measured() const { return channel > 0; }
  [[nodiscard]] double excess(double reading) const { return sign * (reading - limit); }
  [[nodiscard]] double violation(double q) const { return equality && q < 0 ? -q : q; }

  std::size_t constraint = 0;
  Expression expression;
  bool equality = false;
  bool hard = false;
  Index channel = 0;  ///< Its place in a reading, where 0 is the loss.
  double sign = 1.0;
  double limit = 0.0;
};

/// A study in the form that the methods work on. It never changes, so copies of a run share it.
struct Problem {
  /// `checked` must have no mistake in its parameters or expressions.
  explicit Problem(Study checked);

  [[nodiscard]] Index size() const { return space.size(); }
  [[nodiscard]] Index row_count() const { return std::ssize(rows); }
  [[nodiscard]] Index known_count() const {
    return row_count() - std::ranges::count_if(rows, &Row::measured);
  }
  [[nodiscard]] const Row& row(Index j) const { return rows[static_cast<std::size_t>(j)]; }
  /// `reading_of` gives each channel's reading.
  [[nodiscard]] bool meets_measured_limits(const auto& reading_of) const {
    return std::ranges::none_of(rows, [&](const Row& one) {
      return one.measured() && one.violation(one.excess(reading_of(one.channel))) > 0;
    });
  }

  Study study;
  Space space;
  Turns turns;
  std::vector<Row> rows;
  /// The constraints that are formulas of outputs or contexts. They have no rows.
  std::vector<std::size_t> formula_limits;
  Index channels = 1;  ///< The loss and the measured constraints.
  std::uint64_t seed;
  double loss_sign;  ///< -1 turns a maximum into a minimum.
  double memory;     ///< Pairs over which readings fade; infinite unless tracking.
  bool any_hard = false, any_hard_equality = false;
  bool any_trip = false;
  bool has_details;  ///< Readings have outputs or contexts.
};

using SharedProblem = std::shared_ptr<const Problem>;

}  // namespace dither::detail
