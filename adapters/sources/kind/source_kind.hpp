#pragma once

#include <filesystem>
#include <memory>
#include <string_view>

#include "adapters/formats/study/section.hpp"
#include "dither/study_file.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither {
class Source;
}

namespace dither::detail {

/// All that the rest of dither knows of one kind of source.
template <typename Options>
struct SourceKind {
  /// Its `kind` in a study file. Empty, with no `read`, if a study file cannot name it.
  std::string_view name;
  /// Reads its own keys of [source]. Paths are relative to `folder`.
  Options (*read)(Section& section, const std::filesystem::path& folder) = nullptr;
  /// Touches nothing outside.
  void (*check)(const Options& options, const Study& study, Findings& found) = nullptr;
  std::unique_ptr<Source> (*make)(const Options& options, const Study& study) = nullptr;
  RetryPolicy retry{};         ///< Where the study file gives none.
  bool reads_timeout = false;  ///< True if `timeout` is its own key, and not the driver's.
  /// Gives the rest of a study file what the options imply, before either is checked.
  void (*adapt)(const Section& section, Options& options, StudyFile& file) = nullptr;
};

inline void read_timeout(Section& section, std::optional<Duration>& timeout) {
  if (section.read("timeout", timeout) && timeout == Duration()) {
    section.mistake("timeout", "timeout must be above 0; leave it out to wait for ever");
  }
}

/// Each source's folder defines this for its own options. The catalogue finds it through
/// SourceOptions, so that variant is the only list of the sources.
template <typename Options>
SourceKind<Options> source_kind();

}  // namespace dither::detail
