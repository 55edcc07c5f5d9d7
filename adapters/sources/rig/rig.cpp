#include "adapters/sources/rig/rig.hpp"

#include "adapters/formats/text/named_reading.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "adapters/sources/rig/rig_options.hpp"
#include "adapters/system/waiting.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail {

Rig::Rig(RigOptions options, Study study)
    : options_(std::move(options)),
      study_(std::move(study)),
      names_(parameter_names(study_)),
      ramp_(study_.parameters),
      position_file_(options_.position_file),
      position_(ramp_.space().start),
      safe_(position_),
      channels_(channel_names(study_).size()) {
  const Names channels(channel_names(study_));
  for (const auto& [name, value] : options_.safe) {
    safe_[names_.find(name)] = ramp_.space().snap(names_.find(name), value);
  }
  for (const InstrumentOptions& instrument : options_.instruments) {
    Device& device = devices_.emplace_back(instrument, options_);
    for (const std::string& text : instrument.set) {
      for (const Index i : device.commands.emplace_back(text, names_).uses()) {
        device.parameters.push_back(i);
        device.limited |= ramp_.is_limited(i);
      }
    }
    for (const auto& [name, query] : instrument.read)
      device.reads.push_back({channels.find(name), ReplyReader(query)});
    for (const auto& [name, query] : instrument.get)
      device.gets.push_back({names_.find(name), ReplyReader(query)});
    if (!device.commands.empty()) movers_.push_back(&device);
  }
}

asio::awaitable<void> Rig::open() {
  position_ = position_file_.load(position_.size()).value_or(position_);
  co_return;
}

asio::awaitable<Vector> Rig::present_settings() {
  for (Device& device : devices_) co_await prepare(device);
  co_return position_;
}

asio::awaitable<void> Rig::prepare(Device& device) {
  const bool reopened = co_await device.instrument.ready();
  device.reached = true;
  if (reopened) device.located = device.confirmed = false;
  if (device.located || device.instrument.is_dry() || device.instrument.is_mute()) co_return;
  for (const auto& [name, value] : device.instrument.options().power_on)
    position_[names_.find(name)] = value;
  for (Reader& get : device.gets) {
    const std::string reply = co_await device.instrument.query(get.reply.query().query);
    try {
      position_[get.index] = get.reply.read(reply);
    } catch (const Error&) {
      device.instrument.distrust();
      throw;
    }
  }
  device.located = true;
}

asio::awaitable<Reading> Rig::measure(const Probe& probe) {
  Reading mean = blank_reading(channels_);
  try {
    for (Device& device : devices_) co_await prepare(device);
    co_await ramp_to(probe.setting, movers_, true);
    if (!options_.dry_run) co_await sleep_for(options_.settle);
    for (unsigned count = 1; count <= options_.repeat; ++count) {
      Reading reading;
      co_await read_once(reading);
      if (!options_.dry_run && tripped(study_, reading)) co_return reading;
      for (std::size_t k = 0; k < channels_; ++k) {
        channel_of(mean, k) += (channel_of(reading, k) - channel_of(mean, k)) / count;
      }
    }
    // Commands sent to a device that had hung up were lost, and the reading is of another point.
    for (Device* device : movers_) {
      if (device->reads.empty()) device->instrument.require_quiet();
      device->confirmed = true;
    }
  } catch (const Error& error) {
    if (error.code() == "unsafe" || error.code() == "io")
      throw SourceStop(StopReason::error, error.what());
    throw;
  }
  co_return mean;
}

asio::awaitable<void> Rig::ramp_to(const Vector& target, Devices devices, bool reading_follows) {
  Vector goal = position_;
  bool in_doubt = false;
  for (const Device* device : devices) {
    goal(device->parameters) = target(device->parameters);
    in_doubt |= device->limited && !device->confirmed;
  }
  for (bool arrived = false; !arrived; in_doubt = false) {
    const Vector setting = ramp_.next(position_, in_doubt ? position_ : goal);
    for (Index i = 0; i < goal.size(); ++i) goal[i] = ramp_.space().snap(i, goal[i]);
    arrived = setting == goal;
    co_await send(setting, devices, !arrived || !reading_follows);
    if (!arrived && !options_.dry_run)
      co_await sleep_for(options_.ramp_delay.value_or(options_.settle));
  }
}

asio::awaitable<void> Rig::send(const Vector& setting, Devices devices, bool insist) {
  for (Device* device : devices) device->confirmed = false;
  try {
    position_file_.store(setting);
  } catch (const Error&) {
    if (!closing_) throw;  // Reaching safety matters more than the record of it.
  }
  position_ = setting;
  moved_ = true;
  const std::function<std::string(Index)> value = [&setting](Index i) {
    return number_text(setting[i]);
  };
  for (Device* device : devices) {
    for (const Template& command : device->commands)
      co_await device->instrument.command(command.fill(value));
  }
  for (Device* device : devices) {
    // A device that is not read afterwards has to confirm its last step here.
    const bool must = device->limited ? insist || device->reads.empty() : closing_;
    co_await device->instrument.confirm(must);
    device->confirmed = insist;
  }
}

