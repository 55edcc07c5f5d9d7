#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <unordered_map>

#include "adapters/formats/text/json.hpp"

namespace dither::detail {

/// A TOML file as JSON, so that files, journals and Python share one reader of studies.
struct TomlDocument {
  /// Throws StudyError for bad syntax, and past the limits on size and nesting.
  explicit TomlDocument(const std::filesystem::path& path);
  /// `path` only names it in errors.
  TomlDocument(std::string text, const std::filesystem::path& path);

  /// The line of a place such as "parameter[0].step", or else of the nearest table around it.
  [[nodiscard]] std::uint32_t line_of(std::string place) const;

  Json root;
  std::unordered_map<std::string, std::uint32_t> lines;
};

}  // namespace dither::detail
