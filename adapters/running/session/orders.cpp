#include "adapters/running/session/orders.hpp"

#include "adapters/running/driver/work_queue.hpp"

namespace dither::detail {
namespace {

class MovingQueue final : public WorkQueue {
 public:
  MovingQueue(SessionCore& session, Source& source, Vector setting)
      : core_(session), source_(source), goal_(std::move(setting)) {}

  [[nodiscard]] const Study& study() const override { return core_.optimiser.study(); }
  [[nodiscard]] std::uint64_t most_at_once() const override { return 1; }
  asio::awaitable<bool> open() override { co_return true; }
  Source& source() override { return source_; }

  /// While a trip stands, the rig goes to its safe point as it did then, with nothing switched on.
  asio::awaitable<bool> take(Job& job) override {
    job.destination = goal_;
    co_return standing_trip() == nullptr && !std::exchange(is_taken_, true);
  }

  asio::awaitable<void> tell(PairId /*id*/, const Reading* /*plus*/,
                             const Reading* /*minus*/) override {
    co_return;
  }
  asio::awaitable<void> fail(PairId /*id*/, const std::string& /*cause*/) override { co_return; }
  asio::awaitable<void> skip(PairId /*id*/, Side /*side*/, const std::string& /*cause*/) override {
    co_return;
  }
  void trip(const Trip& fired) override { core_.trip(fired); }
  void note_found(const Vector& setting) override { core_.note(Happening::found, setting); }
  void note_move(const Vector& setting) override {
    core_.note(Happening::go_to, arrived_ = setting);
  }

  [[nodiscard]] const Trip* standing_trip() const override {
    const auto trips = Internals::standing_trips(core_.optimiser);
    return trips.empty() ? nullptr : &trips.front();
  }

  asio::awaitable<Result> finish(StopReason reason, const std::string& message) override {
    const bool was_tripped = !is_taken_ && reason == StopReason::interlock;
    if (was_tripped) core_.note(Happening::go_to);
    const bool is_sound =
        reason == StopReason::none || reason == StopReason::request || was_tripped;
    const bool stays = reason == StopReason::none && goal_.size() > 0;
    Result result(stays ? State::finished : is_sound ? State::stopped : State::failed);
    result.reason = reason;
    result.message = was_tripped ? "" : message;
    result.estimate = arrived_;
    result.feasible = true;
    co_return result;
  }

 private:
  SessionCore& core_;
  Source& source_;
  Vector goal_, arrived_;
  bool is_taken_ = false;
};

Vector setting_named(const SessionCore& session, const std::string& place) {
  if (place == "start") return Space(session.optimiser.study()).start;
  if (place == "found" && session.found.size() > 0) return session.found;
  if (place == "found")
    throw Error("bad-setting", "the journal does not say where a run found the rig");
  if (place != "estimate") {
    throw Error("bad-setting",
                in_quotes(place) + " is not start, estimate, safe, found or a setting");
  }
  Vector estimate = session.optimiser.result().estimate;
  if (estimate.size() == 0)
    throw Error("bad-setting", "the run has no estimate, since it diverged");
  return estimate;
}

}  // namespace

Vector setting_at(const SessionCore& session, const Destination& destination) {
  const Optimiser& run = session.optimiser;
  if (destination.place == "safe") return {};
  if (Internals::halt(run) == StopReason::interlock) {
    throw Error("bad-setting", concat("a trip stands (", Internals::halt_message(run),
                                      "); once the rig is safe, lift it with --resume"));
  }
  const Space space(run.study());
  Vector setting =
      destination.place.empty() ? destination.setting : setting_named(session, destination.place);
  if (setting.size() != space.size() || !setting.allFinite())
    throw Error("bad-setting", "the setting needs a finite number for each parameter");
  // The rig may have been found at rest, outside the range that is searched.
  if (destination.place != "found") {
    const std::string broken = bounds_broken(run.study(), setting);
    if (!broken.empty()) throw Error("bad-setting", broken);
    for (Index i = 0; i < setting.size(); ++i) setting[i] = space.snap(i, setting[i]);
  }
  if (Internals::bars(run, setting)) throw Error("bad-setting", "that setting has tripped before");
  if (!Route(run.study()).allows(setting))
    throw Error("bad-setting", "that setting is against a hard constraint");
  return setting;
}

void carry_out(SessionCore& session, Controls* controls, const Order& order,
               const Controls::Reply& reply) try {
  using Kind = Order::Kind;
  const bool ends = order.kind == Kind::finish || order.kind == Kind::stop;
  if (session.optimiser.done() && !ends) throw Error("run-over", "the run has ended");
  const Vector setting =
      order.kind == Kind::go_to ? setting_at(session, order.destination) : Vector();
  if (!ends) session.set_paused(order.kind != Kind::proceed);
  if (controls == nullptr) {
    if (order.kind == Kind::finish) session.conclude();
    if (order.kind == Kind::stop) session.finish(StopReason::request, "stopped, as asked");
    if (order.kind == Kind::go_to) {
      session.destination =
          setting.size() > 0 ? named(session.optimiser.study(), setting) : Json("safe");
      ++session.destinations;
      session.note(Happening::go_to, setting);
    }
    return reply(nullptr, setting);
  }
  if (order.kind == Kind::pause) return controls->hold(reply);
  if (order.kind == Kind::go_to) return controls->go_to(setting, reply);
  if (order.kind != Kind::finish) {
    order.kind == Kind::stop ? controls->stop() : controls->release();
    return reply(nullptr, {});
  }
  controls->hold([&session, controls, reply](std::exception_ptr error, const Vector& /*none*/) {
    try {
      if (!error) session.conclude();
    } catch (const Error&) {
      error = std::current_exception();
    }
    controls->release();
    reply(error, {});
  });
} catch (const Error&) {
  reply(std::current_exception(), {});
}

Starter moving_starter(asio::any_io_executor executor, SessionCore& session, Source& source,
                       const DriverOptions& options, const Destination& destination) {
  const auto queue =
      std::make_shared<MovingQueue>(session, source, setting_at(session, destination));
  return [executor = std::move(executor), queue, options](Completion done) {
    return start_driver(executor, queue, options, std::move(done));
  };
}

}  // namespace dither::detail
