#include "adapters/running/driver/work_queue.hpp"
#include "adapters/system/waiting.hpp"

#include <asio/bind_cancellation_slot.hpp>
#include <asio/co_spawn.hpp>
#include <asio/strand.hpp>
#include <deque>

#include "adapters/formats/text/numbers.hpp"
#include "engine/optimiser/internal.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// Joins a source to a queue: a few tasks each take a pair, measure it and tell it, over and over.
class Driver {
 public:
  Driver(const asio::any_io_executor& strand, std::shared_ptr<WorkQueue> queue,
         DriverOptions options)
      : strand_(strand),
        queue_(std::move(queue)),
        options_(std::move(options)),
        idle_(strand),
        channels_(channel_names(queue_->study()).size()) {}

  asio::awaitable<Result> run() {
    spawn(start());
    while (running_ > 0) co_await idle_.wait();
    finishing_ = true;
    Result result;
    try {
      result = co_await queue_->finish(reason_, message_);
    } catch (...) {
      if (!fatal_) fatal_ = std::current_exception();
    }
    if (opened_) co_await close_source(result);
    if (fatal_) std::rethrow_exception(fatal_);
    co_return result;
  }

  /// Ends the run. Unless `at_once`, measurements under way are finished first, so none is lost.
  void halt(StopReason reason, std::string message, bool at_once) {
    if (finishing_) return;
    if (reason_ == StopReason::none) {
      reason_ = reason;
      message_ = std::move(message);
    }
    if (!at_once) return;
    cancelled_ = true;
    // A task cannot be cancelled from within itself, since it has no operation pending then.
    asio::post(strand_, [signals = signals_] {
      for (auto& signal : *signals) signal.emit(asio::cancellation_type::terminal);
    });
  }

 private:
  void spawn(asio::awaitable<void> task) {
    ++running_;
    auto finished = [this](const std::exception_ptr& error) {
      if (error && !cancelled_) {
        fatal_ = error;
        halt(StopReason::error, "the run could not be recorded", true);
      }
      if (--running_ == 0) idle_.notify_all();
    };
    asio::co_spawn(strand_, std::move(task),
                   asio::bind_cancellation_slot(signals_->emplace_back().slot(), finished));
  }

  asio::awaitable<void> start() {
    const bool wanted = co_await queue_->open();
    if (!wanted || reason_ != StopReason::none) co_return;
    traits_ = queue_->source().traits();
    opened_ = true;
    try {
      co_await queue_->source().open();
    } catch (const std::exception& error) {
      halt(StopReason::error, error.what(), false);
    }
    const std::uint64_t tasks = traits_.concurrent ? queue_->most_at_once() : 1;
    for (std::uint64_t task = 0; task < tasks; ++task) spawn(work());
  }

  asio::awaitable<void> work() {
    constexpr std::uint64_t pairs_per_yield = 64;
    Job job;
    unsigned failures = 0;
    for (std::uint64_t pairs = 1; reason_ == StopReason::none; ++pairs) {
      const bool taken = co_await queue_->take(job);
      if (!taken) break;
      const std::optional<std::string> cause = co_await measure_pair(job);
      if (cause) {
        co_await after_failure(job.pair.id, *cause, ++failures);
        continue;
      }
      failures = 0;
      if (options_.on_pair) options_.on_pair();
      // A source that never waits would otherwise starve the caller's other work.
      if (pairs % pairs_per_yield == 0) co_await asio::post(strand_, asio::use_awaitable);
    }
  }

  /// Returns the cause if the pair has to be measured again.
  asio::awaitable<std::optional<std::string>> measure_pair(const Job& job) {
    const bool together = traits_.drifts || !traits_.costly;
    const std::size_t first = traits_.drifts && job.pair.id % 2 == 0 ? 1 : 0;
    std::array<Reading, 2> readings;
    std::array<const Reading*, 2> untold{};
    for (const std::size_t k : {first, 1 - first}) {
      if (job.told[k] && !together) continue;
      const Probe probe(job.pair.id, static_cast<Side>(k), job.seed,
                        job.pair[static_cast<Side>(k)]);
      std::optional<std::string> cause = co_await try_to_measure(probe, readings[k]);
      if (cause || cancelled_without_reading(readings[k])) co_return cause;
      untold[k] = &readings[k];
      const std::optional<std::string> trip = tripped(queue_->study(), readings[k]);
      if (trip) halt(StopReason::interlock, *trip, true);
      if (together && k == first && !trip) continue;
      co_await queue_->tell(job.pair.id, untold[0], untold[1]);
      untold = {};
      if (cancelled_) break;
    }
    co_return std::nullopt;
  }

