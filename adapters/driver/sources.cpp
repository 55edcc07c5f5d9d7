#include "adapters/driver/sources.hpp"

#include "dither/source.hpp"

namespace dither {

std::vector<Finding> detail::check_source(const SourceOptions& options, const Study& study) {
  Findings found("source");
  std::visit([&](const auto& kind) { check_options(kind, study, found); }, options);
  return found.list;
}

std::unique_ptr<Source> make_source(const SourceOptions& options, const Study& study) {
  std::vector<Finding> findings = check(study);
  if (!detail::any_mistake(findings)) findings = detail::check_source(options, study);
  if (detail::any_mistake(findings)) throw StudyError(std::move(findings));
  return std::visit([&](const auto& kind) { return detail::source_for(kind, study); }, options);
}

}  // namespace dither
