#include "adapters/sources/command/child.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <asio/posix/stream_descriptor.hpp>
#include <csignal>
#include <cstring>

#include "adapters/system/posix.hpp"
#include "adapters/system/waiting.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// Reads a pipe as it fills, so that the child never blocks on it, and keeps its end.
class Tail : public std::enable_shared_from_this<Tail> {
 public:
  explicit Tail(const asio::any_io_executor& executor) : pipe_(executor) {
    std::array<int, 2> ends{};
    if (::pipe2(ends.data(), O_CLOEXEC) != 0) throw_errno("io", "cannot make", "a pipe");
    pipe_.assign(ends[0]);
    pipe_.non_blocking(true);
    write_end = Descriptor(ends[1]);
  }

  void follow() {
    pipe_.async_wait(asio::posix::stream_descriptor::wait_read,
                     [self = shared_from_this()](std::error_code error) {
                       if (!error && self->drain()) self->follow();
                     });
  }

  /// A grandchild may hold the pipe open, so its end is not waited for.
  std::string finish() {
    if (pipe_.is_open()) drain();
    pipe_.close();
    return std::move(text_);
  }

  Descriptor write_end;

 private:
  /// Returns whether more may come.
  bool drain() {
    constexpr std::size_t kept = 1 << 16;
    std::array<char, 1 << 14> chunk;  // NOLINT(*-member-init): filled by the read
    std::error_code error;
    for (int turn = 0; turn < 64 && !error; ++turn) {
      text_.append(chunk.data(), pipe_.read_some(asio::buffer(chunk), error));
      if (text_.size() > 2 * kept) text_.erase(0, text_.size() - kept);
    }
    return !error || error == asio::error::would_block;
  }

  asio::posix::stream_descriptor pipe_;
  std::string text_;
};

pid_t spawn_process(const std::vector<std::string>& arguments, const std::filesystem::path& folder,
                    int out, int err) {
  std::vector<std::string> owned = arguments;
  std::vector<char*> argv;
  argv.reserve(owned.size() + 1);
  for (std::string& argument : owned) argv.push_back(argument.data());
  argv.push_back(nullptr);

  posix_spawn_file_actions_t actions;
  ::posix_spawn_file_actions_init(&actions);
  ::posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  ::posix_spawn_file_actions_adddup2(&actions, out, STDOUT_FILENO);
  ::posix_spawn_file_actions_adddup2(&actions, err, STDERR_FILENO);
  ::posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);
  ::posix_spawn_file_actions_addchdir_np(&actions, folder.c_str());
  posix_spawnattr_t attributes;
  ::posix_spawnattr_init(&attributes);
  sigset_t ignored_here;
  ::sigemptyset(&ignored_here);
  ::posix_spawnattr_setsigmask(&attributes, &ignored_here);
  ::sigaddset(&ignored_here, SIGPIPE);
  ::sigaddset(&ignored_here, SIGXFSZ);
  ::posix_spawnattr_setsigdefault(&attributes, &ignored_here);
  ::posix_spawnattr_setflags(
      &attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETSIGMASK);

  pid_t pid = 0;
  const int error = ::posix_spawnp(&pid, argv[0], &actions, &attributes, argv.data(), environ);
  ::posix_spawn_file_actions_destroy(&actions);
  ::posix_spawnattr_destroy(&attributes);
  if (error == 0) return pid;
  const std::string message =
      concat("cannot start ", in_quotes(arguments[0]), " in ", folder.string(), ": ",
             std::generic_category().message(error),
             error == ENOEXEC || (error == ENOENT && exists(folder / arguments[0]))
                 ? " (a script needs a #! line that names its interpreter)"
                 : "");
  if (error == EAGAIN || error == ENOMEM || error == ETXTBSY) throw Error("io", message);
  throw SourceStop(StopReason::error, message);
}

/// A running child. If it is still running when this goes, its group is killed.
class Child {
 public:
  Child(const asio::any_io_executor& executor, const std::vector<std::string>& arguments,
        const std::filesystem::path& folder)
      : out(std::make_shared<Tail>(executor)),
        err(std::make_shared<Tail>(executor)),
        pid_(spawn_process(arguments, folder, out->write_end.get(), err->write_end.get())),
        exit_(executor) {
    for (const auto& tail : {out, err}) {
      tail->write_end = Descriptor();
      tail->follow();
    }
    if (const long fd = ::syscall(SYS_pidfd_open, pid_, 0); fd >= 0)
      exit_.assign(static_cast<int>(fd));
  }
  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;

  ~Child() {
    if (reaped_) return;
    ::kill(-pid_, SIGKILL);
    ::kill(pid_, SIGKILL);
    while (::waitpid(pid_, nullptr, 0) < 0 && errno == EINTR) {
    }
    out->finish();
    err->finish();
  }

  asio::awaitable<int> wait() {
    int status = 0;
    while (::waitpid(pid_, &status, WNOHANG) == 0) {
      if (exit_.is_open()) {
        co_await exit_.async_wait(asio::posix::stream_descriptor::wait_read, asio::use_awaitable);
      } else {  // Kernels before 5.3 have no process descriptors.
        co_await sleep_for(std::chrono::milliseconds(1));
      }
    }
    reaped_ = true;
    co_return status;
  }

  std::shared_ptr<Tail> out, err;

 private:
  pid_t pid_;
  asio::posix::stream_descriptor exit_;
  bool reaped_ = false;
};

}  // namespace

asio::awaitable<Finished> run_child(const std::vector<std::string>& arguments,
                                    const std::filesystem::path& folder) {
  const asio::any_io_executor executor = co_await asio::this_coro::executor;
  Child child(executor, arguments, folder);
  const int status = co_await child.wait();
  Finished finished;
  if (WIFSIGNALED(status)) finished.failure = concat("was killed by signal ", WTERMSIG(status));
  if (WIFEXITED(status) && WEXITSTATUS(status) != 0) {
    finished.failure = concat("exited with status ", WEXITSTATUS(status));
  }
  finished.out = child.out->finish();
  finished.err = child.err->finish();
  co_return finished;
}

}  // namespace dither::detail
