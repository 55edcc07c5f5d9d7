#include "engine/problem/study_facts.hpp"

#include <range/v3/range/conversion.hpp>
#include <range/v3/view/filter.hpp>
#include <range/v3/view/transform.hpp>

#include "engine/numerics/portable_math.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

std::uint64_t budget_of(const Study& study) {
  return study.pairs.value_or(study.track ? unlimited_pairs : 1000);
}

std::vector<std::string> parameter_names(const Study& study) {
  return study.parameters | ranges::views::transform(&Parameter::name) | ranges::to<std::vector>();
}

std::vector<std::string> channel_names(const Study& study) {
  auto names = study.constraints | ranges::views::filter(&Constraint::is_measured) |
               ranges::views::transform(&Constraint::name) | ranges::to<std::vector>();
  names.insert(names.begin(), "loss");
  return names;
}

std::optional<std::string> tripped(const Study& study, const Reading& reading) {
  std::size_t channel = 0;
  for (const Constraint& constraint : study.constraints) {
    if (!constraint.is_measured() || channel == reading.measured.size()) continue;
    const double value = reading.measured[channel++];
    const double allowed = std::min(std::max(value, constraint.trip_min.value_or(-infinity)),
                                    constraint.trip_max.value_or(infinity));
    if (allowed < value || allowed > value) {
      return concat("interlock: ", in_quotes(constraint.name), " read ", value,
                    ", past its trip limit of ", allowed);
    }
  }
  return std::nullopt;
}

}  // namespace dither::detail
