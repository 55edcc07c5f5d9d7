#include "adapters/running/session/group_commit.hpp"

#include <asio/post.hpp>

namespace dither::detail {

GroupCommit::GroupCommit(asio::any_io_executor strand, SessionCore& session)
    : strand_(std::move(strand)),
      session_(session),
      thread_(session.writer ? std::make_unique<asio::thread_pool>(1) : nullptr) {}

void GroupCommit::when_durable(const std::weak_ptr<void>& owner, Waiter waiter) {
  session_.write();
  if (session_.needs_sync()) {
    next_.push_back(std::move(waiter));
    if (syncing_.empty()) begin(owner);
  } else if (syncing_.empty()) {
    waiter(nullptr);
  } else {
    syncing_.push_back(std::move(waiter));
  }
}

void GroupCommit::begin(const std::weak_ptr<void>& owner) {
  if (next_.empty() || !session_.writer) return;
  syncing_.swap(next_);
  const auto job = [this, owner, sync = session_.writer->begin_sync()] {
    asio::post(strand_, [this, owner, failure = sync()] {
      if (const auto alive = owner.lock()) end(owner, failure);
    });
  };
  const std::scoped_lock lock(thread_mutex_);
  thread_ ? asio::post(*thread_, job) : job();
}

void GroupCommit::end(const std::weak_ptr<void>& owner, std::error_code failure) {
  std::exception_ptr error;
  try {
    if (session_.writer) session_.writer->end_sync(failure);
  } catch (const Error&) {
    error = std::current_exception();
  }
  for (const Waiter& waiter : std::exchange(syncing_, {})) waiter(error);
  begin(owner);
}

void GroupCommit::retire() {
  const std::scoped_lock lock(thread_mutex_);
  if (thread_) thread_->join();
  thread_.reset();
}

}  // namespace dither::detail
