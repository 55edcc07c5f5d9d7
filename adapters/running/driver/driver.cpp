#include "adapters/running/driver/work_queue.hpp"
#include "adapters/system/waiting.hpp"

#include <asio/bind_cancellation_slot.hpp>
#include <asio/co_spawn.hpp>
#include <asio/strand.hpp>
#include <deque>

#include "adapters/formats/text/named_reading.hpp"
#include "adapters/safety/faults.hpp"
#include "engine/optimiser/internal.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// One call of the source.
struct Attempt {
  enum Outcome : std::uint8_t { read, failed, unmeasurable, interrupted };

  Outcome outcome = interrupted;
  Reading reading;
  std::string cause;
  bool refused = false;  ///< A device has said no, so waiting will not help.
};

struct Failure {
  std::size_t side;
  std::string cause;
  bool refused;
};

/// Joins a source to a queue: a few tasks each take a pair, measure it and tell it, over and over.
class Driver {
 public:
  Driver(const asio::any_io_executor& strand, std::shared_ptr<WorkQueue> queue,
         DriverOptions options)
      : strand_(strand),
        queue_(std::move(queue)),
        options_(std::move(options)),
        idle_(strand),
        channels_(channel_names(queue_->study()).size()),
        last_measured_(Space(queue_->study().parameters).start) {}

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
    if (reason_ == StopReason::none || (reason == StopReason::interlock && reason_ != reason)) {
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
    } catch (const SourceStop& stop) {
      obey(stop, Vector());
    } catch (...) {
      halt(StopReason::error, current_cause(), false);
    }
    const std::uint64_t tasks = traits_.concurrent ? queue_->most_at_once() : 1;
    for (std::uint64_t task = 0; task < tasks; ++task) spawn(work());
  }

  asio::awaitable<void> work() {
    constexpr std::uint64_t pairs_per_yield = 64;
    constexpr unsigned retries_if_refused = 2;
    Job job;
    unsigned failures = 0;
    for (std::uint64_t pairs = 1; reason_ == StopReason::none; ++pairs) {
      job.told = {};
      const bool taken = co_await queue_->take(job);
      if (!taken) break;
      auto measuring = traits_.compares ? compare_sides(job) : measure_pair(job);
      std::optional<Failure> failure = co_await std::move(measuring);
      if (failure && options_.on_failure) options_.on_failure(job.pair.id, failure->cause);
      const unsigned retries = failure && failure->refused
                                   ? std::min(options_.retry.retries, retries_if_refused)
                                   : options_.retry.retries;
      if (failure && ++failures > retries && !traits_.compares) {
        const bool skipped = co_await skip_if_alive(job, *failure);
        if (skipped) failure.reset();
      }
      if (failure) {
        co_await after_failure(job.pair.id, failure->cause, failures);
        continue;
      }
      failures = 0;
      if (options_.on_pair) options_.on_pair();
      // A source that never waits would otherwise starve the caller's other work.
      if (pairs % pairs_per_yield == 0) co_await asio::post(strand_, asio::use_awaitable);
    }
  }

  static Probe probe_of(const Job& job, std::size_t k) {
    return {job.pair.id, static_cast<Side>(k), job.seed, job.pair[static_cast<Side>(k)]};
  }

  /// Leaves in `job.told` the sides that are settled. Returns the failure, if there was one.
  asio::awaitable<std::optional<Failure>> measure_pair(Job& job) {
    const bool together = !job.is_single && (traits_.drifts || !traits_.costly);
    const std::size_t first = together && traits_.drifts && job.pair.id % 2 == 0 ? 1 : 0;
    std::array<Attempt, 2> attempts;
    std::array<const Reading*, 2> untold{};
    if (together) job.told = {};
    for (const std::size_t k : {first, 1 - first}) {
      if (job.told[k]) continue;
      Attempt& attempt = attempts[k];
      const Probe probe = probe_of(job, k);
      co_await try_to_measure(probe, attempt);
      if (attempt.outcome == Attempt::interrupted) {
        const bool is_last_chance = reason_ == StopReason::interlock && untold[first] != nullptr;
        if (is_last_chance) co_await queue_->tell(job.pair.id, untold[0], untold[1]);
        break;
      }
      if (attempt.outcome == Attempt::failed) {
        const Failure failure{k, attempt.cause, attempt.refused};
        co_return failure;
      }
      if (attempt.outcome == Attempt::read) untold[k] = &attempt.reading;
      if (attempt.outcome == Attempt::read && together && k == first && !cancelled_) continue;
      if (untold[0] != nullptr || untold[1] != nullptr) {
        co_await queue_->tell(job.pair.id, untold[0], untold[1]);
      }
      if (attempt.outcome == Attempt::unmeasurable) {
        co_await queue_->skip(job.pair.id, probe.side, attempt.cause);
      }
      job.told[k] = true;
      untold = {};
      if (cancelled_) break;
    }
    co_return std::nullopt;
  }

  asio::awaitable<std::optional<Failure>> compare_sides(Job& job) {
    Probe probe = probe_of(job, 0);
    probe.opponent = job.pair.minus;
    Attempt attempt;
    co_await try_to_measure(probe, attempt);
    if (attempt.outcome == Attempt::failed) {
      const Failure failure{0, attempt.cause, attempt.refused};
      co_return failure;
    }
    const std::array<Reading, 2> sides = sides_of(attempt.reading);
    if (attempt.outcome == Attempt::read)
      co_await queue_->tell(job.pair.id, &sides.front(), &sides.back());
    for (const Side side : {Side::plus, Side::minus}) {
      if (attempt.outcome == Attempt::unmeasurable)
        co_await queue_->skip(job.pair.id, side, attempt.cause);
    }
    co_return std::nullopt;
  }

  /// A setting is blamed for its failures only if the source can still measure another: the pair's
  /// other side, or else one that it has measured before. Returns whether the pair was settled.
  asio::awaitable<bool> skip_if_alive(const Job& job, const Failure& failure) {
    const std::size_t other = 1 - failure.side;
    const Probe beside = probe_of(job, other);
    Attempt second;
    if (!job.told[other]) co_await try_to_measure(beside, second);
    if (second.outcome == Attempt::read) {
      const Reading* plus = other == 0 ? &second.reading : nullptr;
      const Reading* minus = other == 1 ? &second.reading : nullptr;
      co_await queue_->tell(job.pair.id, plus, minus);
    } else {
      const Probe known(job.pair.id, beside.side, last_seed_, last_measured_);
      Attempt control;
      if (reason_ == StopReason::none) co_await try_to_measure(known, control);
      if (control.outcome != Attempt::read) co_return false;
      if (!job.told[other]) co_await queue_->skip(job.pair.id, beside.side, second.cause);
    }
    co_await queue_->skip(job.pair.id, static_cast<Side>(failure.side), failure.cause);
    co_return true;
  }

  asio::awaitable<void> try_to_measure(const Probe& probe, Attempt& attempt) {
    attempt.outcome = cancelled_ ? Attempt::interrupted : Attempt::failed;
    if (cancelled_) co_return;
    try {
      co_await in_time(options_.retry.timeout, measure_into(probe, attempt.reading));
      attempt.outcome = Attempt::read;
    } catch (const SourceStop& stop) {
      obey(stop, probe.setting);
    } catch (const FailedReading& error) {
      attempt.cause = error.what();
      watch_for_trip(error.partial, probe.setting);
    } catch (const Unmeasurable& error) {
      attempt.outcome = Attempt::unmeasurable;
      attempt.cause = error.what();
    } catch (const std::exception& error) {
      attempt.cause = error.what();
      attempt.refused = current_code() == "refused";
    } catch (...) {
      halt(StopReason::error, current_cause(), true);
    }
    if (attempt.outcome != Attempt::read) {
      if (cancelled_) attempt.outcome = Attempt::interrupted;
      co_return;
    }
    last_measured_ = probe.setting;
    last_seed_ = probe.seed;
    watch_for_trip(attempt.reading, probe.setting);
  }

  void watch_for_trip(const Reading& reading, const Vector& setting) {
    if (std::optional<Trip> fired = tripped(queue_->study(), reading)) {
      fired->setting = setting;
      trip(*fired);
    }
  }

  void trip(const Trip& fired) {
    halt(StopReason::interlock, fired.message, true);
    try {
      queue_->trip(fired);
    } catch (...) {
      fatal_ = std::current_exception();
    }
  }

  void obey(const SourceStop& stop, const Vector& setting) {
    if (stop.reason() != StopReason::interlock) return halt(stop.reason(), stop.what(), true);
    const auto* placed = dynamic_cast<const Tripped*>(&stop);
    trip(placed != nullptr ? placed->trip : outside_trip(queue_->study(), stop.what(), setting));
  }

  asio::awaitable<void> measure_into(const Probe& probe, Reading& reading) {
    reading = co_await queue_->source().measure(probe);
    if (reading.measured.size() + 1 != channels_) {
      throw SourceStop(StopReason::error,
                       concat("the source gave ", reading.measured.size(),
                              " measured values; the study has ", channels_ - 1));
    }
    if (is_usable(reading) && reading.sd >= 0 && std::isfinite(reading.sd)) co_return;
    for (double& value : reading.measured) value = decode_overload(value);
    throw FailedReading("the reading is not finite, or is an overload code", reading);
  }

  asio::awaitable<void> after_failure(PairId id, const std::string& cause, unsigned in_a_row) {
    constexpr Duration longest_backoff = std::chrono::seconds(5);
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
    const bool succeeded =
        !fatal_ && result.state == State::finished && result.feasible && !result.extrapolated;
    const Vector* answer = succeeded ? &result.estimate : nullptr;
    try {
      co_await queue_->source().close(answer);
      co_return;
    } catch (const Tripped& stop) {
      trip(stop.trip);
      result.reason = StopReason::interlock;
      result.message += concat(result.message.empty() ? "" : "; then ", stop.what());
    } catch (...) {
      if (result.state != State::failed) result.reason = StopReason::error;
      result.message += concat(result.message.empty() ? "" : "; then ", current_cause());
    }
    result.state = State::failed;
  }

  asio::any_io_executor strand_;
  std::shared_ptr<WorkQueue> queue_;
  DriverOptions options_;
  Source::Traits traits_;
  Event idle_;
  std::size_t channels_;
  Vector last_measured_;         ///< The start, until something has been.
  std::uint32_t last_seed_ = 1;  ///< That with which it was measured.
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
