#pragma once

#include <filesystem>
#include <optional>

#include "adapters/system/file.hpp"
#include "dither/measurement.hpp"

namespace dither::detail {

/// The settings about to be sent, put on disk first, and those that the rig is leaving. Whether or
/// not they then arrive, sending them again is a safe first move for the next run.
class PositionFile {
 public:
  /// An empty path keeps nothing. Without `sync` it outlasts the process, but not a power cut.
  explicit PositionFile(std::filesystem::path path, bool sync = true)
      : path_(std::move(path)), sync_(sync) {}

  /// Nothing if there is no file. Throws if it does not hold `size` numbers.
  [[nodiscard]] std::optional<Vector> load(Eigen::Index size, Vector* previous = nullptr) const;
  void store(const Vector& setting, const Vector& previous);
  void store(const Vector& setting) { store(setting, setting); }
  /// As store(), for a setting of another size than the last.
  void replace(const Vector& setting) const;

 private:
  std::filesystem::path path_;
  bool sync_;
  File file_;
};

/// Empty if `journal` is.
inline std::filesystem::path position_path(std::filesystem::path journal) {
  return journal.empty() ? journal : journal += ".position";
}

}  // namespace dither::detail
