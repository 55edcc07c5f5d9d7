#include "dither/server.hpp"

#include <asio/steady_timer.hpp>
#include <asio/strand.hpp>
#include <deque>
#include <unordered_set>

#include "adapters/running/network/connection.hpp"
#include "adapters/running/network/leases.hpp"
#include "adapters/running/network/listener.hpp"
#include "adapters/running/network/status_worker.hpp"

namespace dither::detail {
namespace {

constexpr std::size_t most_connections = 512;
constexpr int requests_per_turn = 64;

/// Serves many clients on one strand. Replies wait for one sync shared by all that are ready.
class Server : public std::enable_shared_from_this<Server> {
  using Client = std::shared_ptr<Connection>;
  using Clock = std::chrono::steady_clock;

 public:
  Server(const asio::any_io_executor& strand, SessionCore& session, ServerOptions options,
         Completion done)
      : strand_(strand),
        session_(session),
        options_(std::move(options)),
        done_(std::move(done)),
        protocol_(session, options_.address.token),
        lease_timer_(strand),
        linger_timer_(strand),
        accept_timer_(strand) {}

  /// A handler that does nothing once the server has ended, and ends it if it throws.
  auto guarded(auto action) {
    return [self = shared_from_this(), action = std::move(action)](auto&&... arguments) {
      try {
        if (self->done_) action(std::forward<decltype(arguments)>(arguments)...);
      } catch (...) {
        self->end(std::current_exception());
      }
    };
  }

  void start() {
    accept(listener_.emplace(strand_, options_.address));
    if (options_.on_listening) options_.on_listening(listener_->address());
    linger_if_over();
  }

  void end(std::exception_ptr error) {
    const Completion done = std::exchange(done_, {});
    if (!done) return;
    Result result;
    try {
      if (!error) result = session_.finish(StopReason::request, "interrupted");
    } catch (...) {
      error = std::current_exception();
    }
    for (const Client& client : std::exchange(clients_, {})) {
      if (error) replace_replies(*client, error);
      client->flush();
      client->close();
    }
    if (!error) release(leases_.revoke(nullptr, Leases::Time::max()));
    status_worker_.retire();
    status_takers_.clear();
    status_queue_.clear();
    waiting_.clear();
    unflushed_.clear();
    listener_.reset();
    for (auto* timer : {&lease_timer_, &linger_timer_, &accept_timer_}) timer->cancel();
    done(error, std::move(result));
  }

 private:
  /// What was held back was never made safe, so it must not be acknowledged.
  static void replace_replies(Connection& client, const std::exception_ptr& error) {
    if (std::exchange(client.replies, {}).empty()) return;
    try {
      std::rethrow_exception(error);
    } catch (const std::exception& cause) {
      Protocol::append_error("io", cause.what(), client.replies);
    } catch (...) {  // NOLINT(bugprone-empty-catch): there is nothing to say of it
    }
  }

  void accept(Listener& listener) {
    listener.acceptor.async_accept(guarded([this, &listener](std::error_code error,
                                                             Connection::Socket socket) {
      if (!error) {
        admit(std::move(socket));
        return accept(listener);
      }
      // Out of descriptors, most likely: trying again at once would only spin.
      accept_timer_.expires_after(std::chrono::milliseconds(50));
      accept_timer_.async_wait(guarded([this, &listener](std::error_code) { accept(listener); }));
    }));
  }

  void admit(Connection::Socket socket) {
    const auto client = std::make_shared<Connection>(
        std::move(socket), guarded([this](Connection& one) { serve(one); }),
        guarded([this](Connection& one) { forget(one); }));
    client->trusted = options_.address.token.empty();
    if (clients_.size() >= most_connections) evict_a_stranger();
    if (clients_.size() >= most_connections) {
      Protocol::append_error("too-many-clients", "the server has 512 connections already",
                             client->replies);
      client->ended = true;
      return client->flush();
    }
    clients_.insert(client);
    linger_timer_.cancel();
    client->read();
  }

  /// Connections without the token must not be able to keep out those that have it.
  void evict_a_stranger() {
    Client oldest;
    for (const Client& client : clients_) {
      if (!client->trusted && (!oldest || client->since < oldest->since)) oldest = client;
    }
    if (oldest) oldest->close();
  }

  void serve(Connection& client) {
    const std::uint64_t pairs_before = session_.optimiser.pairs();
    client.busy = false;
    if (client.ended && std::exchange(client.waiting, false))
      std::erase(waiting_, client.shared_from_this());
    for (int served = 0; client.is_open() && !client.waiting && !client.awaits_status &&
                         !client.busy && serve_one(client);) {
      client.busy = ++served == requests_per_turn || client.replies.size() > longest_request;
    }
    if (client.busy)
      asio::post(strand_, guarded([this, next = client.shared_from_this()] { serve(*next); }));
    unflushed_.push_back(client.shared_from_this());
    wake_waiters();
    if (!session_.needs_sync()) {
      commit();
    } else if (!std::exchange(commit_posted_, true)) {
      asio::post(strand_, guarded([this] { commit(); }));
    }
    client.read();
    if (options_.on_pair && session_.optimiser.pairs() != pairs_before) options_.on_pair();
  }

