#include "adapters/system/posix.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/resource.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>

#include "dither/error.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

Descriptor::~Descriptor() {
  if (fd_ >= 0) ::close(fd_);
}

void throw_errno(const char* code, std::string_view action, const std::filesystem::path& path) {
  const std::string cause = std::generic_category().message(errno);
  throw Error(code, concat(action, " ", path.string(), ": ", cause));
}

Descriptor open_file(const std::filesystem::path& path, int flags) {
  Descriptor file(::open(path.c_str(), flags | O_CLOEXEC, 0666));
  if (!file) throw_errno("bad-path", "cannot open", path);
  return file;
}

void write_all(int fd, std::string_view bytes, const std::filesystem::path& name) {
  while (!bytes.empty()) {
    const ssize_t written = ::write(fd, bytes.data(), bytes.size());
    if (written >= 0) {
      bytes.remove_prefix(static_cast<std::size_t>(written));
    } else if (errno == EAGAIN) {
      pollfd ready{fd, POLLOUT, 0};
      ::poll(&ready, 1, -1);
    } else if (errno != EINTR) {
      throw_errno("io", "cannot write to", name);
    }
  }
}

void lower_thread_priority() {
  constexpr int niceness = 10;  // It still gets a tenth of a busy processor.
  ::setpriority(PRIO_PROCESS, static_cast<id_t>(::gettid()), niceness);
}

void sync_folder_of(const std::filesystem::path& path) {
  const Descriptor folder(::open(absolute(path).parent_path().c_str(), O_RDONLY | O_CLOEXEC));
  if (folder) ::fsync(folder.get());
}

namespace {

void replace_file(const std::filesystem::path& path, std::string_view bytes, bool sync) {
  const auto draft = path.parent_path() / concat(".", path.filename().string(), ".", ::getpid());
  const Descriptor file(::open(draft.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666));
  if (!file) throw_errno("bad-path", "cannot write", path);
  try {
    write_all(file.get(), bytes, path);
    if (sync && ::fdatasync(file.get()) != 0) throw_errno("io", "cannot sync", path);
    if (::rename(draft.c_str(), path.c_str()) != 0) throw_errno("bad-path", "cannot write", path);
  } catch (const Error&) {
    ::unlink(draft.c_str());
    throw;
  }
}

}  // namespace

void write_atomically(const std::filesystem::path& path, std::string_view bytes) {
  replace_file(path, bytes, false);
}

void write_durably(const std::filesystem::path& path, std::string_view bytes) {
  replace_file(path, bytes, true);
  sync_folder_of(path);
}

TemporaryFile::TemporaryFile(std::string_view content)
    : path_(std::filesystem::absolute(std::filesystem::temp_directory_path()) / "dither-XXXXXX") {
  const Descriptor file(::mkostemp(path_.data(), O_CLOEXEC));
  if (!file) throw_errno("io", "cannot create", path_);
  write_all(file.get(), content, path_);
}

TemporaryFile::~TemporaryFile() { ::unlink(path_.c_str()); }

}  // namespace dither::detail
