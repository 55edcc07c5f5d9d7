#include "adapters/system/file.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdio>

#include "adapters/system/platform/posix/descriptor.hpp"
#include "dither/error.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

int fd_of(std::intptr_t handle) { return static_cast<int>(handle); }

struct stat status_of(int fd, const std::string& name) {
  struct stat status{};
  if (::fstat(fd, &status) != 0) throw_system_error("io", "cannot examine", name);
  return status;
}

FileStamp stamp_from(const struct stat& status) {
  constexpr std::uint64_t per_second = 1'000'000'000;
  return {status.st_dev, status.st_ino, static_cast<std::uint64_t>(status.st_size),
          static_cast<std::uint64_t>(status.st_ctim.tv_sec) * per_second +
              static_cast<std::uint64_t>(status.st_ctim.tv_nsec)};
}

}  // namespace

void throw_system_error(const char* code, std::string_view action, std::string_view name) {
  const std::string cause = std::generic_category().message(errno);
  throw Error(code, concat(action, " ", name, ": ", cause));
}

std::optional<FileStamp> stamp_of(const std::filesystem::path& path) {
  struct stat status{};
  if (::stat(path.c_str(), &status) != 0) return std::nullopt;
  return stamp_from(status);
}

File::File(const std::filesystem::path& path, Mode mode) : name_(path.string()), mode_(mode) {
  constexpr std::array flags_by_mode{O_RDONLY | O_NONBLOCK,
                                     O_RDONLY | O_NONBLOCK | O_NOFOLLOW,
                                     O_WRONLY | O_NONBLOCK | O_NOFOLLOW,
                                     O_RDWR | O_CREAT | O_APPEND,
                                     O_WRONLY | O_CREAT,
                                     O_WRONLY | O_CREAT | O_TRUNC,
                                     O_WRONLY | O_CREAT | O_EXCL};
  Descriptor file(::open(path.c_str(), flags_by_mode.at(static_cast<std::size_t>(mode)) | O_CLOEXEC,
                         mode == Mode::create_private ? 0600 : 0666));
  if (!file) throw_system_error("bad-path", "cannot open", name_);
  const struct stat status = status_of(file.get(), name_);
  is_regular_ = S_ISREG(status.st_mode);
  if ((mode == Mode::read_own || mode == Mode::amend_own) &&
      (!is_regular_ || status.st_uid != ::geteuid())) {
    throw Error("bad-path", name_ + " is not a file of this user's");
  }
  handle_ = file.release();
}

File::File(Stream stream)
    : handle_(::fcntl(static_cast<int>(stream), F_DUPFD_CLOEXEC, STDERR_FILENO + 1)),
      name_(name_of(stream)) {
  struct stat status{};
  is_regular_ = ::fstat(fd_of(handle_), &status) == 0 && S_ISREG(status.st_mode);
}

File::~File() {
  if (*this) ::close(fd_of(handle_));
}

FileStamp File::stamp() const { return stamp_from(status_of(fd_of(handle_), name_)); }

std::optional<std::size_t> File::read(std::span<char> bytes) const {
  // A named pipe that has had no writer yet would read as ended.
  pollfd ready{fd_of(handle_), POLLIN, 0};
  if (*this && !is_regular_ && ::poll(&ready, 1, 0) <= 0) return std::nullopt;
  const ssize_t count = ::read(fd_of(handle_), bytes.data(), bytes.size());
  if (count >= 0) return count;
  if (errno == EINTR || errno == EAGAIN) return std::nullopt;
  throw_system_error("bad-path", "cannot read", name_);
}

void File::wait_for_input(std::chrono::milliseconds longest) const {
  pollfd ready{fd_of(handle_), POLLIN, 0};
  ::poll(&ready, is_regular_ ? 0 : 1, static_cast<int>(longest.count()));
}

void File::read_at(std::uint64_t offset, std::span<char> bytes) const {
  while (!bytes.empty()) {
    const ssize_t count =
        ::pread(fd_of(handle_), bytes.data(), bytes.size(), static_cast<off_t>(offset));
    if (count < 0) throw_system_error("io", "cannot read", name_);
    if (count == 0) throw Error("io", name_ + " ends early");
    offset += static_cast<std::uint64_t>(count);
    bytes = bytes.subspan(static_cast<std::size_t>(count));
  }
}

void File::seek(std::uint64_t offset) const {
  if (::lseek(fd_of(handle_), static_cast<off_t>(offset), SEEK_SET) >= 0) return;
  throw_system_error("io", "cannot seek in", name_);
}

void File::write(std::string_view bytes) const {
  while (!bytes.empty()) {
    const ssize_t written = ::write(fd_of(handle_), bytes.data(), bytes.size());
    if (written >= 0) {
      bytes.remove_prefix(static_cast<std::size_t>(written));
    } else if (errno == EAGAIN) {
      pollfd ready{fd_of(handle_), POLLOUT, 0};
      ::poll(&ready, 1, -1);
    } else if (errno != EINTR) {
      throw_system_error("io", "cannot write to", name_);
    }
  }
}

void File::truncate(std::uint64_t size) const {
  if (::ftruncate(fd_of(handle_), static_cast<off_t>(size)) == 0) return;
  throw_system_error("io", "cannot shorten", name_);
}

std::error_code File::sync() const {
  return {::fdatasync(fd_of(handle_)) == 0 ? 0 : errno, std::generic_category()};
}

// The lock itself is flock's. A lasting holder also locks one byte, which others can look for.
File::Holder File::try_lock(bool lasting) const {
  struct flock mark{};
  mark.l_type = F_WRLCK;
  mark.l_len = 1;
  if (::flock(fd_of(handle_), LOCK_EX | LOCK_NB) == 0) {
    if (lasting) ::fcntl(fd_of(handle_), F_OFD_SETLK, &mark);
    return Holder::us;
  }
  if (errno != EWOULDBLOCK) throw_system_error("io", "cannot lock", name_);
  const bool is_unmarked =
      ::fcntl(fd_of(handle_), F_OFD_GETLK, &mark) == 0 && mark.l_type == F_UNLCK;
  return is_unmarked ? Holder::brief : Holder::lasting;
}

void sync_folder_of(const std::filesystem::path& path) {
  const Descriptor folder(::open(absolute(path).parent_path().c_str(), O_RDONLY | O_CLOEXEC));
  if (folder) ::fsync(folder.get());
}

void move_over(const std::filesystem::path& from, const std::filesystem::path& to, bool sync) {
  if (::rename(from.c_str(), to.c_str()) != 0) {
    const int cause = errno;
    ::unlink(from.c_str());
    errno = cause;
    throw_system_error("bad-path", "cannot write", to.string());
  }
  if (sync) sync_folder_of(to);
}

}  // namespace dither::detail
