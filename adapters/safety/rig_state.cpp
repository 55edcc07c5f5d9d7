#include "adapters/safety/rig_state.hpp"

#include <algorithm>

#include "adapters/safety/faults.hpp"

namespace dither::detail {

RigState::RigState(std::vector<std::unique_ptr<Device>> all, Study checked, SafetyOptions keys)
    : owned(std::move(all)),
      study(std::move(checked)),
      options(std::move(keys)),
      channels(channel_names(study).size()),
      form(study) {
  for (const auto& device : owned) {
    devices.push_back(device.get());
    if (!device->parameters.empty()) movers.push_back(device.get());
    if (!device->channels.empty()) readers.push_back(device.get());
  }
  std::ranges::stable_sort(readers, {},
                           [this](const Device* device) { return is_interlocked(study, *device); });
  set_safe_point(Space(study).start);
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
