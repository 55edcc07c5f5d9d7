#pragma once

#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

// The wheels are built for glibc 2.28, which has no names for these calls.
namespace dither::detail {

inline pid_t thread_id() { return static_cast<pid_t>(::syscall(SYS_gettid)); }

/// A descriptor that becomes readable when the process ends; -1 before Linux 5.3.
inline int process_descriptor(pid_t pid) {
  constexpr long pidfd_open = 434;  // New calls have one number on every processor.
  return static_cast<int>(::syscall(pidfd_open, pid, 0));
}

/// It allocates nothing, so it may be called after vfork().
inline void close_descriptors_from(int first) {
#if __GLIBC__ == 2 && __GLIBC_MINOR__ >= 34
  ::closefrom(first);
#else
  constexpr long close_range = 436;
  rlimit limit{};
  if (::syscall(close_range, first, ~0U, 0) == 0 || ::getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  for (auto fd = static_cast<rlim_t>(first); fd < limit.rlim_cur; ++fd)
    ::close(static_cast<int>(fd));
#endif
}

}  // namespace dither::detail
