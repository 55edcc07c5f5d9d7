#include "dither/server.hpp"

#include <asio/steady_timer.hpp>
#include <asio/strand.hpp>
#include <deque>
#include <unordered_set>

#include "adapters/running/network/connection.hpp"
#include "adapters/running/network/desk.hpp"
#include "adapters/running/network/leases.hpp"
#include "adapters/running/network/listener.hpp"
#include "adapters/running/network/status_worker.hpp"

namespace dither::detail {
namespace {

constexpr std::size_t most_connections = 512;
constexpr int requests_per_turn = 64;

/// Serves many clients on one strand. A request takes effect when it arrives. Its reply waits for
/// those before it, and for one sync shared by all that are ready.
class Server : public std::enable_shared_from_this<Server> {
  using Client = std::shared_ptr<Connection>;

  /// A request whose reply comes later.
  struct Deferred {
    Client client;
    ReplyQueue::Place place = 0;
    Protocol::Ask ask{};
  };

 public:
  Server(const asio::any_io_executor& strand, SessionCore& session, ServerOptions options,
         Completion done)
      : strand_(strand),
        session_(session),
        options_(std::move(options)),
        done_(std::move(done)),
        leases_(session, options_.lease, options_.on_notice),
        protocol_(session, leases_, options_.address.token),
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
    Listener& listener = listener_.emplace(strand_, options_.address);
    accept(listener);
    if (options_.on_listening) options_.on_listening(listener.address());
    linger_if_over();
  }

  /// Something else measures the pairs, and ends the run.
  void start_as_desk(Controls* controls) {
    is_desk_ = true;
    controls_ = controls;
    start();
  }

  void close_desk(const Result& result) {
    const Json reply = {{"ok", true}, {"result", to_json(result, session_.optimiser.study())}};
    for (const Deferred& order : std::exchange(ending_orders_, {}))
      answer(order, dump(reply) + "\n");
    end(nullptr);
  }

  void end(std::exception_ptr error) {
    const Completion done = std::exchange(done_, {});
    if (!done) return;
    Result result;
    try {
      if (!error && !is_desk_) result = session_.finish(StopReason::request, "interrupted");
    } catch (...) {
      error = std::current_exception();
    }
    for (const Client& client : std::exchange(clients_, {})) {
      if (error) replace_replies(*client, error);
      client->flush();
      client->close();
    }
    if (!error && !is_desk_) leases_.release_all();
    if (std::string text = leases_.warning(); !text.empty())
      result.warnings.push_back(std::move(text));
    status_worker_.retire();
    status_takers_.clear();
    status_queue_.clear();
    waiting_.clear();
    ending_orders_.clear();
    unflushed_.clear();
    listener_.reset();
    for (auto* timer : {&lease_timer_, &linger_timer_, &accept_timer_}) timer->cancel();
    done(error, std::move(result));
  }

 private:
  /// What was held back was never made safe, so it must not be acknowledged.
  static void replace_replies(Connection& client, const std::exception_ptr& error) {
    if (std::exchange(client.replies.ready, {}).empty()) return;
    try {
      std::rethrow_exception(error);
    } catch (const std::exception& cause) {
      Protocol::append_error("io", cause.what(), client.replies.ready);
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
                             client->replies.ready);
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
    client.busy = false;
    for (int served = 0; client.is_open() && !client.paused && !client.busy && serve_one(client);) {
      wake_waiters();
      client.busy = ++served == requests_per_turn || client.replies.ready.size() > longest_request;
    }
    if (client.ended) dismiss_waiters(client);
    if (client.busy)
      asio::post(strand_, guarded([this, next = client.shared_from_this()] { serve(*next); }));
    unflushed_.push_back(client.shared_from_this());
    session_.needs_sync() ? commit_soon() : commit();
    client.read();
  }

  bool serve_one(Connection& client) {
    using Kind = Protocol::Outcome::Kind;
    std::string_view line;
    const RequestBuffer::Next next = client.requests.next(line);
    if (next == RequestBuffer::Next::too_long) Protocol::append_too_long(client.replies.end());
    if (next != RequestBuffer::Next::line) return next == RequestBuffer::Next::too_long;
    const Protocol::Outcome outcome =
        protocol_.handle(line, {&client, client.trusted, true, !is_desk_}, client.replies.end());
    if (outcome.kind == Kind::wants_status) {
      serve_status(client);
    } else if (outcome.kind == Kind::must_wait) {
      waiting_.push_back({client.shared_from_this(), client.replies.hold(), outcome.ask});
    } else if (outcome.kind == Kind::wants_rig) {
      client.replies.end() += Protocol::describe_rig(session_, controls_);
    } else if (outcome.kind == Kind::gives_order) {
      serve_order(client, outcome.order);
    } else if (outcome.kind == Kind::hang_up) {
      client.ended = true;
      client.requests = RequestBuffer();
    }
    if (controls_ != nullptr) controls_->reconsider();
    return true;
  }

  /// An order that ends a driver's run is answered once the rig is parked.
  void serve_order(Connection& client, const Order& order) {
    const Deferred request{client.shared_from_this(), client.replies.hold()};
    const bool waits = controls_ != nullptr &&
                       (order.kind == Order::Kind::finish || order.kind == Order::Kind::stop);
    carry_out(
        session_, controls_, order,
        guarded([this, request, waits](const std::exception_ptr& error, const Vector& setting) {
          if (waits) return ending_orders_.push_back(request);
          answer(request, Protocol::reply_to_order(session_.optimiser.study(), error, setting));
          commit_soon();
        }));
  }

