#pragma once

#include "adapters/safety/switching.hpp"
#include "adapters/sources/kind/source_kind.hpp"

namespace dither::detail {

RigOptions read_rig(Section& section, const std::filesystem::path& folder);
/// Where the loss comes from a stream, `settle` and `repeat` are learnt unless they are stated.
void prefer_auto_for_streams(const Section& section, RigOptions& options, const Study& study);
void check_rig(const RigOptions& options, const Study& study, Findings& found);
Switching switching_of(const InstrumentOptions& options);
SafetyOptions safety_of(const RigOptions& options);

}  // namespace dither::detail
