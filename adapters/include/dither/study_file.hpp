#pragma once

#include <filesystem>
#include <optional>
#include <string_view>
#include <vector>

#include "dither/source_options.hpp"
#include "dither/study.hpp"

namespace dither {

struct StudyFile {
  explicit StudyFile(Study content = Study()) : study(std::move(content)) {}

  Study study;
  std::optional<SourceOptions> source;
  RetryPolicy retry;
  std::vector<Finding> warnings;
};

/// Throws StudyError with every mistake, each placed as "file:line".
[[nodiscard]] StudyFile load_study(const std::filesystem::path& path);
/// The same from the text of one.
[[nodiscard]] StudyFile parse_study(std::string_view text);

/// Reads any experiment's settings and losses from a table or a journal, for a warm start.
/// Failed readings are left out, and counted in `failed` if that is given.
[[nodiscard]] std::vector<Observation> load_observations(const std::filesystem::path& log,
                                                         const Study& study,
                                                         const TableOptions& options = {},
                                                         std::size_t* failed = nullptr);

}  // namespace dither
