#include "adapters/safety/safe_source.hpp"

#include <algorithm>

#include "adapters/formats/text/named_reading.hpp"
#include "adapters/safety/faults.hpp"
#include "adapters/safety/parking.hpp"
#include "adapters/system/waiting.hpp"

namespace dither::detail {

SafeSource::SafeSource(Devices devices, Study study, SafetyOptions options)
    : devices_(std::move(devices)),
      study_(std::move(study)),
      options_(std::move(options)),
      mover_(study_, options_),
      last_probe_(0, Side::plus, 1, mover_.position()),
      channels_(channel_names(study_).size()) {
  set_safe_point(mover_.position());
  for (const auto& device : devices_) {
    if (!device->parameters.empty()) movers_.push_back(device.get());
    if (!device->channels.empty()) readers_.push_back(device.get());
  }
  std::ranges::stable_sort(readers_, {}, [this](const Device* device) {
    return std::ranges::any_of(device->channels,
                               [this](std::size_t k) { return is_interlocked(study_, k); });
  });
}

void SafeSource::set_safe_point(const Vector& start) {
  const Names names(parameter_names(study_));
  safe_ = start;
  for (const auto& [name, value] : options_.safe) safe_[names.find(name)] = value;
}

asio::awaitable<void> SafeSource::open() {
  closed_ = false;
  mover_.recall();
  co_return;
}

asio::awaitable<Vector> SafeSource::start_where_it_is() {
  for (const auto& device : devices_) co_await mover_.prepare(*device);
  set_safe_point(mover_.position());
  co_return mover_.position();
}

asio::awaitable<Reading> SafeSource::measure(const Probe& probe) {
  last_probe_ = probe;
  Reading mean = blank_reading(channels_);
  try {
    co_await move_and_read(probe, mean);
  } catch (const SourceStop& stop) {
    if (stop.reason() == StopReason::interlock) note_trip();
    throw;
  } catch (const Error& error) {
    if (error.code() != "unsafe" && error.code() != "setup") throw;
    throw SourceStop(StopReason::error, error.what());
  }
  co_return mean;
}

asio::awaitable<void> SafeSource::move_and_read(const Probe& probe, Reading& mean) {
  for (const auto& device : devices_) co_await mover_.prepare(*device);
  co_await mover_.ramp_to(probe, movers_, Mover::Purpose::reading);
  co_await sleep_for(options_.settle);
  for (unsigned count = 1; count <= options_.repeat; ++count) {
    Reading reading = unread_reading(channels_);
    co_await read_once(probe, reading);
    if (tripped(study_, reading)) {
      note_trip();
      mean = reading;
      co_return;
    }
    for (std::size_t k = 0; k < channels_; ++k) {
      channel_of(mean, k) += (channel_of(reading, k) - channel_of(mean, k)) / count;
    }
    mean.sd = std::hypot(mean.sd * (count - 1), reading.sd) / count;
  }
  // Commands sent to a device that had hung up were lost, and the reading is of another point.
  for (Device* device : movers_) {
    if (device->channels.empty()) device->require_present();
  }
}

/// One failed reading must not hide a trip in another, so all are tried until one trips.
asio::awaitable<void> SafeSource::read_once(const Probe& probe, Reading& reading) {
  std::exception_ptr failure;
  for (Device* device : readers_) {
    try {
      co_await device->read(probe, reading);
      mover_.note_answer(*device);
    } catch (const SourceStop&) {
      if (!tripped(study_, reading)) throw;
    } catch (const std::exception&) {
      if (!failure) failure = std::current_exception();
    }
    if (tripped(study_, reading)) {
      mover_.note_answer(*device);
      // What was read beside a fault may be of another setting, so only the trip is believed.
      if (failure) reading.loss = NAN;
      co_return;
    }
  }
  if (failure) std::rethrow_exception(failure);
  if (!is_usable(reading))
    throw Error("bad-reading", "the reading is not finite, or is an overload code");
}

void SafeSource::note_trip() {
  for (const auto& device : devices_) device->stop_measuring();
}

asio::awaitable<void> SafeSource::close(const Vector* answer) {
  if (std::exchange(closed_, true)) co_return;
  for (const auto& device : devices_) device->begin_parking();
  std::string problems;
  std::optional<Trip> fired;
  Probe target = last_probe_;
  if (answer != nullptr && mover_.has_moved()) {
    target.setting = *answer;
    try {
      const std::string cause = co_await park(mover_, target, movers_, Mover::Purpose::answer);
      append_cause(problems, "the rig could not be taken to the answer: ", cause);
    } catch (const Tripped& stop) {
      fired = stop.trip;
      note_trip();
    }
  }
  if (fired || !problems.empty()) answer = nullptr;
  if (answer == nullptr && mover_.has_moved()) {
    target.setting = safe_;
    const std::string cause = co_await park(mover_, target, movers_, Mover::Purpose::retreat);
    append_cause(problems, "the rig may not be at its safe point: ", cause);
  }
  for (const auto& device : devices_) {
    try {
      co_await device->shut_down(answer);
    } catch (...) {
      append_cause(problems, "a shutdown command may have failed: ", current_cause());
    }
  }
  if (fired) throw Tripped(*fired, problems.empty() ? "" : "; " + problems);
  if (!problems.empty()) throw Error("unsafe", problems);
}

}  // namespace dither::detail
