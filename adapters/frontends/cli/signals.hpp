#pragma once

#include <utility>

#include <asio/awaitable.hpp>
#include <functional>
#include <memory>

#include "dither/async.hpp"

// An interrupt is SIGINT, SIGTERM, SIGQUIT or SIGHUP; on Windows, Ctrl-C, Ctrl-Break or the closing
// of the console.
namespace dither::detail::cli {

/// For all that has no rig to make safe: a journal survives being cut anywhere.
void exit_on_interrupt();

/// From now on an interrupt only makes interrupted() true.
void note_interrupts();
bool interrupted();

/// An event loop that catches interrupts for as long as it lives, so that none ends the program
/// between two things that it runs.
class GuardedLoop {
 public:
  using Operation = std::function<Starter(const asio::any_io_executor&)>;

  GuardedLoop();
  GuardedLoop(const GuardedLoop&) = delete;
  GuardedLoop& operator=(const GuardedLoop&) = delete;
  ~GuardedLoop();

  /// Runs an operation to its end, and cancels it on an interrupt, past or future.
  Result run(const Operation& operation);
  /// An interrupt is only noted.
  void run_whole(asio::awaitable<void> task);

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

inline Result run_until_interrupted(const GuardedLoop::Operation& operation) {
  return GuardedLoop().run(operation);
}

}  // namespace dither::detail::cli
