#include "adapters/running/network/remote_queue.hpp"

#include <asio/bind_cancellation_slot.hpp>
#include <asio/co_spawn.hpp>

#include "adapters/formats/study/study_codec.hpp"
#include "adapters/formats/text/line_reader.hpp"
#include "adapters/formats/text/reading_form.hpp"
#include "adapters/running/driver/pair_seed.hpp"
#include "adapters/running/driver/work_queue.hpp"
#include "adapters/running/network/server_link.hpp"
#include "adapters/system/waiting.hpp"
#include "adapters/system/whole_files.hpp"
#include "engine/optimiser/internal.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

using namespace std::chrono_literals;

/// A server as the driver's queue. It renews the lease of the pair that is being measured.
class RemoteQueue final : public WorkQueue {
  using Seconds = std::chrono::duration<double>;

 public:
  RemoteQueue(Address server, Study study, SourceOptions source, WorkerOptions worker)
      : link_(std::move(server), worker.patience,
              [this](const Json& greeting) { take_greeting(greeting); }),
        worker_(std::move(worker)),
        study_(std::move(study)),
        options_(std::move(source)),
        form_(study_),
        space_(study_) {}

  [[nodiscard]] const Study& study() const override { return study_; }
  [[nodiscard]] std::uint64_t most_at_once() const override { return 1; }
  Source& source() override { return *source_; }

  asio::awaitable<bool> open() override {
    source_ = make_source(options_, study_);
    const Json request = {{"op", "hello"}};
    if (!worker_.trip_file.empty() && exists(worker_.trip_file)) {
      unsent_trip_ = parse_json(read_text(worker_.trip_file, LineReader::longest_line));
      co_await send_trip();
    }
    co_await call(request);
    const asio::any_io_executor strand = co_await asio::this_coro::executor;
    start_renewing(strand);
    co_return !reply_.value("done", false);
  }

  asio::awaitable<bool> take(Job& job) override {
    // An ask that waits could not be told from a server that has frozen.
    constexpr Duration longest_pause = 200ms;
    const Json request = {{"op", "ask"}, {"seed", true}};
    held_ = 0;
    co_await call(request);
    for (Duration pause = 1ms; reply_.contains("wait");
         pause = std::min(2 * pause, longest_pause)) {
      if (reply_.contains("goto") && std::exchange(last_order_, reply_) != reply_) {
        job.destination = reply_["goto"].is_string() ? Vector() : setting_from(reply_["goto"]);
        co_return true;
      }
      co_await sleep_for(pause);
      co_await call(request);
    }
    if (!reply_.contains("id")) co_return false;
    held_ = job.pair.id = reply_.at("id");
    job.pair.plus = setting_from(reply_.at("plus"));
    job.pair.minus = setting_from(reply_.at("minus"));
    // An older server gives no seed.
    job.seed = reply_.value("seed", pair_seed(study_.seed.value_or(0), job.pair.id, 0));
    co_return true;
  }

  asio::awaitable<void> tell(PairId id, const Reading* plus, const Reading* minus) override {
    unsent_ = {{"op", "tell"}, {"id", id}};
    if (plus != nullptr) unsent_["plus"] = form_.to_json(*plus);
    if (minus != nullptr) unsent_["minus"] = form_.to_json(*minus);
    co_await call(unsent_);
    unsent_ = nullptr;
  }

  asio::awaitable<void> fail(PairId id, const std::string& cause) override {
    held_ = 0;
    const Json request = {{"op", "fail"}, {"id", id}, {"reason", cause}};
    co_await call(request);
  }

  asio::awaitable<void> skip(PairId id, Side side, const std::string& cause) override {
    const Json request = {{"op", "skip"}, {"id", id}, {"side", to_string(side)}, {"reason", cause}};
    co_await call(request);
  }

  void trip(const Trip& fired) override {
    if (!unsent_trip_.is_null()) return;
    unsent_trip_ = {{"op", "trip"}, {"reason", fired.message}, {"latch", fired.latches}};
    if (fired.setting.size() > 0) unsent_trip_["setting"] = named(study_, fired.setting);
    try {
      if (!worker_.trip_file.empty()) write_durably(worker_.trip_file, dump(unsent_trip_) + "\n");
    } catch (const Error&) {
      worker_.trip_file.clear();  // The server can still be told.
    }
  }

  asio::awaitable<Result> finish(StopReason reason, const std::string& message) override {
    co_await stop_renewing();
    Result result(reason == StopReason::request ? State::stopped : State::failed);
    result.reason = reason;
    result.message = message;
    // After a stop the rig is waiting to be made safe, so the server gets only a moment.
    const Duration limit = reason == StopReason::none ? worker_.patience : Duration(1s);
    try {
      bool in_time = false;
      if (greeted_) in_time = co_await within(limit, last_words(result));
      if (!in_time && reason == StopReason::none) throw link_.gone("it gives no result");
    } catch (const Error&) {
      if (reason == StopReason::none) throw;
    }
    link_.close();
    if (!unsent_trip_.is_null()) {
      result.message +=
          concat("; the server does not know of this trip",
                 worker_.trip_file.empty() ? "" : ", and the next worker here will tell it");
    }
    co_return result;
  }

