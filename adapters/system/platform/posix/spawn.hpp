#pragma once

#include <sys/types.h>

#include <filesystem>
#include <string>
#include <vector>

namespace dither::detail {

/// Descriptors for a child's standard streams; -1 is /dev/null.
struct Streams {
  int in = -1, out = -1, err = -1;
};

/// A line that the child sends before its program starts: `prefix`, then its process id. The parent
/// could send it only once the program runs, and might be killed first.
struct Announcement {
  int socket = -1;
  std::string prefix;
};

/// Starts a program in a process group of its own, with no other descriptor of ours.
/// Throws SourceStop if it can never be started, and Error if another try might work.
pid_t spawn_process(const std::vector<std::string>& arguments, const std::filesystem::path& folder,
                    Streams streams, const Announcement& announcement = {});

}  // namespace dither::detail
