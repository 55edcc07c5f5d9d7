#include "adapters/system/child.hpp"

#include <fcntl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <asio/posix/stream_descriptor.hpp>
#include <asio/redirect_error.hpp>
#include <csignal>
#include <fstream>
#include <sstream>
#include <thread>

#include "adapters/system/file.hpp"
#include "adapters/system/platform/posix/keeper.hpp"
#include "adapters/system/platform/posix/linux_calls.hpp"
#include "adapters/system/waiting.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// Reads a pipe as it fills, so that the child never blocks on it, and keeps its end.
class Tail : public std::enable_shared_from_this<Tail> {
 public:
  explicit Tail(const asio::any_io_executor& executor) : pipe_(executor) {
    std::array<int, 2> ends{};
    if (::pipe2(ends.data(), O_CLOEXEC) != 0) throw_system_error("io", "cannot make", "a pipe");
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
    constexpr std::size_t kept = 1 << 20;  // A line with all the values that outputs may have.
    std::array<char, 1 << 14> chunk;       // NOLINT(*-member-init): filled by the read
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

/// In a container nobody may ever reap an orphan, so a group can outlive all of its processes.
bool has_living_member(pid_t group) {
  if (::kill(-group, 0) != 0) return false;
  std::error_code error;
  for (std::filesystem::directory_iterator entry("/proc", error), end; !error && entry != end;
       entry.increment(error)) {
    std::string status;
    std::getline(std::ifstream(entry->path() / "stat"), status);
    // After the program's name come its state, its parent and its group.
    char state = 0;
    pid_t parent = 0;
    pid_t own_group = 0;
    std::istringstream(status.substr(status.rfind(')') + 1)) >> state >> parent >> own_group;
    if (state != 'Z' && own_group == group) return true;
  }
  return static_cast<bool>(error);
}

/// A running child. If it is still running when this goes, its group is ended.
class Child {
 public:
  Child(const asio::any_io_executor& executor, const std::vector<std::string>& arguments,
        const std::filesystem::path& folder, std::shared_ptr<Keeper> keeper)
      : out(std::make_shared<Tail>(executor)),
        err(std::make_shared<Tail>(executor)),
        pid_(keeper->spawn(arguments, folder,
                           {.out = out->write_end.get(), .err = err->write_end.get()})),
        exit_(executor),
        keeper_(std::move(keeper)) {
    for (const auto& tail : {out, err}) {
      tail->write_end = Descriptor();
      tail->follow();
    }
    if (const int fd = process_descriptor(pid_); fd >= 0) exit_.assign(fd);
  }
  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;

  ~Child() {
    while (!has_ended()) std::this_thread::sleep_for(ending_poll);
    keeper_->forget(pid_);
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
    reaped_ = is_over_ = true;
    co_return status;
  }

  /// As the destructor would, but without blocking the loop.
  asio::awaitable<void> end() {
    asio::steady_timer timer(exit_.get_executor());
    std::error_code cancelled_again;
    auto token = asio::redirect_error(asio::use_awaitable, cancelled_again);
    while (!has_ended()) {
      timer.expires_after(ending_poll);
      co_await timer.async_wait(token);
    }
  }

  std::shared_ptr<Tail> out, err;

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr Duration ending_poll = std::chrono::milliseconds(10);

  /// Sends SIGTERM the first time, and SIGKILL once the grace is up. Returns whether it is over.
  bool has_ended() {
    if (is_over_) return true;
    if (!kill_at_) {
      kill_at_ = Clock::now() + keeper_->grace;
      signal_all(SIGTERM);
    }
    reaped_ = reaped_ || ::waitpid(pid_, nullptr, WNOHANG) != 0;
    is_over_ = reaped_ && !has_living_member(pid_);
    if (is_over_ || Clock::now() < *kill_at_) return is_over_;
    signal_all(SIGKILL);
    while (!reaped_ && ::waitpid(pid_, nullptr, 0) < 0 && errno == EINTR) {
    }
    return is_over_ = true;
  }

  void signal_all(int number) const {
    if (!reaped_ && ::getpgid(pid_) != pid_) ::kill(pid_, number);  // It has left its group.
    ::kill(-pid_, number);
  }

  pid_t pid_;
  asio::posix::stream_descriptor exit_;
  std::shared_ptr<Keeper> keeper_;
  std::optional<Clock::time_point> kill_at_;
  bool reaped_ = false, is_over_ = false;
};

}  // namespace

asio::awaitable<Finished> run_child(const std::vector<std::string>& arguments,
                                    const std::filesystem::path& folder,
                                    std::shared_ptr<Keeper> keeper) {
  const asio::any_io_executor executor = co_await asio::this_coro::executor;
  Child child(executor, arguments, folder, std::move(keeper));
  int status = 0;
  std::exception_ptr cancelled;
  try {
    status = co_await child.wait();
  } catch (const std::system_error&) {
    cancelled = std::current_exception();
  }
  if (cancelled) {
    co_await asio::this_coro::throw_if_cancelled(false);
    co_await child.end();
    co_await asio::this_coro::throw_if_cancelled(true);
    std::rethrow_exception(cancelled);
  }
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
