#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "dither/source.hpp"

namespace dither::detail {

/// Ends the programs that were started with it if dither dies first.
class Keeper;

/// `grace` is the time from asking a program to end until it is killed.
std::shared_ptr<Keeper> make_keeper(Duration grace);

/// How a program ended, with the last 64 KiB of each of its outputs.
struct Finished {
  explicit Finished(std::string how = {}) : failure(std::move(how)) {}

  std::string failure;  ///< Empty if it exited with status 0.
  std::string out, err;
};

/// Runs a program, with no shell and no input, in a process group of its own. Cancelling asks the
/// group to end, and kills it after the keeper's grace.
/// Throws SourceStop if the program cannot be started.
asio::awaitable<Finished> run_child(const std::vector<std::string>& arguments,
                                    const std::filesystem::path& folder,
                                    std::shared_ptr<Keeper> keeper);

/// Whether run_child() would find `program`.
bool can_run(const std::string& program, const std::filesystem::path& folder);

}  // namespace dither::detail
