#include <vector>

#include "adapters/driver/desk.hpp"
#include "adapters/journal/session_core.hpp"
#include "engine/search/access.hpp"

namespace dither::detail {
namespace {

class LocalDesk final : public Desk {
 public:
  LocalDesk(Session& session, Source& source)
      : core_(SessionCore::of(session)), source_(source), costly_(source.traits().costly) {}

  [[nodiscard]] const Study& study() const override { return core_.optimiser.study(); }
  [[nodiscard]] std::uint64_t most_at_once() const override { return study().in_flight; }
  asio::awaitable<bool> open() override { co_return !core_.optimiser.done(); }
  Source& source() override { return source_; }

  asio::awaitable<bool> take(Job& job) override {
    const Pair* pair = core_.ask();
    if (pair == nullptr) co_return false;
    job.pair = *pair;
    job.seed = pair_seed(study().seed.value_or(0), pair->id);
    // A source that costs nothing, such as a log, gives both sides again.
    job.told = costly_ ? Access::asked(core_.optimiser, pair->id).told : std::array<bool, 2>{};
    if (costly_) core_.write();
    co_return true;
  }

  asio::awaitable<void> tell(PairId id, const Reading* plus, const Reading* minus) override {
    constexpr std::uint64_t cheap_pairs_per_write = 256;
    core_.tell(id, plus, minus);
    if (costly_ && Access::find(core_.optimiser, id) == nullptr) {
      core_.commit();
    } else if (costly_ || id % cheap_pairs_per_write == 0 || study().parameters.size() > 100) {
      core_.write();
    }
    co_return;
  }

  asio::awaitable<void> fail(PairId id, const std::string& cause) override {
    core_.fail(id, cause);
    core_.write();
    co_return;
  }

  asio::awaitable<Result> finish(StopReason reason, const std::string& message) override {
    for (const Slot& slot : Access::state(core_.optimiser).ledger.slots()) {
      if (slot.status == Slot::Status::out) core_.optimiser.release(slot.pair.id);
    }
    co_return core_.finish(reason == StopReason::none ? StopReason::request : reason, message);
  }

 private:
  SessionCore& core_;
  Source& source_;
  bool costly_;
};

}  // namespace

Starter driver_starter(asio::any_io_executor executor, Session& session, Source& source,
                       DriverOptions options) {
  return [executor = std::move(executor), &session, &source,
          options = std::move(options)](Completion done) {
    return start_driver(executor, std::make_shared<LocalDesk>(session, source), options,
                        std::move(done));
  };
}

}  // namespace dither::detail
