#include <asio/co_spawn.hpp>
#include <asio/strand.hpp>

#include "adapters/formats/text/named_reading.hpp"
#include "adapters/running/driver/pair_taker.hpp"
#include "adapters/safety/faults.hpp"

namespace dither::detail {
namespace {

/// Joins a source to a queue: a few tasks each take a pair, measure it and tell it, over and over.
class Driver final : public Course, public Controls, public std::enable_shared_from_this<Driver> {
 public:
  Driver(const asio::any_io_executor& strand, std::shared_ptr<WorkQueue> queue,
         DriverOptions options)
      : strand_(strand),
        queue_(std::move(queue)),
        options_(std::move(options)),
        taker_(*queue_, *this, options_.retry.timeout),
        tasks_(strand),
        changed_(strand) {}

  asio::awaitable<Result> run(Attendant attendant) {
    const auto take_leave = attendant ? attendant(strand_, this) : nullptr;
    spawn(start());
    co_await tasks_.join();
    reconsider();
    finishing_ = true;
    Result result;
    try {
      result = co_await queue_->finish(reason, message_);
    } catch (...) {
      if (!fatal_) fatal_ = std::current_exception();
    }
    if (opened_) co_await close_source(result);
    if (take_leave) take_leave(result);
    if (fatal_) std::rethrow_exception(fatal_);
    co_return result;
  }

  void halt(StopReason why, std::string message, bool at_once) override {
    if (finishing_) return;
    if (reason == StopReason::none || (why == StopReason::interlock && reason != why)) {
      reason = why;
      message_ = std::move(message);
    }
    changed_.notify_all();
    if (!at_once) return;
    is_cancelled = true;
    tasks_.cancel();
  }

  void trip(const Trip& fired) override {
    halt(StopReason::interlock, fired.message, true);
    try {
      queue_->trip(fired);
    } catch (...) {
      fatal_ = std::current_exception();
    }
    if (rig_ != nullptr) rig_->acknowledge(fired);
  }

  void obey(const SourceStop& stop, const Vector& setting) override {
    if (stop.reason() != StopReason::interlock) return halt(stop.reason(), stop.what(), true);
    const auto* placed = dynamic_cast<const Tripped*>(&stop);
    trip(placed != nullptr ? placed->trip : outside_trip(queue_->study(), stop.what(), setting));
  }

  void hold(Reply reply) override {
    set_held(true);
    order(await_rest(), std::move(reply), std::make_shared<Vector>());
  }

  void release() override {
    wants_release_ = true;
    if (orders_ == 0) set_held(false);
  }

  void go_to(Vector setting, Reply reply) override {
    set_held(true);
    const auto goal = std::make_shared<Vector>(std::move(setting));
    order(move_when_at_rest(*goal), std::move(reply), goal);
  }

  void stop() override { halt(StopReason::request, "stopped, as asked", true); }

  void reconsider() override {
    const Trip* fired = queue_->standing_trip();
    if (fired != nullptr && reason != StopReason::interlock) trip(Trip(*fired));
  }

  [[nodiscard]] SafeSource::Glimpse glimpse() const override {
    return rig_ != nullptr ? rig_->glimpse() : SafeSource::Glimpse{taker_.last_sent, {}, {}};
  }

 private:
  /// Counts its owner among those that use the source.
  class Busy {
   public:
    explicit Busy(Driver& driver) : driver_(&driver) { ++driver.busy_; }
    Busy(const Busy&) = delete;
    Busy& operator=(const Busy&) = delete;
    ~Busy() {
      if (--driver_->busy_ == 0 && driver_->is_held) driver_->changed_.notify_all();
    }

   private:
    Driver* driver_;
  };

  void spawn(asio::awaitable<void> task) {
    tasks_.spawn(std::move(task), [this](const std::exception_ptr& error) {
      if (!error || is_cancelled) return;
      fatal_ = error;
      halt(StopReason::error, "the run could not be recorded", true);
    });
  }

  void set_held(bool held) {
    is_held = held;
    wants_release_ = false;
    if (rig_ != nullptr) rig_->hold(held);
    changed_.notify_all();
  }

  [[nodiscard]] std::exception_ptr run_over() const {
    return std::make_exception_ptr(
        Error("run-over", concat("the run has ended", message_.empty() ? "" : ": ", message_)));
  }

