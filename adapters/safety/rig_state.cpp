#include "adapters/safety/rig_state.hpp"

#include <algorithm>

#include "adapters/safety/faults.hpp"

namespace dither::detail {

namespace {

/// Whether the answer rests on it. A channel that can only trip is not waited for to settle.
bool steers(const ReadingForm& form, const ReadingForm::Field& field) {
  const Constraint* limit = constraint_of(form.study(), form.channel_for(field));
  const bool may_make_loss = field.kind == ReadingForm::Kind::output && derives_loss(form.study());
  return limit == nullptr || limit->min || limit->max || may_make_loss;
}

std::vector<Dwell::Field> fields_to_dwell_on(const ReadingForm& form, Devices polled) {
  constexpr int most_followed = 8;  // Each costs about a millisecond a reading.
  std::vector<Dwell::Field> fields;
  for (int followed = 0; const ReadingForm::Field& field : form.fields()) {
    const bool is_polled = field.is_told && std::ranges::any_of(polled, [&](const Device* device) {
                             return std::ranges::count(device->channels, fields.size()) > 0;
                           });
    const bool is_needed =
        field.is_told && field.is_needed && field.kind != ReadingForm::Kind::context;
    fields.push_back({field.name, is_needed,
                      is_needed && steers(form, field) && followed++ < most_followed, is_polled});
  }
  return fields;
}

}  // namespace

RigState::RigState(std::vector<std::unique_ptr<Device>> all, Study checked, SafetyOptions keys)
    : owned(std::move(all)),
      study(std::move(checked)),
      options(std::move(keys)),
      channels(channel_names(study).size()),
      form(study) {
  for (const auto& device : owned) {
    devices.push_back(device.get());
    if (!device->parameters.empty()) movers.push_back(device.get());
    if (!device->channels.empty()) (device->streams ? streams : readers).push_back(device.get());
  }
  std::ranges::stable_sort(readers, {},
                           [this](const Device* device) { return is_interlocked(study, *device); });
  set_safe_point(Space(study).start);
  if (streams.empty() && !options.auto_settle && !options.auto_repeat) return;
  Dwell::Options wishes{.time_limit = study.time_limit,
                        .parameters = static_cast<double>(study.parameters.size())};
  if (options.auto_settle) options.settle = {};
  if (!options.auto_settle) wishes.settle = in_seconds(options.settle);
  if (!options.auto_repeat) wishes.repeat = options.repeat;
  dwell.emplace(wishes, fields_to_dwell_on(form, readers));
}

Duration RigState::ramp_delay() const {
  constexpr double until_it_is_learnt = 0.1;
  return options.ramp_delay.value_or(
      dwell ? from_seconds(dwell->settle().value_or(until_it_is_learnt)) : options.settle);
}

void RigState::set_safe_point(const Vector& start) {
  const Names names(parameter_names(study));
  safe = start;
  for (const auto& [name, value] : options.safe) {
    const auto& grid = study.parameters[static_cast<std::size_t>(names.find(name))].resolution;
    safe[names.find(name)] = grid ? nearest_multiple(value, *grid) : value;
  }
}

void RigState::warn(const std::string& subject, const std::string& text) {
  warnings.emplace(subject, text);
}

asio::awaitable<void> RigState::wait(Duration duration) const {
  constexpr Duration slice = std::chrono::milliseconds(50);
  const SteadyTime until = std::chrono::steady_clock::now() + duration;
  for (Duration left = duration;; left = until - std::chrono::steady_clock::now()) {
    if (must_hold && is_measuring && phase == Phase::running) throw Held();
    if (left <= Duration()) co_return;
    co_await sleep_for(std::min(left, slice));
  }
}

}  // namespace dither::detail
