#include "adapters/system/platform/posix/baud_rate.hpp"

#include <asm/termbits.h>
#include <sys/ioctl.h>

namespace dither::detail {

bool set_any_baud_rate(int port, unsigned baud) {
  termios2 settings{};
  if (::ioctl(port, TCGETS2, &settings) != 0) return false;
  settings.c_cflag = (settings.c_cflag & ~static_cast<tcflag_t>(CBAUD | CIBAUD)) | BOTHER;
  settings.c_ispeed = settings.c_ospeed = baud;
  return ::ioctl(port, TCSETS2, &settings) == 0;
}

}  // namespace dither::detail
