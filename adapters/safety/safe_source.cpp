#include "adapters/safety/safe_source.hpp"

#include <algorithm>
#include <asio/packaged_task.hpp>
#include <asio/thread_pool.hpp>
#include <future>
#include <mutex>

#include "adapters/safety/carry_over.hpp"
#include "adapters/safety/crew.hpp"
#include "adapters/safety/faults.hpp"
#include "dither/async.hpp"

namespace dither::detail {

/// All but call(), post() and glimpse() runs on the layer's strand.
class SafeSource::Layer : public std::enable_shared_from_this<Layer> {
  using Phase = RigState::Phase;

  std::optional<asio::thread_pool> thread_;  ///< First, since the devices' sockets belong to it.

 public:
  Layer(Devices devices, const Study& study, SafetyOptions options, Thread thread)
      : crew(std::move(devices), study, std::move(options),
             [this](Trip fired) { raise(std::move(fired)); }),
        carry_over(crew.rig.study) {
    if (thread == Thread::own) thread_.emplace(1);
    crew.rig.is_dry = thread == Thread::callers_for_a_dry_run;
  }

  void retire() {
    if (!thread_) return;
    thread_->stop();
    thread_->join();
  }

  /// Runs `work` on the layer's strand. Unless it is the `last` call, a trip cuts it short.
  asio::awaitable<void> call(asio::awaitable<void> work, bool last = false) {
    const asio::any_io_executor caller = co_await asio::this_coro::executor;
    if (!home_) home_ = thread_ ? asio::any_io_executor(thread_->get_executor()) : caller;
    auto held = std::make_shared<asio::awaitable<void>>(std::move(work));
    const StarterOf<> start = [this, held, last](const CompletionOf<>& done) -> Canceller {
      post([this, held, last, done] { begin_call(std::move(*held), last, done); });
      return [this, last] {
        if (!last) post([this] { cancel_calls(); });
      };
    };
    std::exception_ptr failure;
    try {
      co_await initiate<>(caller, start, asio::use_awaitable);
    } catch (...) {
      failure = std::current_exception();
    }
    if (last) let_go_of_caller();
    if (failure) std::rethrow_exception(failure);
  }

  /// Does nothing before the first call, or after the last.
  void post(std::function<void()> action) {
    if (!home_) return;
    asio::post(home_,
               [weak = weak_from_this(), is_own = thread_.has_value(), action = std::move(action)] {
                 // Its own thread is joined before the layer goes. The caller's may outlast it.
                 if (is_own || !weak.expired()) action();
               });
  }

  asio::awaitable<void> open() {
    if (std::exchange(is_closed, false)) {
      alarm_.reset();
      problems_.clear();
      crew.rig.phase = Phase::running;
      for (Device* device : crew.rig.devices) device->progress = {};
    }
    if (!crew.whereabouts.has_moved()) crew.whereabouts.recall();
    co_return;
  }

  asio::awaitable<void> locate(Vector& start) {
    for (Device* device : crew.rig.devices) co_await look_at(crew, *device);
    crew.rig.set_safe_point(crew.whereabouts.position());
    const auto may_need_setup = [](const Device* one) {
      return one->switching.switches_on && !one->switching.is_certain;
    };
    if (std::ranges::any_of(crew.rig.movers, may_need_setup)) co_await bring_up(crew);
    crew.rig.set_safe_point(start = crew.whereabouts.position());
  }

  asio::awaitable<void> measure(const Probe& probe, Reading& mean) {
    crew.last_probe = probe;
    crew.rig.is_measuring = true;
    co_await take_reading(crew, probe, mean);
    std::isnan(mean.loss) ? carry_over.interrupt() : carry_over.observe(probe.setting, mean.loss);
  }

  asio::awaitable<void> go_to(const Vector& setting) {
    crew.rig.is_measuring = false;
    co_await bring_up(crew);
    const Probe target = crew.probe_at(setting);
    interrupt_readings();
    co_await crew.mover.go_to(target, crew.rig.movers, Mover::Then::nothing);
  }

