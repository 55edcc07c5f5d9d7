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

/// Starts a program in a process group of its own, with no other descriptor of ours.
/// Throws SourceStop if it can never be started, and Error if another try might work.
pid_t spawn_process(const std::vector<std::string>& arguments, const std::filesystem::path& folder,
                    Streams streams);

}  // namespace dither::detail
