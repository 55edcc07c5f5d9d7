#include "dither/async_session.hpp"

#include <asio/steady_timer.hpp>
#include <asio/strand.hpp>
#include <deque>
#include <unordered_map>

#include "adapters/running/session/group_commit.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither {
namespace detail {
namespace {

std::exception_ptr aborted() {
  return std::make_exception_ptr(std::system_error(asio::error::operation_aborted));
}

/// One call in progress. Its handler waits on the timer, so the context owns it, and destroys it
/// if the context goes first.
struct Operation {
  explicit Operation(const asio::any_io_executor& strand)
      : timer(strand, asio::steady_timer::time_point::max()) {}

  void finish(const std::exception_ptr& outcome) {
    if (std::exchange(finished, true)) return;
    error = outcome;
    timer.cancel();
  }

  asio::steady_timer timer;
  bool finished = false;
  std::exception_ptr error;
  Vector context;
  PairLease pair;
  Result result;
  Addition addition;
};

using OperationPtr = std::shared_ptr<Operation>;

}  // namespace

/// An AsyncSession's state, which is touched on its strand alone.
class SessionStrand : public std::enable_shared_from_this<SessionStrand> {
 public:
  SessionStrand(const asio::any_io_executor& executor, Session session)
      : session_(std::move(session)),
        core_(SessionCore::of(session_)),
        strand_(asio::make_strand(executor)),
        commits_(strand_, core_) {}

  /// Runs `begin` on the strand, and `deliver` once the operation has finished.
  Canceller start(std::function<void(SessionStrand&, const OperationPtr&)> begin,
                  std::function<void(Operation&)> deliver) {
    const auto operation = std::make_shared<Operation>(strand_);
    asio::post(strand_, [self = shared_from_this(), operation, begin = std::move(begin),
                         deliver = std::move(deliver)] {
      operation->timer.async_wait([self, operation, deliver](std::error_code) {
        // A pair that came too late for a cancelled ask goes back.
        if (operation->error) operation->pair.reset();
        deliver(*operation);
      });
      attempt(operation, [&] { begin(*self, operation); });
      self->serve_askers();
    });
    return [strand = strand_, weak = std::weak_ptr(operation)] {
      asio::post(strand, [weak] {
        if (const OperationPtr running = weak.lock()) running->finish(aborted());
      });
    };
  }

  void ask(const OperationPtr& operation) { askers_.emplace_back(operation); }

  /// Finishes `operation` once what `action` records is durable.
  void record(const OperationPtr& operation, const auto& action) {
    action(core_);
    commits_.when_durable(weak_from_this(),
                          [weak = std::weak_ptr(operation)](const std::exception_ptr& error) {
                            if (const OperationPtr waiting = weak.lock()) waiting->finish(error);
                          });
  }

  void close() {
    commits_.retire();
    on_strand(weak_from_this(), [](SessionStrand& self) { self.closed_ = true; });
  }

 private:
  static void attempt(const OperationPtr& operation, const auto& action) try {
    action();
  } catch (...) {
    operation->finish(std::current_exception());
  }

  static void on_strand(const std::weak_ptr<SessionStrand>& weak, auto action) {
    const auto owner = weak.lock();
    if (!owner) return;
    asio::post(owner->strand_, [weak, action] {
      const auto self = weak.lock();
      if (!self) return;
      action(*self);
      self->serve_askers();
    });
  }

  void serve_askers() {
    const Optimiser& optimiser = core_.optimiser;
    for (; !askers_.empty(); askers_.pop_front()) {
      const OperationPtr asker = askers_.front().lock();
      if (!asker || asker->finished) continue;
      if (closed_) {
        asker->finish(aborted());
      } else if (optimiser.ready() || optimiser.done()) {
        attempt(asker,
                [&] { record(asker, [&](SessionCore&) { asker->pair = lease(asker->context); }); });
      } else {
        return;
      }
    }
  }

  PairLease lease(const Vector& context) {
    const Pair* pair = core_.ask(context);
    if (pair == nullptr) return nullptr;
    const std::uint64_t ticket = holders_[pair->id] = ++tickets_;
    return {new Pair(*pair), [weak = weak_from_this(), ticket](const Pair* held) {
              const PairId id = std::unique_ptr<const Pair>(held)->id;
              on_strand(weak, [id, ticket](SessionStrand& self) { self.end_lease(id, ticket); });
            }};
  }

