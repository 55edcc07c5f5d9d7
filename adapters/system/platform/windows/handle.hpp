#pragma once

#include <winsock2.h>  // It must come before windows.h.

#include <windows.h>

#include <memory>
#include <string>

namespace dither::detail {

struct HandleCloser {
  void operator()(HANDLE handle) const { ::CloseHandle(handle); }
};
using Handle = std::unique_ptr<void, HandleCloser>;

/// Windows has two values for no handle.
inline Handle own(HANDLE handle) {
  return Handle(handle == INVALID_HANDLE_VALUE ? nullptr : handle);
}

/// In UTF-8, and without its full stop.
std::string error_text(DWORD error);

}  // namespace dither::detail
