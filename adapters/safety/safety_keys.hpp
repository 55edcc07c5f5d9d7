#pragma once

#include "adapters/formats/study/section.hpp"
#include "engine/optimiser/internal.hpp"

// The keys of [source] that belong to the safety layer, whatever the kind of source.
namespace dither::detail {

/// `options` is a SafetyOptions, or has its members.
void read_safety(Section& section, auto& options) {
  section.read("settle", options.settle);
  section.read("ramp_delay", options.ramp_delay);
  section.read("repeat", options.repeat);
  section.read("safe", options.safe);
}

void check_safety(const SafetyOptions& options, const Study& study, Findings& found);

/// A source that sets and reads in one go is put under the layer only if the study asks for
/// something that the layer does, since each move costs it a whole measurement.
bool asks_for_safety(const SafetyOptions& options, const Study& study);

}  // namespace dither::detail
