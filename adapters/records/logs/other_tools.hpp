#pragma once

#include <optional>
#include <span>
#include <string>

#include "adapters/formats/table/table_reader.hpp"

namespace dither::detail {

/// Knows how Optuna and Ax name the columns of their tables of trials.
class TrialTable {
 public:
  using Column = std::optional<std::size_t>;

  /// `ours` are the names of the study's parameters and channels.
  TrialTable(const TableReader& table, std::span<const std::string> ours);

  /// The column for one of the study's names, where the table has none of that very name.
  [[nodiscard]] Column find(const TableReader& table, const std::string& name) const;
  /// Whether the present row is a trial that failed, was pruned or has not ended.
  [[nodiscard]] bool is_unfinished(const TableReader& table) const;

 private:
  Column state_, loss_;
};

}  // namespace dither::detail
