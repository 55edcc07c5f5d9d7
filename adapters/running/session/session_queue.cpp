#include "adapters/running/session/session_queue.hpp"

#include "adapters/running/driver/pair_seed.hpp"
#include "adapters/running/driver/work_queue.hpp"
#include "adapters/running/session/session_core.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail {
namespace {

class SessionQueue final : public WorkQueue {
 public:
  SessionQueue(SessionCore& session, Source& source)
      : core_(session), source_(source), costly_(source.traits().costly) {}

  [[nodiscard]] const Study& study() const override { return core_.optimiser.study(); }
  [[nodiscard]] std::uint64_t most_at_once() const override { return study().in_flight; }
  asio::awaitable<bool> open() override { co_return !core_.optimiser.done(); }
  Source& source() override { return source_; }

  asio::awaitable<bool> take(Job& job) override {
    const Pair* pair = core_.ask();
    if (pair == nullptr) co_return false;
    job.pair = *pair;
    job.seed = pair_seed(core_.optimiser, pair->id);
    // A source that costs nothing, such as a log, gives both sides again.
    job.told = costly_ ? Internals::asked(core_.optimiser, pair->id).told : std::array<bool, 2>{};
    if (costly_) core_.write();
    co_return true;
  }

  asio::awaitable<void> tell(PairId id, const Reading* plus, const Reading* minus) override {
    if (is_gone(id)) co_return;
    core_.tell(id, plus, minus);
    core_.keep(id, costly_);
    co_return;
  }

  asio::awaitable<void> fail(PairId id, const std::string& cause) override {
    if (is_gone(id)) co_return;
    core_.fail(id, cause);
    core_.write();
    co_return;
  }

  asio::awaitable<void> skip(PairId id, Side side, const std::string& cause) override {
    if (is_gone(id)) co_return;
    core_.skip(id, side, cause);
    core_.keep(id, costly_);
    co_return;
  }

  void trip(const Trip& fired) override { core_.trip(fired); }
  void put_back(PairId id) override {
    if (!is_gone(id)) core_.optimiser.release(id);
  }
  void note_move(const Vector& setting) override { core_.note(Happening::go_to, setting); }
  void note_found(const Vector& setting) override { core_.note(Happening::found, setting); }

  [[nodiscard]] const Trip* standing_trip() const override {
    const auto trips = Internals::standing_trips(core_.optimiser);
    return trips.empty() ? nullptr : &trips.front();
  }

  asio::awaitable<Result> finish(StopReason reason, const std::string& message) override {
    Internals::release_all(core_.optimiser);
    co_return core_.finish(reason == StopReason::none ? StopReason::request : reason, message);
  }

 private:
  /// An operator may withdraw a pair while it is being measured.
  [[nodiscard]] bool is_gone(PairId id) const {
    return Internals::is_complete(core_.optimiser, id);
  }

  SessionCore& core_;
  Source& source_;
  bool costly_;
};

}  // namespace

Starter driver_starter(asio::any_io_executor executor, SessionCore& session, Source& source,
                       DriverOptions options, Attendant attendant) {
  return [executor = std::move(executor), &session, &source, options = std::move(options),
          attendant = std::move(attendant)](Completion done) {
    return start_driver(executor, std::make_shared<SessionQueue>(session, source), options,
                        std::move(done), attendant);
  };
}

Starter driver_starter(asio::any_io_executor executor, Session& session, Source& source,
                       DriverOptions options) {
  return driver_starter(std::move(executor), SessionCore::of(session), source, std::move(options));
}

}  // namespace dither::detail