  /// A release waits for the orders before it.
  void order(asio::awaitable<void> task, Reply reply, std::shared_ptr<Vector> setting) {
    if (finishing_ || reason != StopReason::none) return reply(run_over(), {});
    ++orders_;
    tasks_.spawn(std::move(task), [this, reply = std::move(reply),
                                   setting = std::move(setting)](const std::exception_ptr& error) {
      reply(error && is_cancelled ? run_over() : error, *setting);
      if (--orders_ == 0 && wants_release_) set_held(false);
    });
  }

  asio::awaitable<void> await_rest() {
    while (busy_ > 0 || !has_started_) co_await changed_.wait();
  }

  asio::awaitable<void> move_when_at_rest(Vector& goal) {
    co_await await_rest();
    const Busy busy(*this);
    co_await move(goal);
  }

  /// A move that fails is tried again, as a reading is.
  asio::awaitable<void> move(Vector& goal) {
    if (!opened_ || reason != StopReason::none) std::rethrow_exception(run_over());
    if (goal.size() == 0)
      goal = rig_ != nullptr ? rig_->safe_point() : Space(queue_->study()).start;
    for (unsigned failures = 1;; ++failures) {
      try {
        co_await move_once(goal);
        break;
      } catch (const SourceStop& stop) {
        obey(stop, goal);
        throw;
      } catch (const Error& error) {
        const bool is_final = error.code() == "refused" || error.code() == "unmeasurable";
        if (is_final || failures > options_.retry.retries) throw;
      }
      co_await sleep_for(backoff(failures));
    }
    note_found();
    queue_->note_move(taker_.last_sent = goal);
  }

  asio::awaitable<void> move_once(const Vector& goal) {
    if (rig_ != nullptr) co_return co_await rig_->go_to(goal);
    Probe probe(0, Side::plus, 1, goal);
    probe.opponent = goal;
    probe.move_only = true;
    Reading seen;
    try {
      seen = co_await queue_->source().measure(probe);
    } catch (const FailedReading& failed) {
      seen = failed.partial;
    }
    std::optional<Trip> fired = tripped(queue_->study(), seen);
    if (!fired) co_return;
    fired->setting = goal;
    throw Tripped(std::move(*fired));
  }

  asio::awaitable<void> start() {
    const Busy busy(*this);
    has_started_ = true;
    const bool wanted = co_await queue_->open();
    if (!wanted || reason != StopReason::none) co_return;
    traits_ = queue_->source().traits();
    opened_ = true;
    try {
      co_await queue_->source().open();
    } catch (const SourceStop& stop) {
      obey(stop, Vector());
    } catch (...) {
      halt(StopReason::error, current_cause(), false);
    }
    rig_ = dynamic_cast<SafeSource*>(&queue_->source());
    if (rig_ != nullptr) listen_to_rig();
    const std::uint64_t tasks = traits_.concurrent ? queue_->most_at_once() : 1;
    for (std::uint64_t task = 0; task < tasks; ++task) spawn(work());
  }

  void listen_to_rig() {
    taker_.keep_travel_short();
    rig_->hold(is_held);
    rig_->on_alarm([strand = strand_, weak = weak_from_this()](const Trip& fired) {
      asio::post(strand, [weak, fired] {
        const auto self = weak.lock();
        // Once the run is finishing, close() throws the trip.
        if (self && !self->finishing_ && self->reason != StopReason::interlock) self->trip(fired);
      });
    });
  }

  asio::awaitable<void> work() {
    constexpr std::uint64_t pairs_per_yield = 64;
    Job job;
    unsigned failures = 0;
    for (std::uint64_t pairs = 1; reason == StopReason::none; ++pairs) {
      if (is_held) {
        co_await changed_.wait();
        continue;
      }
      const bool goes_on = co_await take_job(job, failures);
      if (!goes_on) break;
      if (failures > 0 && reason == StopReason::none) co_await sleep_for(backoff(failures));
      // A source that never waits would otherwise starve the caller's other work.
      if (pairs % pairs_per_yield == 0) co_await asio::post(strand_, asio::use_awaitable);
    }
  }

