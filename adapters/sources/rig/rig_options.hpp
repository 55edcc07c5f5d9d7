#pragma once

#include "adapters/safety/switching.hpp"
#include "adapters/sources/kind/source_kind.hpp"

namespace dither::detail {

RigOptions read_rig(Section& section, const std::filesystem::path& folder);
void check_rig(const RigOptions& options, const Study& study, Findings& found);
Switching switching_of(const InstrumentOptions& options);
SafetyOptions safety_of(const RigOptions& options);

}  // namespace dither::detail
