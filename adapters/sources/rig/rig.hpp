#pragma once

#include <map>
#include <memory>

#include "adapters/safety/safe_source.hpp"
#include "adapters/sources/rig/port.hpp"

namespace dither::detail {

/// The instruments under the safety layer. The options must have passed check_rig().
std::unique_ptr<SafeSource> make_rig(const RigOptions& options, const Study& study);

/// One for each address. The options must have their implied keys.
std::map<std::string, std::shared_ptr<Port>> ports_of(const RigOptions& options);

}  // namespace dither::detail