  asio::awaitable<void> close(const Vector* answer) {
    const bool was_tripped = alarm_.has_value();
    if (crew.rig.options.end == Ending::safe) answer = nullptr;
    if (!was_tripped) {
      for (Device* device : crew.rig.devices) device->begin_parking();
      crew.rig.phase = Phase::parking;
    }
    if (answer != nullptr && crew.whereabouts.has_moved() && !alarm_) {
      calls_->spawn(park_at(*answer));
      co_await calls_->join();
    }
    if (!alarm_) {
      crew.rig.phase = Phase::retreating;
      is_winding_down_ = true;
      co_await wind_down(crew, problems_.empty() ? answer : nullptr, problems_);
    }
    is_acknowledged_ = true;
    co_await emergency_->join();
    is_winding_down_ = false;
    if (!crew.rig.is_dry) judge_readings();
    if (alarm_ && !is_delivered_) throw Tripped(*alarm_, problems_.empty() ? "" : "; " + problems_);
    if (!problems_.empty()) throw Error("unsafe", problems_);
  }

  void acknowledge(const Trip& fired) {
    is_delivered_ = true;
    raise(fired);
    is_acknowledged_ = true;
  }

  [[nodiscard]] Glimpse glimpse() const {
    const std::scoped_lock locked(glimpse_mutex_);
    return glimpse_;
  }

  Crew crew;
  CarryOver carry_over;
  std::function<void(const Trip&)> listener;
  bool is_closed = false;

 private:
  void interrupt_readings() {
    carry_over.interrupt();
    if (crew.rig.dwell) crew.rig.dwell->interrupt();
  }

  void judge_readings() {
    std::string text = crew.rig.dwell ? crew.rig.dwell->warning() : "";
    if (text.empty()) text = carry_over.warning(crew.rig.options);
    if (!text.empty()) crew.rig.warn("carry-over", text);
  }

  /// The source may outlast the caller's loop, so nothing here may still hold its executor.
  void let_go_of_caller() {
    if (thread_) asio::post(*thread_, std::packaged_task<void()>([] {})).wait();
    listener = nullptr;
    home_ = nullptr;
  }

  void begin_call(asio::awaitable<void> work, bool last, const CompletionOf<>& done) {
    if (!calls_) {
      for (auto* tasks : {&calls_, &emergency_, &closing_}) *tasks = std::make_unique<Tasks>(home_);
      is_delivered_ = is_acknowledged_ = false;
      crew.rig.on_change = [this] { publish(); };
    }
    if (last) {
      return closing_->spawn(std::move(work), [this, done](const std::exception_ptr& error) {
        // Their timers must not outlive the caller's loop.
        for (auto* tasks : {&calls_, &emergency_, &closing_}) tasks->reset();
        done(error);
      });
    }
    if (alarm_) return done(deliver(*alarm_));
    calls_->spawn(std::move(work), [this, done](const std::exception_ptr& error) {
      publish();
      if (error) interrupt_readings();
      done(error ? translate(error) : nullptr);
      tell_listener();
    });
  }

  void cancel_calls() {
    if (calls_ && crew.rig.phase == Phase::running) calls_->cancel();
  }

  std::exception_ptr deliver(const Trip& fired) {
    is_delivered_ = true;
    return std::make_exception_ptr(Tripped(fired));
  }

  std::exception_ptr translate(const std::exception_ptr& error) {
    try {
      std::rethrow_exception(error);
    } catch (const Tripped& stop) {
      raise(stop.trip);
    } catch (const SourceStop& stop) {
      if (stop.reason() == StopReason::interlock)
        raise(outside_trip(crew.rig.study, stop.what(), crew.whereabouts.position()));
    } catch (const Error& fault) {
      if (!alarm_ && (fault.code() == "unsafe" || fault.code() == "setup"))
        return std::make_exception_ptr(SourceStop(StopReason::error, fault.what()));
      if (!alarm_ && fault.code() == "no-way")
        return std::make_exception_ptr(Unmeasurable(fault.what()));
    } catch (...) {  // NOLINT(bugprone-empty-catch): it goes on as it is
    }
    return alarm_ ? deliver(*alarm_) : error;
  }

  asio::awaitable<void> park_at(const Vector& answer) {
    try {
      const std::string cause = co_await park(crew, answer);
      if (!alarm_) append_cause(problems_, "the rig could not be taken to the answer: ", cause);
    } catch (const Tripped& stop) {
      raise(stop.trip);
    }
  }

