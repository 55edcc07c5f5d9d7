#include "adapters/running/session/measuring.hpp"

#include "adapters/running/driver/pair_seed.hpp"
#include "adapters/running/driver/work_queue.hpp"

namespace dither::detail {
namespace {

class MeasuringQueue final : public WorkQueue {
 public:
  MeasuringQueue(SessionCore& session, Source& source, Vector setting, unsigned count,
                 std::vector<Reading>& readings)
      : core_(session),
        source_(source),
        setting_(std::move(setting)),
        count_(count),
        readings_(readings) {}

  [[nodiscard]] const Study& study() const override { return core_.optimiser.study(); }
  [[nodiscard]] std::uint64_t most_at_once() const override { return 1; }
  asio::awaitable<bool> open() override { co_return true; }
  Source& source() override { return source_; }

  asio::awaitable<bool> take(Job& job) override {
    constexpr PairId beyond_any_pair = 1'000'000'000;  // So that each has a seed of its own.
    if (readings_.size() >= count_ || !refusal_.empty()) co_return false;
    job.pair.plus = job.pair.minus = setting_;
    job.pair.id = beyond_any_pair + Internals::added(core_.optimiser) + 1;
    job.seed = pair_seed(study().seed.value_or(0), job.pair.id, failures_);
    job.told = {false, true};
    job.is_single = true;
    co_return true;
  }

  asio::awaitable<void> tell(PairId /*id*/, const Reading* plus, const Reading* minus) override {
    for (const Reading* reading : {plus, minus}) {
      if (reading == nullptr) continue;
      core_.add(Observation(setting_, *reading));
      readings_.push_back(*reading);
    }
    core_.commit();
    co_return;
  }

  asio::awaitable<void> fail(PairId /*id*/, const std::string& /*cause*/) override {
    ++failures_;
    co_return;
  }

  asio::awaitable<void> skip(PairId /*id*/, Side /*side*/, const std::string& cause) override {
    refusal_ = "the setting cannot be measured: " + cause;
    co_return;
  }

  void trip(const Trip& fired) override { core_.trip(fired); }
  void note_found(const Vector& setting) override { core_.note(Happening::found, setting); }

  /// It never ends as finished, so a rig goes back to its safe point.
  asio::awaitable<Result> finish(StopReason reason, const std::string& message) override {
    const bool is_sound =
        refusal_.empty() && (reason == StopReason::none || reason == StopReason::request);
    Result result(is_sound ? State::stopped : State::failed);
    result.reason = refusal_.empty() ? reason : StopReason::error;
    result.message = refusal_.empty() ? message : refusal_;
    co_return result;
  }

 private:
  SessionCore& core_;
  Source& source_;
  Vector setting_;
  unsigned count_;
  std::uint64_t failures_ = 0;
  std::vector<Reading>& readings_;
  std::string refusal_;
};

void require_safe(const Optimiser& run, const Vector& setting) {
  if (Internals::halt(run) == StopReason::interlock) {
    throw Error("bad-setting", concat("a trip stands (", Internals::halt_message(run),
                                      "); once the rig is safe, lift it with --resume"));
  }
  if (Internals::bars(run, setting)) throw Error("bad-setting", "that setting has tripped before");
  if (!Internals::allows(run, Pair(setting, setting))) {
    throw Error("bad-setting",
                "that setting is outside the bounds, off the grid, or against a hard constraint");
  }
}

}  // namespace

Starter measuring_starter(asio::any_io_executor executor, SessionCore& session, Source& source,
                          const DriverOptions& options, const Vector& setting, unsigned count,
                          std::vector<Reading>& readings) {
  require_single_readings(session.optimiser.study());
  require_safe(session.optimiser, setting);
  const auto queue = std::make_shared<MeasuringQueue>(session, source, setting, count, readings);
  return [executor = std::move(executor), queue, options](Completion done) {
    return start_driver(executor, queue, options, std::move(done));
  };
}

}  // namespace dither::detail