  static bool cancelled_without_reading(const Reading& reading) { return std::isnan(reading.loss); }

  /// Leaves a NaN loss, and gives no cause, if the run is ending instead.
  asio::awaitable<std::optional<std::string>> try_to_measure(const Probe& probe, Reading& reading) {
    std::optional<std::string> cause;
    try {
      if (!options_.retry.timeout) {
        co_await measure_into(probe, reading);
        co_return cause;
      }
      const bool in_time = co_await within(*options_.retry.timeout, measure_into(probe, reading));
      if (in_time) co_return cause;
      cause = "timed out after " + duration_text(*options_.retry.timeout);
    } catch (const SourceStop& stop) {
      halt(stop.reason(), stop.what(), true);
    } catch (const std::exception& error) {
      cause = error.what();
    }
    reading.loss = NAN;
    if (cancelled_) cause.reset();
    co_return cause;
  }

  asio::awaitable<void> measure_into(const Probe& probe, Reading& reading) {
    reading = co_await queue_->source().measure(probe);
    if (reading.measured.size() + 1 != channels_) {
      throw SourceStop(StopReason::error,
                       concat("the source gave ", reading.measured.size(),
                              " measured values; the study has ", channels_ - 1));
    }
    if (!is_usable(reading.loss) || !std::ranges::all_of(reading.measured, is_usable)) {
      throw Error("bad-reading", "the reading is not finite, or is an overload code");
    }
  }

  asio::awaitable<void> after_failure(PairId id, const std::string& cause, unsigned in_a_row) {
    constexpr Duration longest_backoff = std::chrono::seconds(5);
    if (options_.on_failure) options_.on_failure(id, cause);
    if (in_a_row > options_.retry.retries) {
      halt(StopReason::error,
           concat("pair ", id, " failed ", in_a_row,
                  in_a_row == 1 ? " time: " : " times in a row: ", cause),
           false);
    }
    co_await queue_->fail(id, cause);
    if (reason_ != StopReason::none) co_return;
    const Duration first = std::min(options_.retry.backoff, longest_backoff);
    const Duration pause = std::min(first * (1 << std::min(in_a_row - 1, 20U)), longest_backoff);
    co_await sleep_for(pause);
  }

  asio::awaitable<void> close_source(Result& result) {
    const bool succeeded = !fatal_ && result.state == State::finished && result.feasible;
    const Vector* answer = succeeded ? &result.estimate : nullptr;
    try {
      co_await queue_->source().close(answer);
    } catch (const std::exception& error) {
      result.message += concat(result.message.empty() ? "" : "; then ", error.what());
      if (result.state != State::failed) result.reason = StopReason::error;
      result.state = State::failed;
    }
  }

  asio::any_io_executor strand_;
  std::shared_ptr<WorkQueue> queue_;
  DriverOptions options_;
  Source::Traits traits_;
  Event idle_;
  std::size_t channels_;
  std::shared_ptr<std::deque<asio::cancellation_signal>> signals_ =
      std::make_shared<std::deque<asio::cancellation_signal>>();
  int running_ = 0;
  bool opened_ = false, cancelled_ = false, finishing_ = false;
  StopReason reason_ = StopReason::none;
  std::string message_;
  std::exception_ptr fatal_;
};

}  // namespace

Canceller start_driver(const asio::any_io_executor& executor, std::shared_ptr<WorkQueue> queue,
                       DriverOptions options, Completion done) {
  const asio::any_io_executor strand = asio::make_strand(executor);
  auto driver = std::make_shared<Driver>(strand, std::move(queue), std::move(options));
  asio::co_spawn(strand, driver->run(),
                 [driver, done = std::move(done)](std::exception_ptr error, Result result) {
                   done(std::move(error), std::move(result));
                 });
  return [strand, weak = std::weak_ptr(driver)] {
    asio::post(strand, [weak] {
      if (const auto running = weak.lock()) running->halt(StopReason::request, "interrupted", true);
    });
  };
}

}  // namespace dither::detail
