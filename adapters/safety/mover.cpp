#include "adapters/safety/mover.hpp"

#include <algorithm>

#include "adapters/formats/text/named_reading.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "adapters/safety/faults.hpp"

namespace dither::detail {
namespace {

constexpr Duration motion_poll = std::chrono::milliseconds(10);

asio::awaitable<void> ask_motion(Device& device, std::string& motion) {
  motion = co_await device.motion();
}

}  // namespace

Mover::Mover(RigState& rig, const Ramp& ramp, Whereabouts& whereabouts, Watch& watch)
    : rig_(&rig),
      ramp_(&ramp),
      whereabouts_(&whereabouts),
      watch_(&watch),
      route_(rig.study),
      approach_(Vector::Zero(rig.safe.size())),
      is_slack_taken_(approach_.array() != 0),
      lowest_stop_(Vector::Constant(approach_.size(), NAN)),
      highest_stop_(lowest_stop_) {
  const Names names(parameter_names(rig.study));
  for (const auto& [name, offset] : rig.options.approach) approach_[names.find(name)] = offset;
}

Vector Mover::goal_of(const Vector& target, Devices devices) const {
  Vector goal = whereabouts_->position();
  for (const Device* device : devices) {
    for (const Index i : device->parameters) goal[i] = ramp_->space().snap(i, target[i]);
  }
  return goal;
}

/// The setting from which `goal` is reached with all play taken up on one side.
Vector Mover::approach_to(const Vector& goal) {
  const Vector& position = whereabouts_->position();
  Vector via = goal;
  for (Index i = 0; i < goal.size(); ++i) {
    if (approach_[i] == 0) continue;
    const double share = (position[i] - goal[i]) / approach_[i];
    const bool is_taken = is_slack_taken_[i] && !whereabouts_->is_in_doubt(i);
    if (share < (is_taken ? 0 : 1)) via[i] = ramp_->space().snap(i, goal[i] + approach_[i]);
  }
  if (route_.is_no_worse(goal, via)) return via;
  rig_->warn("approach",
             "a hard constraint left no room for the approach to some settings, so backlash may "
             "have spoilt their readings");
  return goal;
}

std::vector<Vector> Mover::plan(const Vector& target, Devices devices, bool approaches) {
  const Vector goal = goal_of(target, devices);
  std::vector<Vector> legs{whereabouts_->position()};
  std::vector<Vector> stops{goal};
  if (const Vector via = approaches ? approach_to(goal) : goal; via != goal)
    stops.insert(stops.begin(), via);
  for (const Vector& stop : stops) {
    const Vector from = legs.back();
    std::optional<std::vector<Vector>> way = route_.plan(from, stop);
    // Some of the devices by themselves can go only where the others need not move.
    const auto moves_others = [&](const Vector& end) {
      Vector others = end - from;
      for (const Device* device : devices) others(device->parameters).setZero();
      return !others.isZero(0);
    };
    if (way && std::ranges::any_of(*way, moves_others)) way.reset();
    const bool goes_straight = !way && rig_->movers.size() == 1 && rig_->movers[0]->sets_at_once &&
                               route_.is_straight_way_clear(from, stop);
    const bool is_whole_retreat = rig_->is_retreating() && devices.size() == rig_->movers.size();
    if (!way && !goes_straight && is_whole_retreat)
      rig_->warn("retreat", "the way to the safe point had to cross a hard constraint");
    if (goes_straight || (!way && is_whole_retreat)) way = std::vector{stop};
    if (!way || (devices.size() < rig_->movers.size() && !route_.is_no_worse(from, stop) &&
                 route_.allows(target))) {
      throw Error("no-way", "no way there keeps to the hard constraints, one command at a time");
    }
    legs.insert(legs.end(), way->begin(), way->end());
  }
  legs.erase(legs.begin());
  return legs;
}

asio::awaitable<void> Mover::go_to(Probe target, Devices devices, Then then) {
  const bool approaches = then != Then::switching_on && !rig_->is_retreating();
  const std::vector<Vector> legs = plan(target.setting, devices, approaches);
  const Duration delay = rig_->ramp_delay();
  for (const Vector& end : legs) {
    target.setting = end;
    co_await ramp_to(target, devices, then, &end == &legs.back());
    if (&end != &legs.back()) co_await rig_->wait(delay);
  }
  for (const Device* device : devices) is_slack_taken_(device->parameters) = approaches;
}

asio::awaitable<void> Mover::ramp_to(Probe target, Devices devices, Then then, bool is_last_leg) {
  const Duration delay = rig_->ramp_delay();
  bool must_resend = false;
  for (const Device* device : devices) {
    for (const Index i : device->parameters) {
      must_resend |= whereabouts_->is_in_doubt(i) && needs_confirming(*device);
    }
  }
  Probe step = target;
  for (bool arrived = false; !arrived; must_resend = false) {
    // Other devices may be on ramps of their own.
    const Vector& position = whereabouts_->position();
    const Vector goal = goal_of(target.setting, devices);
    Vector from = ramp_->space().start;
    Vector to = from;
    for (const Device* device : devices) {
      from(device->parameters) = position(device->parameters);
      to(device->parameters) = (must_resend ? position : goal)(device->parameters);
    }
    step.setting = goal_of(ramp_->next(from, to), devices);
    arrived = step.setting == goal;
    co_await step_to(step, devices, then, arrived && is_last_leg);
    if (!arrived) co_await rig_->wait(delay);
  }
}

asio::awaitable<void> Mover::step_to(const Probe& step, Devices devices, Then then, bool is_last) {
  constexpr Duration just_now = std::chrono::milliseconds(20);
  for (Device* device : devices) {
    if (std::chrono::steady_clock::now() > verified_at_[device] + just_now)
      co_await verify(*device);
    is_slack_taken_(device->parameters) = false;
  }
  whereabouts_->note_step(step.setting, devices);
  rig_->on_change();
  for (const Device* device : devices) verified_at_.erase(device);
  const bool is_read_next = is_last && then == Then::reading;
  try {
    for (Device* device : devices) co_await in_turn(*device, device->set(step));
    for (Device* device : devices) {
      // A reading that is timed from the move has to know when that was made.
      const bool is_timed =
          rig_->dwell && is_last && (device->channels.empty() || !rig_->streams.empty());
      const bool insist =
          is_timed || (needs_confirming(*device) ? !is_read_next || device->channels.empty()
                                                 : is_last && !is_read_next);
      const SteadyTime began = std::chrono::steady_clock::now();
      Reading seen = unread_reading(rig_->channels);
      co_await in_turn(*device, device->confirm(insist, seen));
      const std::optional<Trip> fired = watch_->take(*device, seen, began);
      co_await await_standstill(*device);
      co_await await_arrival(*device);
      whereabouts_->note_doubt(*device, !insist && !device->reads_back);
      if (fired && !rig_->is_retreating()) throw Tripped(*fired);
    }
  } catch (const Error& error) {
    if (error.code() == "refused") whereabouts_->note_refusal(devices);
    throw;
  }
  // With nothing to settle, the reading that follows is the quicker look.
  const bool looks = !is_read_next || (rig_->options.settle > Duration() && !rig_->dwell);
  if (looks && then != Then::switching_on && !rig_->is_retreating()) co_await watch_->look();
}

asio::awaitable<void> Mover::verify(Device& device, Reading* reading) {
  if (!device.reads_back) co_return;
  ReadBack found(approach_.size());
  co_await in_turn(device, device.read_back(found));
  compare(device, found);
  verified_at_[&device] = std::chrono::steady_clock::now();
  for (const Index i : reading != nullptr ? device.parameters : std::vector<Index>()) {
    const Parameter& parameter = rig_->study.parameters[static_cast<std::size_t>(i)];
    if (!is_misapplied(parameter, whereabouts_->position()[i], found.setting[i],
                       found.rounding[i]) ||
        (parameter.scale == Scale::log && found.setting[i] <= 0))
      continue;
    reading->applied.resize(rig_->study.parameters.size(), missing);
    reading->applied[static_cast<std::size_t>(i)] = found.setting[i];
  }
}

asio::awaitable<void> Mover::await_standstill(Device& device) {
  const SteadyTime give_up = std::chrono::steady_clock::now() + device.move_timeout;
  for (std::string motion; device.reports_motion;) {
    // Asked at once, a controller may not yet have begun to move.
    if (!rig_->is_dry) co_await sleep_for(motion_poll);
    co_await in_turn(device, ask_motion(device, motion));
    if (motion.empty()) break;
    if (std::chrono::steady_clock::now() < give_up) continue;
    throw Error("timeout", concat(device.name, ": the move was not done within ",
                                  duration_text(device.move_timeout), ": ", motion));
  }
}

/// A device may say that a move is done while it is still on the way, so it has for as long as it
/// comes nearer.
asio::awaitable<void> Mover::await_arrival(Device& device) {
  constexpr Duration longest_halt = std::chrono::milliseconds(300);
  constexpr double progress = 0.1;  // Of a tolerance.
  const SteadyTime began = std::chrono::steady_clock::now();
  SteadyTime nearer_at = began;
  for (double nearest = HUGE_VAL; device.reads_back;) {
    ReadBack found(approach_.size());
    co_await in_turn(device, device.read_back(found));
    const SteadyTime now = std::chrono::steady_clock::now();
    const double miss = whereabouts_->miss(device, found);
    const bool is_nearer = miss < nearest - progress;
    const bool is_moving = is_nearer && nearest < HUGE_VAL && miss > progress;
    if (is_nearer) std::tie(nearest, nearer_at) = std::tie(miss, now);
    const bool is_known_stop = std::ranges::any_of(device.parameters, [&](Index i) {
      const double sent = whereabouts_->position()[i];
      return (found.setting[i] == highest_stop_[i] && sent > highest_stop_[i]) ||
             (found.setting[i] == lowest_stop_[i] && sent < lowest_stop_[i]);
    });
    const bool has_stopped =
        is_known_stop || now > nearer_at + longest_halt || now > began + device.move_timeout;
    if (miss > 1 && has_stopped) refuse_miss(device, found, is_known_stop);
    if ((miss <= 1 && !is_moving) || has_stopped) {
      whereabouts_->note_rest(device, found);
      verified_at_[&device] = now;
      break;
    }
    co_await sleep_for(motion_poll);
  }
}

/// A device that has changed by itself may have restarted, with its output off.
void Mover::compare(Device& device, const ReadBack& found) try {
  whereabouts_->compare(device, found);
} catch (const Error& error) {
  if (error.code() != "moved" || rig_->is_retreating()) throw;
  device.progress.configured = device.progress.switched_on = std::nullopt;
  device.progress.located.reset();
  const auto is_zero = [&](Index i) { return found.setting[i] == 0; };
  if (device.is_set_up_once && std::ranges::all_of(device.parameters, is_zero))
    throw Error("setup",
                concat(error.what(), ", so it may have restarted; run again, to set it up"));
  throw;
}

void Mover::refuse_miss(Device& device, const ReadBack& found, bool is_known_stop) {
  if (!whereabouts_->fell_short(device, found)) compare(device, found);
  const Vector& sent = whereabouts_->position();
  // A read-back that is merely a little off must not keep the rig from its safe point.
  const auto is_slight = [&](Index i) {
    return !(std::abs(found.setting[i] - sent[i]) > ramp_->longest_move(i) / 2);
  };
  const std::string text = whereabouts_->describe_miss(device, found);
  rig_->warn(device.name, text +
                              "; if it clips or rounds, give the parameter those bounds or that "
                              "resolution, and if the read-back is just imprecise, a tolerance");
  if (rig_->is_retreating() && std::ranges::all_of(device.parameters, is_slight)) return;
  for (const Index i : device.parameters) {
    const double before = whereabouts_->previous()[i];
    // One that has not moved at all may only have missed the command.
    if (found.setting[i] > before && found.setting[i] < sent[i])
      highest_stop_[i] = found.setting[i];
    if (found.setting[i] < before && found.setting[i] > sent[i]) lowest_stop_[i] = found.setting[i];
  }
  whereabouts_->note_rest(device, found);
  throw Error("refused", text + (is_known_stop ? ", and goes no further" : ""));
}

bool Mover::needs_confirming(const Device& device) const {
  return route_.is_constrained() ||
         std::ranges::any_of(device.parameters, [this](Index i) { return ramp_->is_limited(i); });
}

}  // namespace dither::detail
