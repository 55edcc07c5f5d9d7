#pragma once

#include <sys/types.h>

#include <chrono>
#include <set>

#include "adapters/system/platform/posix/descriptor.hpp"
#include "adapters/system/platform/posix/spawn.hpp"

namespace dither::detail {

/// Ends process groups if dither dies first, even by SIGKILL. The kernel's own signal on a parent's
/// death reaches neither a script's children nor a program that ignores it, so this is a small
/// process that waits for its socket to close.
class Keeper {
 public:
  explicit Keeper(std::chrono::nanoseconds time_to_end);
  Keeper(const Keeper&) = delete;
  Keeper& operator=(const Keeper&) = delete;
  ~Keeper();

  /// As `spawn_process`, and the keeper knows of the group before its program starts.
  pid_t spawn(const std::vector<std::string>& arguments, const std::filesystem::path& folder,
              Streams streams);
  void forget(pid_t group);

  const std::chrono::nanoseconds grace;  ///< From SIGTERM to SIGKILL.

 private:
  [[nodiscard]] std::string listed_groups() const;
  void send_groups() const;

  Descriptor socket_;
  pid_t pid_ = 0;
  std::set<pid_t> groups_;
};

}  // namespace dither::detail
