#include "dither/threaded_session.hpp"

#include "dither/async_session.hpp"

#include <asio/io_context.hpp>
#include <thread>

namespace dither::detail {

/// The caller's leases and cancellers may outlive the session, and they post to the loop.
struct ThreadedSession::Parts {
  template <typename... Values>
  static StarterOf<Values...> keeping_loop(const std::shared_ptr<Parts>& parts,
                                           StarterOf<Values...> start) {
    struct Held {
      std::shared_ptr<Parts> parts;
      StarterOf<Values...> start;
    };
    struct Cancel {
      void operator()() const { cancel(); }
      std::shared_ptr<Parts> parts;
      Canceller cancel;
    };
    return [held = Held{parts, std::move(start)}](CompletionOf<Values...> done) -> Canceller {
      return Cancel{held.parts, held.start(std::move(done))};
    };
  }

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

StarterOf<PairLease> ThreadedSession::ask() {
  return Parts::keeping_loop(parts_, parts_->session->ask());
}

StarterOf<> ThreadedSession::tell(PairId id, std::optional<Reading> plus,
                                  std::optional<Reading> minus) {
  return Parts::keeping_loop(parts_, parts_->session->tell(id, std::move(plus), std::move(minus)));
}

StarterOf<> ThreadedSession::fail(PairId id, std::string reason) {
  return Parts::keeping_loop(parts_, parts_->session->fail(id, std::move(reason)));
}

StarterOf<> ThreadedSession::skip(PairId id, std::optional<Side> side, std::string reason) {
  return Parts::keeping_loop(parts_, parts_->session->skip(id, side, std::move(reason)));
}

StarterOf<Result> ThreadedSession::conclude(bool finish) {
  return Parts::keeping_loop(parts_, parts_->session->conclude(finish));
}

}  // namespace dither::detail
