#include "adapters/frontends/cli/signals.hpp"

#include <asio/co_spawn.hpp>
#include <asio/io_context.hpp>
#include <asio/signal_set.hpp>
#include <atomic>
#include <cstdlib>

#include "adapters/frontends/cli/console.hpp"
#include "adapters/system/process.hpp"

namespace dither::detail::cli {
namespace {

std::atomic<bool> was_interrupted{false};

}  // namespace

void exit_on_interrupt() {
  handle_interrupts([](int /*number*/) { std::_Exit(exit_interrupted); });
}

void note_interrupts() {
  handle_interrupts([](int /*number*/) { was_interrupted = true; });
}

bool interrupted() { return was_interrupted; }

struct GuardedLoop::Parts {
  asio::io_context loop{1};
  asio::signal_set signals{loop};

  /// Later interrupts stay caught and unanswered, so that a ramp to safety is never cut short.
  void run(const Canceller& cancel) {
    signals.async_wait([&](std::error_code error, int /*number*/) {
      if (error || was_interrupted.exchange(true)) return;
      notice("interrupted; stopping safely");
      cancel();
    });
    loop.restart();
    loop.run();
  }
};

GuardedLoop::GuardedLoop() : parts_(std::make_unique<Parts>()) {
  for (const int number : interrupt_signals()) parts_->signals.add(number);
}

GuardedLoop::~GuardedLoop() {
  parts_.reset();
  exit_on_interrupt();
}

Result GuardedLoop::run(const Operation& operation) {
  std::exception_ptr failure;
  Result result;
  const Canceller cancel =
      operation(parts_->loop.get_executor())([&](std::exception_ptr error, Result last) {
        failure = std::move(error);
        result = std::move(last);
        parts_->signals.cancel();
      });
  if (was_interrupted) cancel();
  parts_->run(cancel);
  if (failure) std::rethrow_exception(failure);
  return result;
}

void GuardedLoop::run_whole(asio::awaitable<void> task) {
  std::exception_ptr failure;
  asio::co_spawn(parts_->loop, std::move(task), [&](std::exception_ptr error) {
    failure = std::move(error);
    parts_->signals.cancel();
  });
  parts_->run([] {});
  if (failure) std::rethrow_exception(failure);
}

}  // namespace dither::detail::cli