  bool serve_one(Connection& client) {
    using Kind = Protocol::Outcome::Kind;
    std::string_view line;
    const RequestBuffer::Next next = client.requests.next(line);
    if (next == RequestBuffer::Next::too_long) Protocol::append_too_long(client.replies);
    if (next != RequestBuffer::Next::line) return next == RequestBuffer::Next::too_long;
    const Protocol::Outcome outcome =
        protocol_.handle(line, true, client.trusted, client.replies,
                         [this, &client](PairId id) { return is_supplanted(client, id); });
    if (outcome.kind == Kind::wants_status) {
      serve_status(client);
    } else if (outcome.kind == Kind::asked) {
      leases_.grant(outcome.id, &client, Clock::now() + options_.lease);
      if (!lease_timer_set_) watch_leases();
    } else if (outcome.kind == Kind::settled) {
      leases_.settle(outcome.id);
      ++freed_;
    } else if (outcome.kind == Kind::must_wait && client.ended) {
      client.replies += "{\"wait\":true}\n";  // It may have gone altogether, so it gets no pair.
    } else if (outcome.kind == Kind::must_wait) {
      client.requests.put_back();
      client.waiting = true;
      waiting_.push_back(client.shared_from_this());
    } else if (outcome.kind == Kind::hang_up) {
      client.ended = true;
      client.requests = RequestBuffer();
    }
    return true;
  }

  [[nodiscard]] bool is_supplanted(const Connection& client, PairId id) const {
    const std::optional<PendingPair> pending = Internals::find(session_.optimiser, id);
    return pending && leases_.has_passed_from(id, &client) &&
           (leases_.is_held(id) || pending->told[0] || pending->told[1]);
  }

  void serve_status(Connection& client) {
    const Optimiser& run = session_.optimiser;
    const bool is_fresh = status_revision_ == session_.revision;
    if (!StatusWorker::suits(run.study())) {
      client.replies += dump(to_json(run.result(), run.study())) + "\n";
    } else if (is_fresh && status_takers_.empty()) {
      client.replies += status_;
    } else {
      client.awaits_status = true;
      // A result that is under way does for this client only if nothing has been told since.
      (is_fresh ? status_takers_ : status_queue_).push_back(client.shared_from_this());
      begin_status();
    }
  }

  void begin_status() {
    if (!status_takers_.empty() || status_queue_.empty()) return;
    status_takers_.swap(status_queue_);
    status_revision_ = session_.revision;
    status_worker_.begin(session_.optimiser, strand_,
                         guarded([this](const std::exception_ptr& error, const std::string& line) {
                           if (error) std::rethrow_exception(error);
                           status_ = line;
                           const std::vector<Client> takers = std::exchange(status_takers_, {});
                           begin_status();
                           for (const Client& client : takers) {
                             client->replies += line;
                             client->awaits_status = false;
                             if (client->is_open()) serve(*client);
                           }
                         }));
  }

  /// Wakes one waiting client for each pair that has come free, or all once the run is over.
  void wake_waiters() {
    while (!waiting_.empty() && (freed_ > 0 || session_.optimiser.done())) {
      const Client client = std::move(waiting_.front());
      waiting_.pop_front();
      if (!client->is_open()) continue;
      freed_ -= freed_ > 0 ? 1 : 0;
      client->waiting = false;
      serve_one(*client);
      if (!client->waiting) asio::post(strand_, guarded([this, client] { serve(*client); }));
    }
    freed_ = 0;
  }

  void commit() {
    commit_posted_ = false;
    session_.commit();
    flushing_.swap(unflushed_);
    for (const Client& client : flushing_) client->flush();
    flushing_.clear();
  }

  void forget(Connection& client) {
    clients_.erase(client.shared_from_this());
    release(leases_.revoke(&client, Clock::now()));
    wake_waiters();
    linger_if_over();
  }

  void release(const std::vector<PairId>& ids) {
    for (const PairId id : ids) {
      if (Internals::find(session_.optimiser, id)) session_.optimiser.release(id);
    }
    freed_ += ids.size();
  }

  void watch_leases() {
    const std::optional<Leases::Time> expiry = leases_.next_expiry();
    lease_timer_set_ = expiry.has_value();
    if (!expiry) return;
    lease_timer_.expires_at(*expiry);
    lease_timer_.async_wait(guarded([this](std::error_code) {
      release(leases_.revoke(nullptr, Clock::now()));
      wake_waiters();
      watch_leases();
    }));
  }

  void linger_if_over() {
    if (!clients_.empty() || !session_.optimiser.done()) return;
    linger_timer_.expires_after(options_.linger);
    linger_timer_.async_wait(guarded([this](std::error_code error) {
      if (!error && clients_.empty()) end(nullptr);
    }));
  }

  asio::any_io_executor strand_;
  SessionCore& session_;
  ServerOptions options_;
  Completion done_;
  Protocol protocol_;
  std::optional<Listener> listener_;
  std::unordered_set<Client> clients_;
  std::deque<Client> waiting_;
  std::vector<Client> unflushed_, flushing_;
  StatusWorker status_worker_;
  std::vector<Client> status_takers_, status_queue_;  ///< Of the result under way, and of the next.
  std::string status_;
  std::optional<std::uint64_t> status_revision_;  ///< Of that under way, or else of `status_`.
  Leases leases_;
  std::size_t freed_ = 0;
  asio::steady_timer lease_timer_, linger_timer_, accept_timer_;
  bool commit_posted_ = false, lease_timer_set_ = false;
};

}  // namespace

Starter server_starter(asio::any_io_executor executor, Session& session, ServerOptions options) {
  return [executor = std::move(executor), &session,
          options = std::move(options)](Completion done) -> Canceller {
    const asio::any_io_executor strand = asio::make_strand(executor);
    const auto server =
        std::make_shared<Server>(strand, SessionCore::of(session), options, std::move(done));
    asio::post(strand, server->guarded([self = server.get()] { self->start(); }));
    return [strand, weak = std::weak_ptr(server)] {
      asio::post(strand, [weak] {
        if (const auto running = weak.lock()) running->end(nullptr);
      });
    };
  };
}

}  // namespace dither::detail
