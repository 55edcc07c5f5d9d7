#pragma once

#include <filesystem>
#include <string_view>

namespace dither::detail {

/// Readers see the old file or the new one, never a part.
void write_atomically(const std::filesystem::path& path, std::string_view bytes);

/// The same, and the new one outlasts a power cut.
void write_durably(const std::filesystem::path& path, std::string_view bytes);

/// A new file in the temporary folder, removed with this object.
class TemporaryFile {
 public:
  explicit TemporaryFile(std::string_view content = {});
  TemporaryFile(const TemporaryFile&) = delete;
  TemporaryFile& operator=(const TemporaryFile&) = delete;
  ~TemporaryFile();

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_;
};

}  // namespace dither::detail
