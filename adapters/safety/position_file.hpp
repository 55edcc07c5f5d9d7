#pragma once

#include <filesystem>
#include <optional>

#include "adapters/system/posix.hpp"
#include "dither/measurement.hpp"

namespace dither::detail {

/// The settings about to be sent, put on disk first. Whether or not they then arrive, sending
/// them again is a safe first move for the next run.
class PositionFile {
 public:
  /// An empty path keeps nothing.
  explicit PositionFile(std::filesystem::path path) : path_(std::move(path)) {}

  /// Nothing if there is no file. Throws if it does not hold `size` numbers.
  [[nodiscard]] std::optional<Vector> load(Eigen::Index size) const;
  void store(const Vector& setting);

 private:
  std::filesystem::path path_;
  Descriptor file_;
};

}  // namespace dither::detail
