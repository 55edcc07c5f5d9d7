#include "dither/threaded_session.hpp"

#include "dither/async_session.hpp"

#include <asio/io_context.hpp>
#include <thread>

namespace dither::detail {

struct ThreadedSession::Parts {
  asio::io_context loop{1};
  asio::executor_work_guard<asio::io_context::executor_type> busy = asio::make_work_guard(loop);
  std::unique_ptr<AsyncSession> session;
  std::thread thread;
};

ThreadedSession::ThreadedSession(Session session) : parts_(std::make_shared<Parts>()) {
  parts_->session = std::make_unique<AsyncSession>(parts_->loop.get_executor(), std::move(session));
  parts_->thread = std::thread([&loop = parts_->loop] { loop.run(); });
}

ThreadedSession::~ThreadedSession() {
  parts_->session.reset();
  parts_->busy.reset();
  parts_->thread.join();
}

const SessionOperations& ThreadedSession::operations() const {
  return parts_->session->operations();
}

}  // namespace dither::detail