  void raise(Trip fired) {
    if (alarm_ || !calls_) return;
    alarm_ = std::move(fired);
    crew.rig.phase = Phase::tripped;
    calls_->cancel();
    crew.watch.interrupt();
    for (Device* device : crew.rig.devices) device->begin_parking();
    sound_trip(crew, *emergency_, problems_);
    if (!is_winding_down_) emergency_->spawn(go_safe());
    tell_listener();
  }

  /// A trip goes into the journal before the rig is moved, unless the caller is too busy for that.
  asio::awaitable<void> go_safe() {
    constexpr Duration tick = std::chrono::milliseconds(2);
    constexpr Duration longest_wait = std::chrono::milliseconds(250);
    const SteadyTime until = std::chrono::steady_clock::now() + longest_wait;
    while ((!is_acknowledged_ || !calls_->is_idle()) && std::chrono::steady_clock::now() < until)
      co_await sleep_for(tick);
    crew.watch.begin(home_);
    co_await wind_down(crew, nullptr, problems_);
  }

  void tell_listener() {
    if (alarm_ && listener && !is_delivered_ && calls_ && calls_->is_idle() && closing_->is_idle())
      listener(*alarm_);
  }

  void publish() {
    const std::scoped_lock locked(glimpse_mutex_);
    glimpse_ = {crew.whereabouts.position(), crew.watch.latest(),
                crew.whereabouts.has_moved() ? crew.whereabouts.found_at_first() : Vector()};
  }

  asio::any_io_executor home_;
  std::unique_ptr<Tasks> calls_, emergency_, closing_;
  std::optional<Trip> alarm_;
  std::string problems_;
  bool is_delivered_ = false;  ///< The caller knows of the alarm.
  bool is_acknowledged_ = false, is_winding_down_ = false;
  mutable std::mutex glimpse_mutex_;
  Glimpse glimpse_;
};

SafeSource::SafeSource(Devices devices, const Study& study, SafetyOptions options, Thread thread)
    : layer_(std::make_shared<Layer>(std::move(devices), study, std::move(options), thread)) {}

SafeSource::Thread SafeSource::thread_for(const Study& study) {
  const auto is_hard_code = [](const Constraint& one) { return one.hard && one.function; };
  return std::ranges::any_of(study.constraints, is_hard_code) ? Thread::callers : Thread::own;
}

SafeSource::~SafeSource() { layer_->retire(); }

asio::awaitable<void> SafeSource::open() { return layer_->call(layer_->open()); }

asio::awaitable<Vector> SafeSource::start_where_it_is() {
  Vector start;
  co_await layer_->call(layer_->locate(start));
  co_return start;
}

asio::awaitable<Reading> SafeSource::measure(const Probe& probe) {
  Reading mean;
  co_await layer_->call(layer_->measure(probe, mean));
  co_return mean;
}

asio::awaitable<void> SafeSource::go_to(const Vector& setting) {
  return layer_->call(layer_->go_to(setting));
}

asio::awaitable<void> SafeSource::close(const Vector* answer) {
  if (!std::exchange(layer_->is_closed, true)) co_await layer_->call(layer_->close(answer), true);
}

void SafeSource::hold(bool must_hold) { layer_->crew.rig.must_hold = must_hold; }

void SafeSource::on_alarm(std::function<void(const Trip&)> listener) {
  layer_->post(
      [layer = layer_.get(), listener = std::move(listener)] { layer->listener = listener; });
}

void SafeSource::acknowledge(const Trip& fired) {
  layer_->post([layer = layer_.get(), fired] { layer->acknowledge(fired); });
}

SafeSource::Glimpse SafeSource::glimpse() const { return layer_->glimpse(); }
Vector SafeSource::safe_point() const { return layer_->crew.rig.safe; }
void SafeSource::accept_new_origin() { layer_->crew.rig.accepts_new_origin = true; }
void SafeSource::end_with(Ending ending) { layer_->crew.rig.options.end = ending; }

std::optional<Dwell::Report> SafeSource::timing() const {
  const std::optional<Dwell>& dwell = layer_->crew.rig.dwell;
  return dwell ? std::optional(dwell->report()) : std::nullopt;
}

std::vector<std::string> SafeSource::warnings() const {
  std::vector<std::string> texts;
  for (const auto& [subject, text] : layer_->crew.rig.warnings) texts.push_back(text);
  return texts;
}

}  // namespace dither::detail
