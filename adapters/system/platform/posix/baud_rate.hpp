#pragma once

namespace dither::detail {

/// Gives a serial port a rate that has no POSIX name, such as 250000. Returns false, with errno
/// set, if its driver refuses.
bool set_any_baud_rate(int port, unsigned baud);

}  // namespace dither::detail
