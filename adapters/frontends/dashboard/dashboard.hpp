#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>

namespace dither::detail {

/// Serves the report of a growing journal, read-only, on loopback. It works from the file on
/// threads of its own, so a slow browser never holds up a measurement.
class Dashboard {
 public:
  /// Port 0 takes any free one. Throws if it cannot be had.
  explicit Dashboard(std::uint16_t port);
  Dashboard(const Dashboard&) = delete;
  Dashboard& operator=(const Dashboard&) = delete;
  ~Dashboard();

  /// Starts serving, and returns the page's URL.
  std::string show(const std::filesystem::path& journal, std::string title);

 private:
  class Site;
  std::unique_ptr<Site> site_;
};

}  // namespace dither::detail
