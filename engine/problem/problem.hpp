#pragma once

#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "dither/study.hpp"
#include "engine/expression/expression.hpp"
#include "engine/problem/space.hpp"

namespace dither::detail {

inline constexpr std::uint64_t unlimited_pairs = std::numeric_limits<std::int64_t>::max();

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
  [[nodiscard]] const Row& row(Index j) const { return rows[static_cast<std::size_t>(j)]; }

  Study study;
  Space space;
  std::vector<Row> rows;
  Index channels = 1;  ///< The loss and the measured constraints.
  std::uint64_t seed;
  double loss_sign;  ///< -1 turns a maximum into a minimum.
  double memory;     ///< Pairs over which readings fade; infinite unless tracking.
  bool any_hard = false;
  bool any_trip = false;
};

using SharedProblem = std::shared_ptr<const Problem>;

std::uint64_t budget_of(const Study& study);
std::vector<std::string> parameter_names(const Study& study);
/// "loss", then the names of the measured constraints.
std::vector<std::string> channel_names(const Study& study);

/// What is wrong, if a value in `reading` is past a trip limit.
std::optional<std::string> tripped(const Study& study, const Reading& reading);

}  // namespace dither::detail