  /// Returns false if there is none. `failures` counts those in a row.
  asio::awaitable<bool> take_job(Job& job, unsigned& failures) {
    constexpr unsigned retries_if_refused = 2;
    const Busy busy(*this);
    job.told = {};
    job.destination.reset();
    const bool taken = co_await queue_->take(job);
    if (!taken) co_return false;
    if (job.destination) {
      try {
        co_await move(*job.destination);
      } catch (const Error& error) {
        halt(StopReason::error, concat("the rig could not be taken there: ", error.what()), false);
      }
      co_return true;
    }
    std::optional<PairTaker::Failure> failure = co_await taker_.take(job);
    note_found();
    reconsider();
    if (!failure && !(job.told[0] && job.told[1]) && !is_cancelled) {
      queue_->put_back(job.pair.id);
      co_return true;
    }
    if (failure && options_.on_failure) options_.on_failure(job.pair.id, failure->cause);
    const unsigned retries = failure && failure->refused
                                 ? std::min(options_.retry.retries, retries_if_refused)
                                 : options_.retry.retries;
    if (failure && ++failures > retries && !traits_.compares) {
      const bool skipped = co_await taker_.skip_if_alive(job, *failure);
      if (skipped) failure.reset();
      if (!skipped && is_held) failures = retries;  // The pause has cut the proof short.
    }
    if (!failure) {
      failures = 0;
      if (options_.on_pair) options_.on_pair();
      co_return true;
    }
    if (failures > options_.retry.retries) {
      halt(StopReason::error,
           concat("pair ", job.pair.id, " failed ", failures,
                  failures == 1 ? " time: " : " times in a row: ", failure->cause),
           false);
    }
    co_await queue_->fail(job.pair.id, failure->cause);
    co_return true;
  }

  [[nodiscard]] Duration backoff(unsigned in_a_row) const {
    constexpr Duration longest = std::chrono::seconds(5);
    const Duration first = std::min(options_.retry.backoff, longest);
    return std::min(first * (1 << std::min(in_a_row - 1, 20U)), longest);
  }

  void note_found() {
    if (rig_ == nullptr || has_noted_found_) return;
    const Vector found = rig_->glimpse().found;
    has_noted_found_ = found.size() > 0;
    if (has_noted_found_) queue_->note_found(found);
  }

  asio::awaitable<void> close_source(Result& result) {
    const bool succeeded =
        !fatal_ && result.state == State::finished && result.feasible && !result.extrapolated;
    const Vector* answer = succeeded ? &result.estimate : nullptr;
    // A server may have had the trip from another of its clients.
    if (rig_ != nullptr && result.reason == StopReason::interlock && reason != result.reason)
      rig_->acknowledge(Trip(result.message, false));
    std::string problem;
    try {
      co_await queue_->source().close(answer);
    } catch (const Tripped& stop) {
      trip(stop.trip);
      result.reason = StopReason::interlock;
      problem = stop.what();
    } catch (...) {
      if (result.state != State::failed) result.reason = StopReason::error;
      problem = current_cause();
    }
    if (rig_ != nullptr) std::ranges::move(rig_->warnings(), std::back_inserter(result.warnings));
    if (problem.empty()) co_return;
    result.message += concat(result.message.empty() ? "" : "; then ", problem);
    result.state = State::failed;
  }

  asio::any_io_executor strand_;
  std::shared_ptr<WorkQueue> queue_;
  DriverOptions options_;
  PairTaker taker_;
  Source::Traits traits_;
  SafeSource* rig_ = nullptr;  ///< The source, if it is under the safety layer.
  Tasks tasks_;
  Event changed_;
  int busy_ = 0, orders_ = 0;
  bool has_started_ = false, opened_ = false, finishing_ = false;
  bool wants_release_ = false, has_noted_found_ = false;
  std::string message_;
  std::exception_ptr fatal_;
};

}  // namespace

Canceller start_driver(const asio::any_io_executor& executor, std::shared_ptr<WorkQueue> queue,
                       DriverOptions options, Completion done, Attendant attendant) {
  const asio::any_io_executor strand = asio::make_strand(executor);
  auto driver = std::make_shared<Driver>(strand, std::move(queue), std::move(options));
  asio::co_spawn(strand, driver->run(std::move(attendant)),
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
