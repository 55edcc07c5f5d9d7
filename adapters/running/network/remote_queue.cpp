#include "adapters/running/network/remote_queue.hpp"

#include <fmt/format.h>

#include "adapters/formats/study/study_codec.hpp"
#include "adapters/formats/text/line_reader.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "adapters/running/driver/pair_seed.hpp"
#include "adapters/running/driver/work_queue.hpp"
#include "adapters/system/link.hpp"
#include "adapters/system/waiting.hpp"
#include "adapters/system/whole_files.hpp"
#include "engine/optimiser/internal.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

using namespace std::chrono_literals;

/// A server as the driver's queue. It reconnects and sends again, which is safe because the server
/// counts no tell twice.
class RemoteQueue final : public WorkQueue {
 public:
  RemoteQueue(Address server, Study study, SourceOptions source, WorkerOptions worker)
      : server_(std::move(server)),
        worker_(std::move(worker)),
        study_(std::move(study)),
        options_(std::move(source)),
        channels_(channel_names(study_)),
        space_(study_.parameters) {}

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
    co_return !reply_.value("done", false);
  }

  asio::awaitable<bool> take(Job& job) override {
    // An ask that waits could not be told from a server that has frozen.
    constexpr Duration longest_pause = 200ms;
    const Json request = {{"op", "ask"}};
    co_await call(request);
    for (Duration pause = 1ms; reply_.contains("wait");
         pause = std::min(2 * pause, longest_pause)) {
      co_await sleep_for(pause);
      co_await call(request);
    }
    if (!reply_.contains("id")) co_return false;
    job.pair.id = reply_.at("id");
    job.pair.plus = setting_from(reply_.at("plus"));
    job.pair.minus = setting_from(reply_.at("minus"));
    job.seed = pair_seed(study_.seed.value_or(0), job.pair.id);
    co_return true;
  }

  asio::awaitable<void> tell(PairId id, const Reading* plus, const Reading* minus) override {
    unsent_ = {{"op", "tell"}, {"id", id}};
    if (plus != nullptr) unsent_["plus"] = side_from(*plus);
    if (minus != nullptr) unsent_["minus"] = side_from(*minus);
    co_await call(unsent_);
    unsent_ = nullptr;
  }

  asio::awaitable<void> fail(PairId id, const std::string& cause) override {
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
    Result result(reason == StopReason::request ? State::stopped : State::failed);
    result.reason = reason;
    result.message = message;
    // After a stop the rig is waiting to be made safe, so the server gets only a moment.
    const Duration limit = reason == StopReason::none ? worker_.patience : Duration(1s);
    try {
      bool in_time = false;
      if (greeted_) in_time = co_await within(limit, last_words(result));
      if (!in_time && reason == StopReason::none) throw gone("it gives no result");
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
  [[nodiscard]] Error gone(std::string_view how) const {
    return {"link", concat("the server at ", server_.text, " is gone: ", how)};
  }

  asio::awaitable<void> send_trip() {
    co_await call(unsent_trip_);
    unsent_trip_ = nullptr;
    std::error_code ignored;
    if (!worker_.trip_file.empty()) remove(worker_.trip_file, ignored);
  }

  asio::awaitable<void> last_words(Result& result) {
    if (!unsent_trip_.is_null()) co_await send_trip();
    if (!unsent_.is_null()) co_await call(unsent_);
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
    result.state = reply_.at("state") == "finished" ? State::finished : State::failed;
    result.reason = parse_stop_reason(reply_.value("reason", "error"));
    result.message = reply_.at("message");
  }

  asio::awaitable<void> call(const Json& request) {
    std::string trouble = "it has not answered for " + duration_text(worker_.patience);
    const bool answered = co_await within(worker_.patience, keep_trying(request, trouble));
    if (!answered) throw gone(trouble);
  }

  asio::awaitable<void> keep_trying(const Json& request, std::string& trouble) {
    for (Duration pause = 20ms;; pause = std::min<Duration>(2 * pause, 1s)) {
      try {
        if (!in_step_) co_await greet();
        co_await exchange(request);
        co_return;
      } catch (const Error& error) {
        if (error.code() != "link") throw;
        trouble = error.what();
      }
      co_await sleep_for(pause);
    }
  }

  asio::awaitable<void> greet() {
    const bool connected = co_await within(5s, link_.connect(server_.text));
    if (!connected) throw Error("link", "no connection within 5 s");
    const Json request = {{"op", "hello"}, {"token", server_.token}};
    co_await exchange(request);
    if (const auto changes = differences(reply_.at("study"), study_); !changes.empty()) {
      throw Error("study-changed",
                  fmt::format("this study is not the server's:\n  {}", fmt::join(changes, "\n  ")));
    }
    study_.seed = reply_["study"].at("study").at("seed").get<std::uint64_t>();
    greeted_ = true;
  }

  asio::awaitable<void> exchange(const Json& request) {
    const std::string line = dump(request) + "\n";
    const std::string newline = "\n";
    std::string text;
    in_step_ = false;
    co_await link_.write(line);
    co_await link_.read_until(newline, LineReader::longest_line, text);
    in_step_ = true;
    reply_ = parse_json(text);
    if (!reply_.contains("error")) co_return;
    const std::string code = reply_["error"].at("code");
    if (code == "already-told") co_return;
    in_step_ = false;
    throw Error(code == "too-many-clients" ? "link" : code,
                concat("the server says: ", reply_["error"].at("message").get<std::string>()));
  }

  /// Bounds are checked here too: the rig is on this side, whatever the server says.
  [[nodiscard]] Vector setting_from(const Json& values) const {
    Vector setting(space_.size());
    for (Index i = 0; const Parameter& parameter : study_.parameters) {
      setting[i++] = values.at(parameter.name);
    }
    if ((setting.array() >= space_.min.array() && setting.array() <= space_.max.array()).all()) {
      return setting;
    }
    throw Error("unsafe", "the server asked for a setting outside the bounds");
  }

  [[nodiscard]] Json side_from(const Reading& reading) const {
    Json side = {{"loss", reading.loss}};
    if (reading.sd > 0) side["sd"] = reading.sd;
    for (std::size_t k = 1; k < channels_.size(); ++k) side[channels_[k]] = reading.measured[k - 1];
    return side;
  }

  Address server_;
  WorkerOptions worker_;
  Study study_;
  SourceOptions options_;
  std::vector<std::string> channels_;
  Space space_;
  std::unique_ptr<Source> source_;
  Link link_;
  Json reply_, unsent_, unsent_trip_;
  bool in_step_ = false, greeted_ = false;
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
