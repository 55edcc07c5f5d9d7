#pragma once

#include <functional>

#include "adapters/running/session/session_core.hpp"

namespace dither::detail {

/// Serves one client on a pair of descriptors, until its input ends or `interrupted` says so.
/// Requests that arrive together share one sync.
void serve_streams(SessionCore& session, const File& input, const File& output,
                   const std::function<bool()>& interrupted);

}  // namespace dither::detail