  void serve_status(Connection& client) {
    const Optimiser& run = session_.optimiser;
    const bool is_fresh = status_revision_ == session_.revision;
    if (!StatusWorker::suits(run.study())) {
      client.replies.end() += dump(to_json(run.result(), run.study())) + "\n";
    } else if (is_fresh && status_takers_.empty()) {
      client.replies.end() += status_;
    } else {
      // A result that is under way does for this client only if nothing has been told since. The
      // next is of the run as it will be then, which its own later requests must not have changed.
      client.paused = !is_fresh && !status_takers_.empty();
      (is_fresh ? status_takers_ : status_queue_)
          .push_back({client.shared_from_this(), client.replies.hold()});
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
                           deliver_status(line);
                         }));
  }

  void deliver_status(const std::string& line) {
    status_ = line;
    for (const Deferred& taker : std::exchange(status_takers_, {})) answer(taker, line);
    const std::vector<Deferred> queued = status_queue_;
    begin_status();
    for (const Deferred& taker : queued) {
      taker.client->paused = false;
      serve(*taker.client);
    }
    commit_soon();
  }

  void answer(const Deferred& request, std::string_view reply) {
    request.client->replies.fill(request.place, reply);
    unflushed_.push_back(request.client);
  }

  /// Gives each pair that has come free to a waiting ask, or tells all that the run is over.
  void wake_waiters() {
    for (std::string reply; !waiting_.empty(); waiting_.pop_front(), reply.clear()) {
      const Deferred& ask = waiting_.front();
      if (ask.client->ended) {
        reply = Protocol::no_pair_yet;
      } else if (!protocol_.answer_ask(ask.client.get(), ask.ask, reply)) {
        break;
      }
      answer(ask, reply);
    }
  }

  /// A client that sends no more may have gone altogether, so it gets no pair.
  void dismiss_waiters(const Connection& client) {
    std::erase_if(waiting_, [&](const Deferred& ask) {
      if (ask.client.get() == &client) answer(ask, Protocol::no_pair_yet);
      return ask.client.get() == &client;
    });
  }

  void commit_soon() {
    if (!std::exchange(commit_posted_, true)) asio::post(strand_, guarded([this] { commit(); }));
  }

  void commit() {
    commit_posted_ = false;
    session_.commit();
    flushing_.swap(unflushed_);
    for (const Client& client : flushing_) client->flush();
    flushing_.clear();
    if (!lease_timer_set_) watch_leases();
    const std::uint64_t pairs = session_.optimiser.pairs();
    if (std::exchange(pairs_reported_, pairs) != pairs && options_.on_pair) options_.on_pair();
  }

  void forget(Connection& client) {
    clients_.erase(client.shared_from_this());
    dismiss_waiters(client);
    leases_.lose(&client);
    wake_waiters();
    commit_soon();
    linger_if_over();
  }

  void watch_leases() {
    const std::optional<Leases::Clock::time_point> expiry = leases_.next_expiry();
    lease_timer_set_ = expiry.has_value();
    if (!expiry) return;
    lease_timer_.expires_at(*expiry);
    lease_timer_.async_wait(guarded([this](std::error_code) {
      lease_timer_set_ = false;
      leases_.expire(Leases::Clock::now());
      wake_waiters();
      commit();
    }));
  }

  void linger_if_over() {
    if (is_desk_ || !clients_.empty() || !session_.optimiser.done()) return;
    linger_timer_.expires_after(options_.linger);
    linger_timer_.async_wait(guarded([this](std::error_code error) {
      if (!error && clients_.empty()) end(nullptr);
    }));
  }

  asio::any_io_executor strand_;
  SessionCore& session_;
  ServerOptions options_;
  Completion done_;
  Leases leases_;
  Protocol protocol_;
  std::optional<Listener> listener_;
  std::unordered_set<Client> clients_;
  std::deque<Deferred> waiting_;  ///< Asks that wait for a pair, oldest first.
  std::vector<Client> unflushed_, flushing_;
  StatusWorker status_worker_;
  std::vector<Deferred> status_takers_,
      status_queue_;  ///< Of the result under way, and of the next.
  std::string status_;
  std::optional<std::uint64_t> status_revision_;  ///< Of that under way, or else of `status_`.
  std::uint64_t pairs_reported_ = session_.optimiser.pairs();
  asio::steady_timer lease_timer_, linger_timer_, accept_timer_;
  Controls* controls_ = nullptr;
  std::vector<Deferred> ending_orders_;
  bool is_desk_ = false;
  bool commit_posted_ = false, lease_timer_set_ = false;
};

}  // namespace

std::function<void(const Result&)> open_desk(const asio::any_io_executor& strand,
                                             SessionCore& session, ServerOptions options,
                                             Controls* controls) {
  // Whatever ends the desk will end the run too, when that next writes its journal.
  const auto server = std::make_shared<Server>(strand, session, std::move(options),
                                               [](const std::exception_ptr&, const Result&) {});
  try {
    server->start_as_desk(controls);
  } catch (...) {
    server->end(std::current_exception());
    throw;
  }
  return [server](const Result& result) { server->close_desk(result); };
}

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
