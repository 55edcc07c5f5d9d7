#pragma once

#include "adapters/running/session/session_core.hpp"
#include "dither/driver.hpp"

namespace dither::detail {

/// Measures one setting `count` times, and adds each reading to the session and to
/// `readings`. Throws Error ("bad-setting") unless the study allows a probe there.
Starter measuring_starter(asio::any_io_executor executor, SessionCore& session, Source& source,
                          const DriverOptions& options, const Vector& setting, unsigned count,
                          std::vector<Reading>& readings);

}  // namespace dither::detail