  void end_lease(PairId id, std::uint64_t ticket) {
    const auto holder = holders_.find(id);
    if (holder == holders_.end() || holder->second != ticket) return;
    holders_.erase(holder);
    if (Internals::find(core_.optimiser, id)) core_.optimiser.release(id);
  }

  Session session_;
  SessionCore& core_;
  asio::any_io_executor strand_;
  GroupCommit commits_;
  std::deque<std::weak_ptr<Operation>> askers_;
  std::unordered_map<PairId, std::uint64_t> holders_;  ///< The ticket of each pair's latest lease.
  std::uint64_t tickets_ = 0;
  bool closed_ = false;
};

namespace {

StarterOf<> recording(std::shared_ptr<SessionStrand> shared,
                      std::function<void(SessionCore&)> action) {
  return [shared = std::move(shared), action = std::move(action)](const CompletionOf<>& done) {
    return shared->start(
        [action](SessionStrand& self, const OperationPtr& one) { self.record(one, action); },
        [done](Operation& one) { done(one.error); });
  };
}

/// The same, for an `action` that gives a value, which waits in that member of the operation.
template <typename Value>
StarterOf<Value> recording(std::shared_ptr<SessionStrand> shared, Value Operation::* member,
                           std::type_identity_t<std::function<Value(SessionCore&)>> action) {
  const auto begin = [member, action = std::move(action)](SessionStrand& self,
                                                          const OperationPtr& one) {
    self.record(one, [&](SessionCore& core) { (*one).*member = action(core); });
  };
  return [shared = std::move(shared), begin, member](const CompletionOf<Value>& done) {
    return shared->start(
        begin, [done, member](Operation& one) { done(one.error, std::move(one.*member)); });
  };
}

const Reading* if_any(const std::optional<Reading>& reading) {
  return reading ? &*reading : nullptr;
}

}  // namespace

StarterOf<PairLease> SessionOperations::ask(Vector context) const {
  return [shared = strand, context = std::move(context)](const CompletionOf<PairLease>& done) {
    return shared->start(
        [context](SessionStrand& self, const OperationPtr& one) {
          one->context = context;
          self.ask(one);
        },
        [done](Operation& one) { done(one.error, std::move(one.pair)); });
  };
}

StarterOf<> SessionOperations::tell(PairId id, Sides sides) const {
  return recording(strand, [id, both = std::move(sides)](SessionCore& core) {
    core.tell(id, if_any(both[0]), if_any(both[1]));
  });
}

StarterOf<> SessionOperations::tell_difference(PairId id, double difference) const {
  return recording(strand, [=](SessionCore& core) { core.tell_difference(id, difference); });
}

StarterOf<> SessionOperations::fail(PairId id, std::string reason) const {
  return recording(strand,
                   [id, why = std::move(reason)](SessionCore& core) { core.fail(id, why); });
}

StarterOf<> SessionOperations::skip(PairId id, std::optional<Side> side, std::string reason) const {
  return recording(
      strand, [id, side, why = std::move(reason)](SessionCore& core) { core.skip(id, side, why); });
}

StarterOf<Addition> SessionOperations::add(Observation observation) const {
  return recording(strand, &Operation::addition,
                   [one = std::move(observation)](SessionCore& core) { return core.add(one); });
}

StarterOf<> SessionOperations::amend(PairId id, Sides sides) const {
  return recording(strand, [id, both = std::move(sides)](SessionCore& core) {
    core.amend(id, if_any(both[0]), if_any(both[1]));
  });
}

StarterOf<> SessionOperations::withdraw(PairId id) const {
  return recording(strand, [id](SessionCore& core) { core.withdraw(id); });
}

StarterOf<> SessionOperations::withdraw(Addition addition) const {
  return recording(strand,
                   [addition](SessionCore& core) { core.withdraw_addition(addition.number); });
}

StarterOf<Result> SessionOperations::status() const {
  return recording(strand, &Operation::result,
                   [](SessionCore& core) { return core.optimiser.result(); });
}

StarterOf<Result> SessionOperations::finish(StopReason reason, std::string message) const {
  return recording(
      strand, &Operation::result,
      [reason, why = std::move(message)](SessionCore& core) { return core.end(reason, why); });
}

}  // namespace detail

AsyncSession::AsyncSession(const asio::any_io_executor& executor, Session session)
    : executor_(executor) {
  operations_.notices = session.notices();
  operations_.strand = std::make_shared<detail::SessionStrand>(executor, std::move(session));
}

AsyncSession::~AsyncSession() { operations_.strand->close(); }

}  // namespace dither
