#include "adapters/safety/mover.hpp"

#include <algorithm>

#include "adapters/formats/text/named_reading.hpp"
#include "adapters/safety/faults.hpp"
#include "adapters/system/waiting.hpp"

namespace dither::detail {

Mover::Mover(const Study& study, const SafetyOptions& options)
    : study_(&study),
      channels_(channel_names(study).size()),
      ramp_delay_(options.ramp_delay.value_or(options.settle)),
      ramp_(study.parameters),
      // With no ramp, it does not matter where a run begins.
      position_file_(ramp_.limits_any() ? options.position_file : std::filesystem::path()),
      position_(ramp_.space().start),
      previous_(position_),
      in_doubt_(decltype(in_doubt_)::Constant(position_.size(), true)) {}

void Mover::recall() {
  previous_ = position_ = position_file_.load(position_.size()).value_or(position_);
}

asio::awaitable<void> Mover::prepare(Device& device) {
  Vector found = position_;
  bool is_fresh = false;
  try {
    is_fresh = co_await device.prepare(found);
  } catch (Tripped& late) {
    if (late.trip.setting.size() == 0) late.trip.setting = position_;
    throw;
  }
  if (!is_fresh) co_return;
  for (const Index i : device.parameters) {
    if (found[i] != position_[i]) previous_[i] = position_[i] = found[i];
  }
  note_doubt(device, true);
}

asio::awaitable<void> Mover::ramp_to(const Probe& target, Devices devices, Purpose purpose) {
  Vector goal = position_;
  bool must_resend = false;
  for (const Device* device : devices) {
    for (const Index i : device->parameters) {
      goal[i] = space().snap(i, target.setting[i]);
      must_resend |= in_doubt_[i] && ramp_.is_limited(i);
    }
  }
  Probe step = target;
  for (bool arrived = false; !arrived; must_resend = false) {
    step.setting = ramp_.next(position_, must_resend ? position_ : goal);
    arrived = std::ranges::all_of(devices, [&](const Device* device) {
      return step.setting(device->parameters) == goal(device->parameters);
    });
    co_await step_to(step, devices, arrived, purpose);
    if (!arrived) co_await sleep_for(ramp_delay_);
  }
}

asio::awaitable<void> Mover::step_to(const Probe& step, Devices devices, bool is_last,
                                     Purpose purpose) {
  record(step.setting, purpose);
  for (const Device* device : devices) {
    for (const Index i : device->parameters) {
      if (!in_doubt_[i]) previous_[i] = position_[i];
      position_[i] = step.setting[i];
    }
    note_doubt(*device, true);
  }
  try {
    for (Device* device : devices) co_await device->set(step);
    for (Device* device : devices) {
      const bool is_read_next = is_last && purpose == Purpose::reading && !device->channels.empty();
      const bool insist =
          is_limited(*device) ? !is_read_next : is_last && purpose != Purpose::reading;
      Reading seen = unread_reading(channels_);
      co_await device->confirm(insist, seen);
      note_doubt(*device, !insist);
      std::optional<Trip> fired = tripped(*study_, seen);
      if (!fired || purpose == Purpose::retreat) continue;
      fired->setting = step.setting;
      throw Tripped(std::move(*fired));
    }
  } catch (const Error& error) {
    if (error.code() != "refused") throw;
    // The same step would only be refused again, so the next ramp begins from the one before.
    for (const Device* device : devices) {
      for (const Index i : device->parameters) std::swap(position_[i], previous_[i]);
      note_doubt(*device, true);
    }
    record(position_, purpose);
    throw;
  }
}

void Mover::record(const Vector& setting, Purpose purpose) {
  try {
    position_file_.store(setting);
  } catch (const Error& error) {
    // Reaching safety matters more than the record of it.
    if (purpose == Purpose::reading) throw Error("unsafe", error.what());
  }
  has_moved_ = true;
}

void Mover::note_doubt(const Device& device, bool in_doubt) {
  for (const Index i : device.parameters) in_doubt_[i] = in_doubt;
}

bool Mover::is_limited(const Device& device) const {
  return std::ranges::any_of(device.parameters, [this](Index i) { return ramp_.is_limited(i); });
}

}  // namespace dither::detail
