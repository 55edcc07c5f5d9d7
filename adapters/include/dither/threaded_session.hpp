#pragma once

#include "dither/session_calls.hpp"

namespace dither::detail {

/// An AsyncSession on a thread of its own, from which each operation completes.
class ThreadedSession {
 public:
  explicit ThreadedSession(Session session);
  ThreadedSession(const ThreadedSession&) = delete;
  ThreadedSession& operator=(const ThreadedSession&) = delete;
  /// Aborts the asks that wait, and waits for the tells that are under way.
  ~ThreadedSession();

  [[nodiscard]] const SessionOperations& operations() const;

  /// The caller's operations and cancellers may outlive the session, and they post to its loop.
  template <typename... Values>
  [[nodiscard]] StarterOf<Values...> keeping_loop(StarterOf<Values...> start) const {
    struct Held {
      std::shared_ptr<Parts> parts;
      StarterOf<Values...> start;
    };
    struct Cancel {
      void operator()() const { cancel(); }
      std::shared_ptr<Parts> parts;
      Canceller cancel;
    };
    return [held = Held{parts_, std::move(start)}](CompletionOf<Values...> done) -> Canceller {
      return Cancel{held.parts, held.start(std::move(done))};
    };
  }

 private:
  struct Parts;
  std::shared_ptr<Parts> parts_;
};

}  // namespace dither::detail
