#pragma once

#include "adapters/formats/study/section.hpp"
#include "adapters/safety/switching.hpp"
#include "engine/optimiser/internal.hpp"

// The keys of [source] that belong to the safety layer, whatever the kind of source.
namespace dither::detail {

/// They ride out a fault of about six seconds.
inline constexpr RetryPolicy rig_retries{
    .timeout = {}, .retries = 7, .backoff = std::chrono::milliseconds(50)};

/// `options` is a SafetyOptions, or has its members.
void read_safety(Section& section, auto& options) {
  options.auto_settle = section.says("settle", "auto");
  if (!options.auto_settle) section.read("settle", options.settle);
  section.read("ramp_delay", options.ramp_delay);
  options.auto_repeat = section.says("repeat", "auto");
  if (!options.auto_repeat) section.read("repeat", options.repeat);
  section.read("safe", options.safe);
  section.read("watch", options.watch);
  section.read("silence", options.silence);
  section.read("approach", options.approach);
  section.read("gate_timeout", options.gate_timeout);
  if (const auto end = section.choice("end", {"answer", "safe", "hold"}))
    options.end = static_cast<Ending>(*end);
}

void check_safety(const SafetyOptions& options, const Study& study, Findings& found);
/// The same for a source that sets and reads in one go.
void check_one_go_safety(const SafetyOptions& options, const Study& study, Findings& found);

/// Why switching a device that sets `parameters` may break `max_move`; empty if it cannot.
std::string doubt_about_switching(const Switching& switching, std::span<const Index> parameters,
                                  const SafetyOptions& options, const Study& study);

/// A source that sets and reads in one go is put under the layer only if the study asks for
/// something that the layer does, since each move costs it a whole measurement.
bool asks_for_safety(const SafetyOptions& options, const Study& study);

}  // namespace dither::detail
