#pragma once

#include <filesystem>
#include <vector>

#include "adapters/formats/study/section.hpp"
#include "dither/study_file.hpp"

namespace dither::detail {

/// Reads [source] into `file`. Paths in it are relative to `folder`.
void read_source(Section section, const std::filesystem::path& folder, StudyFile& file);

std::vector<Finding> check_source(const SourceOptions& options, const Study& study);

/// Names the position file, for any kind of source that can have one.
void keep_position_in(SourceOptions& options, const std::filesystem::path& path);

}  // namespace dither::detail
