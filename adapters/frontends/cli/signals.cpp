#include "adapters/frontends/cli/signals.hpp"

#include <unistd.h>

#include <asio/io_context.hpp>
#include <asio/signal_set.hpp>
#include <atomic>
#include <csignal>

#include "adapters/frontends/cli/console.hpp"

namespace dither::detail::cli {
namespace {

std::atomic<bool> was_interrupted{false};

/// SIGHUP is left alone under nohup.
std::vector<int> interrupts() {
  struct sigaction hang_up{};
  ::sigaction(SIGHUP, nullptr, &hang_up);
  if (hang_up.sa_handler == SIG_IGN) return {SIGINT, SIGTERM};
  return {SIGINT, SIGTERM, SIGHUP};
}

void handle(const std::vector<int>& numbers, void (*handler)(int)) {
  struct sigaction action{};
  action.sa_handler = handler;
  for (const int number : numbers) ::sigaction(number, &action, nullptr);
}

}  // namespace

void exit_on_interrupt() {
  handle({SIGPIPE, SIGXFSZ}, SIG_IGN);
  handle(interrupts(), [](int /*number*/) { ::_exit(exit_interrupted); });
}

void note_interrupts() {
  handle(interrupts(), [](int /*number*/) { was_interrupted = true; });
}

bool interrupted() { return was_interrupted; }

Result run_until_interrupted(
    const std::function<Starter(const asio::any_io_executor&)>& operation) {
  asio::io_context loop(1);
  asio::signal_set signals(loop);
  for (const int number : interrupts()) signals.add(number);
  std::exception_ptr failure;
  Result result;
  const Canceller cancel =
      operation(loop.get_executor())([&](std::exception_ptr error, Result last) {
        failure = std::move(error);
        result = std::move(last);
        signals.cancel();
      });
  // Later interrupts stay caught and unanswered, so that a ramp to safety is never cut short.
  signals.async_wait([&](std::error_code error, int /*number*/) {
    if (error) return;
    was_interrupted = true;
    notice("interrupted; stopping safely");
    cancel();
  });
  loop.run();
  signals.clear();
  exit_on_interrupt();
  if (failure) std::rethrow_exception(failure);
  return result;
}

}  // namespace dither::detail::cli
