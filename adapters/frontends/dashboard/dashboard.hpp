#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>

#include "dither/server.hpp"

namespace dither::detail {

/// Serves the report of a growing journal, on loopback. It works from the file on threads of its
/// own, so a slow browser never holds up a measurement. Only a page whose URL holds its secret can
/// give orders, which go to the run's desk.
class Dashboard {
 public:
  /// Port 0 takes any free one. Throws if it cannot be had.
  explicit Dashboard(std::uint16_t port);
  Dashboard(const Dashboard&) = delete;
  Dashboard& operator=(const Dashboard&) = delete;
  ~Dashboard();

  /// Starts serving, and returns the page's URL.
  std::string show(const std::filesystem::path& journal, std::string title);
  /// With `has_pairs` it is a server, whose pairs may be measured by hand.
  void attach(const Address& desk, bool has_pairs);

 private:
  class Site;
  std::unique_ptr<Site> site_;
};

}  // namespace dither::detail