asio::awaitable<void> Rig::read_once(Reading& reading) {
  reading = Reading(NAN, std::vector<double>(channels_ - 1, NAN));
  std::exception_ptr failure;
  for (Device& device : devices_) {
    std::map<std::string, std::string> replies;
    for (Reader& read : device.reads) {
      // One failed reading must not hide an interlock in another, so all are tried.
      try {
        const std::string& query = read.reply.query().query;
        if (!replies.contains(query)) {
          std::string reply = co_await device.instrument.query(query);
          replies[query] = std::move(reply);
        }
        double& value = channel_of(reading, static_cast<std::size_t>(read.index));
        value = options_.dry_run ? 0.0 : read.reply.read(replies[query]);
        if (!options_.dry_run) read.reply.require_in_range(value);
      } catch (const Error& error) {
        if (!failure) failure = std::current_exception();
        if (error.code() == "bad-reading") continue;
        device.instrument.distrust();
        break;
      }
    }
  }
  if (!failure) co_return;
  if (const auto trip = tripped(study_, reading)) throw SourceStop(StopReason::interlock, *trip);
  std::rethrow_exception(failure);
}

asio::awaitable<std::string> Rig::park(const Vector& target, Devices devices, int patience) {
  constexpr int most_attempts = 100;
  for (int attempt = 1, failures = 0, silences = 0;; ++attempt) {
    const Vector before = position_;
    try {
      for (Device* device : devices) co_await prepare(*device);
      co_await ramp_to(target, devices, false);
      co_return "";
    } catch (const Error& error) {
      if (position_ != before && patience > 1 && attempt < most_attempts) failures = silences = 0;
      silences += error.code() == "timeout" ? 1 : 0;
      // A refusal is quick, but each silence keeps the rig waiting for a whole timeout.
      if (++failures + silences >= patience || error.code() == "unsafe") co_return error.what();
    }
    co_await sleep_for(std::chrono::milliseconds(10 << failures));
  }
}

asio::awaitable<std::string> Rig::park_alone(const Vector& target, Devices device) {
  constexpr int patience = 6;
  std::string problem = co_await park(target, device, patience);
  if (problem.empty()) co_return problem;
  // A source may still obey while its meter is dead, so the ramp is sent once more, unconfirmed.
  try {
    co_await device[0]->instrument.stop_listening();
    co_await ramp_to(target, device, false);
    problem += " (the moves were sent all the same)";
  } catch (const Error& error) {
    if (problem != error.what()) problem += concat("; then ", error.what());
  }
  co_return problem;
}

asio::awaitable<std::string> Rig::shut_down(Device& device) {
  std::string problem;
  const std::vector<std::string>& commands = device.instrument.options().shutdown;
  for (int attempt = 0; attempt < 2 && device.reached && !commands.empty(); ++attempt) {
    try {
      if (attempt > 0) co_await device.instrument.stop_listening();
      co_await device.instrument.ready();
      for (const std::string& text : commands) co_await device.instrument.command(text);
      break;
    } catch (const Error& error) {
      if (problem.empty()) problem = error.what();
    }
  }
  device.instrument.close();
  co_return problem;
}

asio::awaitable<void> Rig::close(const Vector* answer) {
  closing_ = true;
  const Vector& target = answer != nullptr ? *answer : safe_;
  std::string problems;
  const auto note = [&problems](std::string_view what, const std::string& cause) {
    if (!cause.empty()) problems += concat(problems.empty() ? "" : "; ", what, ": ", cause);
  };
  std::string together;
  if (moved_) together = co_await park(target, movers_, 1);
  // One dead instrument must not keep the others from safety.
  for (std::size_t k = 0; k < movers_.size() && !together.empty(); ++k) {
    const std::string cause = co_await park_alone(target, Devices(movers_).subspan(k, 1));
    note(answer != nullptr ? "the rig may not be at the answer"
                           : "the rig may not be at its safe point",
         cause);
  }
  for (Device& device : devices_) {
    const std::string cause = co_await shut_down(device);
    note("a shutdown command may have failed", cause);
  }
  if (!problems.empty()) throw Error("unsafe", problems);
}

template <>
SourceKind<RigOptions> source_kind() {
  return {.name = "rig",
          .read = read_rig,
          .check = check_rig,
          .make = [](const RigOptions& options, const Study& study) -> std::unique_ptr<Source> {
            return std::make_unique<Rig>(options, study);
          },
          .retry = {.timeout = {}, .retries = 7, .backoff = std::chrono::milliseconds(50)},
          // It is for each reply, since a ramp may take any time.
          .reads_timeout = true};
}

}  // namespace dither::detail
