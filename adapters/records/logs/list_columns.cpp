#include "adapters/records/logs/list_columns.hpp"

#include <charconv>

#include "engine/text/text.hpp"

namespace dither::detail {

std::vector<std::optional<std::size_t>> list_columns(
    const Cells& names, const std::string& stem,
    const std::function<bool(const std::string&)>& is_taken) {
  const std::string key = lower_case(stem);
  std::vector<std::optional<std::size_t>> columns;
  for (std::size_t k = 0; k < names.size(); ++k) {
    const std::string name = lower_case(names[k]);
    if (!name.starts_with(key) || name.size() == key.size()) continue;
    std::string_view rest = std::string_view(name).substr(key.size());
    const bool is_bracketed = rest.starts_with('[');
    if (is_bracketed || rest.starts_with('.') || rest.starts_with('_') || rest.starts_with(' '))
      rest.remove_prefix(1);
    std::size_t index = 0;
    const auto [end, error] = std::from_chars(rest.data(), rest.data() + rest.size(), index);
    rest.remove_prefix(static_cast<std::size_t>(end - rest.data()));
    if (is_bracketed && rest.starts_with(']')) rest.remove_prefix(1);
    // Only a unit may follow. A number far beyond the columns is no index.
    if (error != std::errc() || column_key(concat("x", rest)) != "x" || index > names.size() ||
        (!is_bracketed && is_taken(names[k])))
      continue;
    columns.resize(std::max(columns.size(), index + 1));
    columns[index] = k;
  }
  if (!columns.empty() && !columns[0]) columns.erase(columns.begin());
  return columns;
}

}  // namespace dither::detail
