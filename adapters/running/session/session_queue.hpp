#pragma once

#include "adapters/running/driver/controls.hpp"
#include "dither/driver.hpp"

namespace dither::detail {

/// As the public one, for a caller that holds a session's workings.
Starter driver_starter(asio::any_io_executor executor, SessionCore& session, Source& source,
                       DriverOptions options, Attendant attendant = {});

}  // namespace dither::detail
