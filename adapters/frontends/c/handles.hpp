#pragma once

#include <dither.h>

#include <functional>
#include <mutex>

#include "adapters/running/session/session_core.hpp"

// The C API's boundary: handles, and exceptions as codes.
namespace dither::detail::c {

/// Runs `action`, and turns anything that it throws into a code and this thread's last error.
std::int32_t guarded(const std::function<std::int32_t()>& action) noexcept;
/// The same, alone with the handle's session. It commits what was recorded.
std::int32_t with_session(dither_handle run,
                          const std::function<std::int32_t(SessionCore&)>& action) noexcept;

dither_handle open_handle(Study study, const SessionOptions& options,
                          std::vector<std::string> notices);
void close_handle(dither_handle run);

const std::string& last_error();
std::string last_error_of(dither_handle run);

}  // namespace dither::detail::c
