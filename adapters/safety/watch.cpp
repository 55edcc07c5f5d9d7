#include "adapters/safety/watch.hpp"

#include <algorithm>

#include "adapters/formats/text/named_reading.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "adapters/safety/faults.hpp"

namespace dither::detail {
namespace {

constexpr Duration usual_interval = std::chrono::milliseconds(200);
/// For a source that has to make a whole measurement to be watched.
constexpr Duration costly_interval = std::chrono::seconds(1);

SteadyTime time_now() { return std::chrono::steady_clock::now(); }

}  // namespace

Watch::Watch(RigState& rig, const Vector& position, Alarm alarm)
    : rig_(&rig),
      position_(&position),
      alarm_(std::move(alarm)),
      checks_(rig.channels),
      latest_(unread_reading(rig.channels)),
      step_(Space(rig.study).step) {
  for (const Devices readers : {Devices(rig.readers), Devices(rig.streams)}) {
    for (Device* device : readers) {
      if (is_interlocked(rig.study, *device)) posts_.emplace_back(*device);
    }
  }
}

void Watch::begin(const asio::any_io_executor& strand) {
  if (posts_.empty() || rig_->is_dry || std::exchange(is_on_, true)) return;
  if (!tasks_) tasks_ = std::make_unique<Tasks>(strand);
  for (Post& post : posts_) {
    post.asked_at = time_now();
    tasks_->spawn(keep(post));
  }
  tasks_->spawn(listen_for_silence());
}

void Watch::interrupt() {
  if (tasks_) tasks_->cancel();
  is_on_ = false;
}

asio::awaitable<void> Watch::end() {
  switched_on_at_ = HUGE_VAL;
  interrupt();
  if (tasks_) co_await tasks_->join();
  tasks_.reset();
  for (Post& post : posts_) post.unanswered_since.reset();
}

Duration Watch::interval(const Post& post) const {
  return rig_->options.watch.value_or(post.device->measures_to_move ? costly_interval
                                                                    : usual_interval);
}

asio::awaitable<void> Watch::keep(Post& post) {
  for (;;) {
    co_await sleep_for(post.asked_at + interval(post) - time_now());
    try {
      co_await ask(post, true, true);
    } catch (...) {  // NOLINT(bugprone-empty-catch): the alarm is raised, or the silence is timed
    }
    co_await throw_if_cancelled();
  }
}

asio::awaitable<void> Watch::listen_for_silence() {
  constexpr Duration usual_silence = std::chrono::seconds(10);
  constexpr int slowest_answers = 3;
  constexpr Duration tick = std::chrono::milliseconds(50);
  for (;;) {
    co_await sleep_for(tick);
    for (const Post& post : posts_) {
      const Duration limit =
          rig_->options.silence.value_or(std::max(usual_silence, slowest_answers * post.slowest));
      if (!post.unanswered_since || time_now() - *post.unanswered_since < limit) continue;
      std::vector<std::string> names;
      bool latches = false;
      for (const std::size_t k : post.device->channels) {
        if (!is_interlocked(rig_->study, k)) continue;
        names.push_back(in_quotes(constraint_of(rig_->study, k)->name));
        latches |= constraint_of(rig_->study, k)->latch;
      }
      alarm_(Trip(
          concat("interlock: ", joined(names), " has given no value for ", duration_text(limit),
                 ", so the rig is unwatched", post.cause.empty() ? "" : ": ", post.cause),
          latches));
      co_return;
    }
  }
}

asio::awaitable<void> Watch::look() {
  switched_on_at_ = std::min(switched_on_at_, steady_seconds());
  for (Post& post : posts_) {
    if (!post.device->measures_to_move) co_await ask(post, false, true);
  }
}

asio::awaitable<void> Watch::look_before_switching_on() {
  switched_on_at_ = HUGE_VAL;
  for (Post& post : posts_) {
    const Device& device = *post.device;
    if (!device.measures_to_move && !device.switching.switches_on) co_await ask(post, false, false);
  }
}

asio::awaitable<void> Watch::ask(Post& post, bool only_if_due, bool is_switched_on) {
  std::optional<Line::Turn> turn(std::in_place);
  co_await take_lines(*post.device, *turn);
  const SteadyTime began = time_now();
  if (post.device->progress.is_shut_down) {
    post.asked_at = began;
    post.unanswered_since.reset();
    co_return;
  }
  if (only_if_due && began < post.asked_at + interval(post)) co_return;
  if (is_on_ && !post.unanswered_since) post.unanswered_since = began;
  Reading seen = unread_reading(rig_->channels);
  std::exception_ptr failure;
  std::optional<Trip> fired;
  try {
    co_await read(post, turn, seen);
    post.unanswered_since.reset();
  } catch (const Tripped& late) {
    fired = late.trip;
    if (fired->setting.size() == 0) fired->setting = *position_;
    alarm_(*fired);
  } catch (const Error& error) {
    post.cause = error.what();
    if (error.code() == "unwatchable") {
      post.unanswered_since.reset();
      rig_->warn("watch", concat("the trip limits were not watched during waits, since ",
                                 post.device->name, " gives no values for a request to move"));
    }
    failure = std::current_exception();
  } catch (...) {
    failure = std::current_exception();
  }
  post.asked_at = time_now();
  if (!is_switched_on) keep_only_high(seen);
  if (!fired) fired = take(*post.device, seen, began);
  if (fired) throw Tripped(*fired);
  if (failure) std::rethrow_exception(failure);
}

void Watch::keep_only_high(Reading& seen) const {
  for (std::size_t k = 1; k < rig_->channels; ++k) {
    double& value = channel_of(seen, k);
    if (!(value > constraint_of(rig_->study, k)->trip_max.value_or(HUGE_VAL))) value = NAN;
  }
  seen.outputs.clear();  // Each limit on one has its worst value.
}

void Watch::overhear(const Device& device, Reading seen, double earliest) {
  if (earliest < switched_on_at_ || rig_->is_retreating()) keep_only_high(seen);
  take(device, seen, time_now());
}

asio::awaitable<void> Watch::read(Post& post, std::optional<Line::Turn>& turn, Reading& seen) {
  Device& device = *post.device;
  co_await device.connect();
  const std::uint64_t restarts = device.restarts();
  if (device.progress.configured != restarts) {
    // It may be measuring something else now, and after a trip nothing is set up again.
    if (rig_->phase == RigState::Phase::tripped) co_return;
    co_await device.send(Device::Occasion::configure);
    device.progress.configured = restarts;
  }
  if (device.streams) turn.reset();
  co_await device.watch(seen);
}

std::optional<Trip> Watch::take(const Device& device, const Reading& seen, SteadyTime asked_at) {
  const auto post = std::ranges::find(posts_, &device, &Post::device);
  if (post == posts_.end()) return std::nullopt;
  bool is_whole = true;
  for (const std::size_t k : device.channels) {
    if (!is_interlocked(rig_->study, k)) continue;
    const double value = seen.measured[k - 1];
    is_whole &= std::isfinite(value);
    if (!std::isnan(value)) channel_of(latest_, k) = value;
  }
  std::optional<Trip> fired = tripped(rig_->study, seen);
  if (fired) fired->setting = *position_;
  if (is_whole) {
    post->asked_at = time_now();
    post->slowest = std::max(post->slowest, post->asked_at - asked_at);
    post->unanswered_since.reset();
    if (!fired) fired = check_sensors(*post, seen);
  }
  rig_->on_change();
  if (fired) alarm_(*fired);
  return fired;
}

/// The engine judges the readings that it is told. This is for the time between them, in which a
/// sensor may rightly be asked sooner than it has a new value, so only a leap counts.
std::optional<Trip> Watch::check_sensors(Post& post, const Reading& seen) {
  const Vector before = std::exchange(post.setting, *position_);
  const Vector moved =
      before.size() > 0 ? Vector((post.setting - before).cwiseQuotient(step_)) : Vector();
  const double travel = moved.norm();
  for (const std::size_t k : post.device->channels) {
    if (!is_interlocked(rig_->study, k) || rig_->is_retreating()) continue;
    const double shift = travel * std::sqrt(static_cast<double>(moved.size()));
    if (checks_[k].observe(seen.measured[k - 1], travel, shift) == SensorCheck::State::leapt)
      return dead_sensor_trip(*constraint_of(rig_->study, k), checks_[k].symptom());
  }
  return std::nullopt;
}

}  // namespace dither::detail
