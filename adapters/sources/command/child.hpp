#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "adapters/sources/command/keeper.hpp"
#include "dither/source.hpp"

namespace dither::detail {

/// How a program ended, with the last 64 KiB of each of its outputs.
struct Finished {
  explicit Finished(std::string how = {}) : failure(std::move(how)) {}

  std::string failure;  ///< Empty if it exited with status 0.
  std::string out, err;
};

/// Runs a program, with no shell and no input, in a process group of its own.
/// Cancelling sends the group SIGTERM, and SIGKILL after the keeper's grace.
/// Throws SourceStop if the program cannot be started.
asio::awaitable<Finished> run_child(const std::vector<std::string>& arguments,
                                    const std::filesystem::path& folder,
                                    std::shared_ptr<Keeper> keeper);

}  // namespace dither::detail
