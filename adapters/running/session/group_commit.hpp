#pragma once

#include <utility>

#include <asio/any_io_executor.hpp>
#include <asio/thread_pool.hpp>
#include <exception>
#include <functional>
#include <memory>
#include <mutex>
#include <vector>

#include "adapters/running/session/session_core.hpp"

namespace dither::detail {

/// Syncs a session's journal on a thread of its own. All that is recorded during one sync shares
/// the next. Every call but retire() is made on the strand.
class GroupCommit {
 public:
  using Waiter = std::function<void(const std::exception_ptr& error)>;

  GroupCommit(asio::any_io_executor strand, SessionCore& session);

  /// Calls `waiter` once all that has been recorded so far is on disk. Nothing is called after
  /// `owner`, which holds this object, has gone.
  void when_durable(const std::weak_ptr<void>& owner, Waiter waiter);

  /// Waits for the thread and ends it, so that nothing is posted to a context that is closing.
  /// Any later sync blocks the strand.
  void retire();

 private:
  void begin(const std::weak_ptr<void>& owner);
  void end(const std::weak_ptr<void>& owner, std::error_code failure);

  asio::any_io_executor strand_;
  SessionCore& session_;
  std::vector<Waiter> syncing_, next_;
  std::mutex thread_mutex_;
  std::unique_ptr<asio::thread_pool> thread_;
};

}  // namespace dither::detail
