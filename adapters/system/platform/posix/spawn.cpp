#include "adapters/system/platform/posix/spawn.hpp"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <csignal>
#include <cstdlib>
#include <limits>

#include "adapters/system/child.hpp"
#include "adapters/system/platform/posix/descriptor.hpp"
#include "adapters/system/platform/posix/linux_calls.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// The files that `program` may mean, in order. `execvp` would hand a script with no #! line to the
/// shell, whatever its language.
std::vector<std::string> program_candidates(const std::string& program) {
  if (program.find('/') != std::string::npos) return {program};
  const char* const set = std::getenv("PATH");  // NOLINT(concurrency-mt-unsafe): never written
  std::string_view path = set != nullptr ? set : "/bin:/usr/bin";
  std::vector<std::string> candidates;
  for (std::size_t colon = 0; colon != std::string_view::npos; path.remove_prefix(colon + 1)) {
    colon = path.find(':');
    candidates.push_back((std::filesystem::path(path.substr(0, colon)) / program).string());
  }
  return candidates;
}

/// All that the child needs, made beforehand: it shares our memory, and must not allocate.
class Launch {
 public:
  Launch(std::vector<std::string> arguments, std::filesystem::path folder, Streams streams,
         const Announcement& announcement)
      : arguments_(std::move(arguments)),
        candidates_(program_candidates(arguments_[0])),
        folder_(std::move(folder)),
        streams_(streams),
        socket_(announcement.socket),
        line_(announcement.prefix + std::string(pid_room, ' ') + '\n') {
    for (std::string& argument : arguments_) argv_.push_back(argument.data());
    argv_.push_back(nullptr);
  }

  /// Returns the child's id, or -1. If the child cannot start, it writes its errno to `report`.
  [[gnu::noinline]] pid_t start(int report) {
    // NOLINTBEGIN(*-unsafe-functions): fork would copy the page tables, for every measurement.
    const pid_t pid = ::vfork();
    if (pid == 0) become_program(report);
    // NOLINTEND(*-unsafe-functions)
    return pid;
  }

 private:
  static constexpr std::size_t pid_room = std::numeric_limits<pid_t>::digits10 + 1;
  static constexpr int report_slot = STDERR_FILENO + 1;

  [[noreturn]] void become_program(int report) {
    ::setpgid(0, 0);
    announce();
    report = ::fcntl(report, F_DUPFD_CLOEXEC, report_slot + 1);
    connect_streams();
    ::dup3(report, report_slot, O_CLOEXEC);
    close_descriptors_from(report_slot + 1);
    restore_signals();
    const int error = ::chdir(folder_.c_str()) == 0 ? execute() : errno;
    [[maybe_unused]] const ssize_t written = ::write(report_slot, &error, sizeof error);
    ::_exit(EXIT_FAILURE);
  }

  void announce() {
    if (socket_ < 0) return;
    std::to_chars(&line_.back() - pid_room, &line_.back(), ::getpid());
    ::send(socket_, line_.data(), line_.size(), MSG_NOSIGNAL);
  }

  /// By way of copies, because a given descriptor may itself be 0, 1 or 2.
  void connect_streams() const {
    std::array given{streams_.in, streams_.out, streams_.err};
    for (int& fd : given)
      fd = ::fcntl(fd >= 0 ? fd : ::open("/dev/null", O_RDWR), F_DUPFD, report_slot);
    int standard = STDIN_FILENO;
    for (const int fd : given) ::dup2(fd, standard++);
  }

  /// Our handlers must not run in the child, and it should not ignore what only we ignore.
  static void restore_signals() {
    const struct sigaction by_default{};
    for (int number = 1; number < NSIG; ++number) {
      struct sigaction action{};
      ::sigaction(number, nullptr, &action);
      const bool handled = action.sa_handler != SIG_DFL && action.sa_handler != SIG_IGN;
      if (handled || number == SIGPIPE || number == SIGXFSZ)
        ::sigaction(number, &by_default, nullptr);
    }
    sigset_t none;
    ::sigemptyset(&none);
    ::pthread_sigmask(SIG_SETMASK, &none, nullptr);
  }

  /// Returns only on failure, with the most telling errno.
  [[nodiscard]] int execute() const {
    int error = ENOENT;
    for (const std::string& candidate : candidates_) {
      ::execve(candidate.c_str(), argv_.data(), environ);
      if (errno == ENOENT || errno == ENOTDIR) continue;
      error = errno;
      if (error != EACCES) break;
    }
    return error;
  }

  std::vector<std::string> arguments_, candidates_;
  std::vector<char*> argv_;
  std::filesystem::path folder_;
  Streams streams_;
  int socket_;
  std::string line_;
};

/// Returns 0 and sets `pid`, or returns an errno.
int start_or_errno(Launch& launch, pid_t& pid) {
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) return errno;
  const Descriptor reports(ends[0]);
  sigset_t all;
  sigset_t before;
  ::sigfillset(&all);
  ::pthread_sigmask(SIG_SETMASK, &all, &before);
  pid = launch.start(ends[1]);
  int error = pid < 0 ? errno : 0;
  ::close(ends[1]);
  if (pid > 0 && ::read(reports.get(), &error, sizeof error) > 0) ::waitpid(pid, nullptr, 0);
  ::pthread_sigmask(SIG_SETMASK, &before, nullptr);
  return error;
}

}  // namespace

bool can_run(const std::string& program, const std::filesystem::path& folder) {
  return std::ranges::any_of(program_candidates(program), [&](const std::string& candidate) {
    return ::access((folder / candidate).c_str(), X_OK) == 0;
  });
}

pid_t spawn_process(const std::vector<std::string>& arguments, const std::filesystem::path& folder,
                    Streams streams, const Announcement& announcement) {
  Launch launch(arguments, folder, streams, announcement);
  pid_t pid = 0;
  const int error = start_or_errno(launch, pid);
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

}  // namespace dither::detail