 private:
  asio::awaitable<void> send_trip() {
    co_await call(unsent_trip_);
    unsent_trip_ = nullptr;
    std::error_code ignored;
    if (!worker_.trip_file.empty()) remove(worker_.trip_file, ignored);
  }

  asio::awaitable<void> last_words(Result& result) {
    if (!unsent_trip_.is_null()) co_await send_trip();
    if (!unsent_.is_null()) co_await call(unsent_);
    const Json farewell = {{"op", "release"}, {"id", held_}};
    if (held_ != 0 && lease_) co_await call(farewell);
    const Json request = {{"op", "status"}};
    co_await call(request);
    result.pairs = reply_.at("pairs");
    result.failed = reply_.at("failed");
    result.feasible = reply_.at("feasible");
    result.skipped = reply_.value("skipped", 0U);
    result.withdrawn = reply_.value("withdrawn", 0U);
    result.extrapolated = reply_.value("extrapolated", false);
    result.warnings = reply_.at("warnings");
    if (!reply_.at("estimate").is_null()) result.estimate = setting_from(reply_["estimate"]);
    if (result.reason != StopReason::none) co_return;
    const Json& state = reply_.at("state");
    result.state = state == "finished"  ? State::finished
                   : state == "stopped" ? State::stopped
                                        : State::failed;
    result.reason = parse_stop_reason(reply_.value("reason", "error"));
    result.message = reply_.at("message");
  }

  asio::awaitable<void> call(const Json& request) { return link_.call(request, reply_); }

  void take_greeting(const Json& greeting) {
    if (const auto changes = differences(greeting.at("study"), study_); !changes.empty()) {
      throw Error("study-changed", "this study is not the server's:\n  " + joined(changes, "\n  "));
    }
    study_.seed = greeting.at("study").at("study").at("seed").get<std::uint64_t>();
    lease_.reset();
    if (greeting.contains("lease") && greeting["lease"].is_number()) {
      lease_.emplace(greeting["lease"].get<double>());
    }
    greeted_ = true;
  }

  void start_renewing(const asio::any_io_executor& strand) {
    renewer_ended_.emplace(strand);
    is_renewing_ = true;
    const auto ended = [this](const std::exception_ptr& /*cancelled*/) {
      is_renewing_ = false;
      if (renewer_ended_) renewer_ended_->notify_all();
    };
    asio::co_spawn(strand, keep_renewing(),
                   asio::bind_cancellation_slot(stop_renewer_.slot(), ended));
  }

  asio::awaitable<void> stop_renewing() {
    stop_renewer_.emit(asio::cancellation_type::terminal);
    while (is_renewing_ && renewer_ended_) co_await renewer_ended_->wait();
    renewer_ended_.reset();
  }

  asio::awaitable<void> keep_renewing() {
    // Two renewals in a row may be late. The limit lets a restarted server soon hear who has what.
    constexpr double renewals_per_lease = 3;
    constexpr Seconds longest_pause = 1s;
    for (;;) {
      const Seconds pause =
          lease_ ? std::min(*lease_ / renewals_per_lease, longest_pause) : longest_pause;
      co_await sleep_for(std::chrono::ceil<std::chrono::milliseconds>(pause));
      const ServerLink::Condition is_held = [this, id = held_] {
        return id != 0 && held_ == id && lease_;
      };
      const Json request = {{"op", "renew"}, {"id", held_}};
      Json reply;
      try {
        co_await link_.call_if(is_held, request, reply);
      } catch (const Error&) {  // NOLINT(bugprone-empty-catch): the tell will meet the same fault
      }
    }
  }

  /// Bounds are checked here too: the rig is on this side, whatever the server says.
  [[nodiscard]] Vector setting_from(const Json& values) const {
    Vector setting(space_.size());
    for (Index i = 0; const Parameter& parameter : study_.parameters) {
      setting[i++] = value_in(parameter, values.at(parameter.name));
    }
    if ((setting.array() >= space_.min.array() && setting.array() <= space_.max.array()).all()) {
      return setting;
    }
    throw Error("unsafe", "the server asked for a setting outside the bounds");
  }

  ServerLink link_;
  WorkerOptions worker_;
  Study study_;
  SourceOptions options_;
  ReadingForm form_;
  Space space_;
  std::unique_ptr<Source> source_;
  Json reply_, last_order_, unsent_, unsent_trip_;
  PairId held_ = 0;
  std::optional<Seconds> lease_;  ///< Unset for an older server, which cannot renew or release.
  asio::cancellation_signal stop_renewer_;
  std::optional<Event> renewer_ended_;
  bool is_renewing_ = false, greeted_ = false;
};

}  // namespace

Starter worker_starter(asio::any_io_executor executor, Address server, Study study,
                       SourceOptions source, DriverOptions options, WorkerOptions worker) {
  return [executor = std::move(executor), server = std::move(server), study = std::move(study),
          source = std::move(source), options = std::move(options),
          worker = std::move(worker)](Completion done) {
    return start_driver(executor, std::make_shared<RemoteQueue>(server, study, source, worker),
                        options, std::move(done));
  };
}

Starter worker_starter(asio::any_io_executor executor, Address server, Study study,
                       SourceOptions source, DriverOptions options) {
  return worker_starter(std::move(executor), std::move(server), std::move(study), std::move(source),
                        std::move(options), WorkerOptions());
}

}  // namespace dither::detail
