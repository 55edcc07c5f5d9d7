#include "adapters/system/tasks.hpp"

#include <asio/bind_cancellation_slot.hpp>
#include <asio/co_spawn.hpp>
#include <asio/post.hpp>
#include <asio/redirect_error.hpp>

namespace dither::detail {

Tasks::Tasks(const asio::any_io_executor& strand)
    : strand_(strand), shared_(std::make_shared<Shared>(strand)) {}

void Tasks::spawn(asio::awaitable<void> task, Completion done) {
  const auto signal = shared_->running.emplace_back(std::make_shared<asio::cancellation_signal>());
  auto finished = [shared = shared_, signal,
                   done = std::move(done)](const std::exception_ptr& error) {
    shared->running.remove(signal);
    if (shared->running.empty()) shared->idle.notify_all();
    if (done) done(error);
  };
  asio::co_spawn(strand_, std::move(task),
                 asio::bind_cancellation_slot(signal->slot(), std::move(finished)));
}

void Tasks::cancel() {
  // A task cannot be cancelled from within itself, since it has no operation pending then.
  asio::post(strand_, [shared = shared_, doomed = shared_->running] {
    for (const auto& signal : doomed) {
      if (std::ranges::find(shared->running, signal) != shared->running.end())
        signal->emit(asio::cancellation_type::terminal);
    }
  });
}

asio::awaitable<void> Tasks::join() {
  while (!is_idle()) co_await shared_->idle.wait();
}

asio::awaitable<void> Line::Turn::take(std::shared_ptr<Line> line) {
  if (std::exchange(line->is_taken_, true)) {
    const asio::any_io_executor strand = co_await asio::this_coro::executor;
    const auto timer = line->waiting_.emplace_back(
        std::make_shared<asio::steady_timer>(strand, asio::steady_timer::time_point::max()));
    std::error_code woken;
    auto token = asio::redirect_error(asio::use_awaitable, woken);
    co_await timer->async_wait(token);
    // Whoever hands the line on takes the timer off the list, so this one was cancelled.
    if (line->waiting_.remove(timer) > 0) throw std::system_error(asio::error::operation_aborted);
  }
  held_.push_back(std::move(line));
}

Line::Turn::~Turn() {
  for (const std::shared_ptr<Line>& line : held_) {
    line->is_taken_ = !line->waiting_.empty();
    if (!line->is_taken_) continue;
    line->waiting_.front()->cancel();
    line->waiting_.pop_front();
  }
}

}  // namespace dither::detail
