#pragma once

#include <string>
#include <vector>

#include "dither/study.hpp"

namespace dither::detail {

/// Whether the parameter has a list of numbers or of names.
inline bool is_listed(const Parameter& parameter) {
  return !parameter.values.empty() || !parameter.names.empty();
}

/// Its values as a person would read them, in the order of ValueList.
std::vector<std::string> level_texts(const Parameter& parameter);

/// The only settings of a listed parameter, in rising order. A name stands as its place in the
/// list. A search moves by rank, since whoever wrote 1, 2, 8, 64 took those gaps for alike.
class ValueList {
 public:
  explicit ValueList(const Parameter& parameter);

  [[nodiscard]] const std::vector<double>& values() const { return values_; }
  [[nodiscard]] double last_rank() const { return static_cast<double>(values_.size()) - 1; }
  /// A tenth of the list, as for a range, but at least one.
  [[nodiscard]] double ranks_in_a_step() const;

  /// These two join the levels by straight lines, which go on beyond the ends.
  [[nodiscard]] double rank_of(double x) const;
  [[nodiscard]] double at(double rank) const;
  /// The distance between the two levels that `x` lies between.
  [[nodiscard]] double gap(double x) const { return gap_after(below(x)); }
  /// The level that is so many `ranks` from the one nearest to `x`, or else the last that way.
  [[nodiscard]] double beside(double x, double ranks) const;

 private:
  [[nodiscard]] std::size_t below(double x) const;
  [[nodiscard]] double gap_after(std::size_t k) const;

  std::vector<double> values_;
};

}  // namespace dither::detail
