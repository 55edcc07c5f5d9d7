#include "adapters/records/logs/other_tools.hpp"

#include <algorithm>
#include <array>

#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

TrialTable::Column column_with_key(const Cells& names, std::string_view key) {
  const auto found = std::ranges::find(names, key, column_key);
  return found != names.end() ? TrialTable::Column(found - names.begin()) : std::nullopt;
}

/// Ax names a metric as its user did, so that is the one column that nothing else accounts for.
TrialTable::Column only_metric(const Cells& names, std::span<const std::string> ours) {
  constexpr auto own = std::to_array<std::string_view>(
      {"column1", "trial_index", "arm_name", "trial_status", "status_reason", "fail_reason",
       "generation_node", "generation_method", "is_feasible"});
  TrialTable::Column metric;
  for (std::size_t k = 0; k < names.size(); ++k) {
    const std::string key = column_key(names[k]);
    if (std::ranges::count(own, key) > 0 || std::ranges::count(ours, key, column_key) > 0) continue;
    if (metric) return std::nullopt;
    metric = k;
  }
  return metric;
}

}  // namespace

TrialTable::TrialTable(const TableReader& table, std::span<const std::string> ours) {
  const Cells& names = table.layout().names;
  const auto is_optunas = [](const std::string& name) {
    return column_key(name).starts_with("params_");
  };
  if (std::ranges::any_of(names, is_optunas)) {
    state_ = column_with_key(names, "state");
    loss_ = column_with_key(names, "value");
  } else if (column_with_key(names, "trial_index") && column_with_key(names, "arm_name")) {
    state_ = column_with_key(names, "trial_status");
    loss_ = only_metric(names, ours);
  }
}

TrialTable::Column TrialTable::find(const TableReader& table, const std::string& name) const {
  if (name == "loss") return loss_;
  const Column column = table.find_column("params_" + name);
  return column ? column : table.find_column("user_attrs_" + name);
}

bool TrialTable::is_unfinished(const TableReader& table) const {
  return state_ && lower_case(table.text(*state_)).find("complete") == std::string::npos;
}

}  // namespace dither::detail
