#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "adapters/system/platform/windows/handle.hpp"

namespace dither::detail {

struct Spawned {
  Handle process;
  Handle job;  ///< Holds the program and all that it starts, and kills them when it is closed.
  DWORD id = 0;
};

/// Starts a program in a process group of its own, with no input and no other handle of ours.
/// Throws SourceStop if it cannot be started.
Spawned spawn_process(const std::vector<std::string>& arguments,
                      const std::filesystem::path& folder, HANDLE out, HANDLE err);

/// Lets what is left in the job outlive it.
void release_job(HANDLE job);

}  // namespace dither::detail
