#pragma once

#include "adapters/study_file/section.hpp"
#include "dither/study_file.hpp"

namespace dither::detail {

/// Reads [source] into `file`. Paths in it are relative to `folder`.
void read_source(Section section, const std::filesystem::path& folder, StudyFile& file);

}  // namespace dither::detail
