#pragma once

#include "adapters/frontends/python/binding.hpp"
#include "adapters/safety/safe_source.hpp"

namespace dither::detail {

/// Python's setters and getters, as devices of the safety layer. Their calls are made on `caller`,
/// unless that is busy when the rig's safety needs one. The GIL must be held.
SafeSource::Devices python_devices(const std::vector<py::object>& devices, const Study& study,
                                   const asio::any_io_executor& caller);

}  // namespace dither::detail
