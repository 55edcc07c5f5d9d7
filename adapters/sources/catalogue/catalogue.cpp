#include "adapters/sources/catalogue/catalogue.hpp"

#include "adapters/sources/kind/source_kind.hpp"
#include "dither/source.hpp"

namespace dither {
namespace detail {
namespace {

/// Calls `visit` with the SourceKind of each alternative of a variant.
template <typename... Options>
void for_each_kind(const std::optional<std::variant<Options...>>& /*any*/, const auto& visit) {
  (visit(source_kind<Options>()), ...);
}

void read_retries(Section& section, bool has_timeout, RetryPolicy& retry) {
  if (has_timeout) read_timeout(section, retry.timeout);
  section.read("retries", retry.retries);
  section.read("backoff", retry.backoff);
}

}  // namespace

void read_source(Section section, const std::filesystem::path& folder, StudyFile& file) {
  std::vector<std::string> names;
  for_each_kind(file.source, [&](const auto& kind) {
    if (!kind.name.empty()) names.emplace_back(kind.name);
  });
  const auto chosen = section.choice("kind", names);
  if (!section.has("kind")) {
    section.mistake(
        "kind", concat("kind is missing; it is ", joined(std::span(names).first(names.size() - 1)),
                       " or ", names.back()));
  }
  if (!chosen) return;
  for_each_kind(file.source, [&, &name = names[*chosen]](const auto& kind) {
    if (kind.name != name) return;
    auto options = kind.read(section, folder);
    file.retry = kind.retry;
    read_retries(section, !kind.reads_timeout, file.retry);
    if (kind.adapt != nullptr) kind.adapt(section, options, file);
    file.source = std::move(options);
  });
  section.finish();
}

std::vector<Finding> check_source(const SourceOptions& options, const Study& study) {
  Findings found("source");
  std::visit(
      [&]<typename Options>(const Options& own) {
        if (const auto check = source_kind<Options>().check) check(own, study, found);
      },
      options);
  return found.list;
}

void keep_position_in(SourceOptions& options, const std::filesystem::path& path) {
  std::visit(
      [&](auto& own) {
        if constexpr (requires { own.position_file; }) own.position_file = path;
        if constexpr (requires { own.safety; }) own.safety.position_file = path;
      },
      options);
}

}  // namespace detail

std::unique_ptr<Source> make_source(const SourceOptions& options, const Study& study) {
  std::vector<Finding> findings = check(study);
  if (!detail::any_mistake(findings)) findings = detail::check_source(options, study);
  if (detail::any_mistake(findings)) throw StudyError(std::move(findings));
  return std::visit(
      [&]<typename Options>(const Options& own) {
        return detail::source_kind<Options>().make(own, study);
      },
      options);
}

}  // namespace dither
