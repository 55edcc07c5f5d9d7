#include "adapters/system/process.hpp"

#include <sys/ioctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <csignal>

#include "adapters/system/platform/posix/linux_calls.hpp"

namespace dither::detail {
namespace {

void handle_signals(const std::vector<int>& numbers, void (*handler)(int)) {
  struct sigaction action{};
  action.sa_handler = handler;
  for (const int number : numbers) ::sigaction(number, &action, nullptr);
}

}  // namespace

std::uint64_t process_id() { return static_cast<std::uint64_t>(::getpid()); }
std::filesystem::path program_path() { return "/proc/self/exe"; }

std::vector<std::string> begin_program(std::span<char*> given) {
  handle_signals({SIGPIPE, SIGXFSZ}, SIG_IGN);
  return {given.begin() + (given.empty() ? 0 : 1), given.end()};
}

bool is_terminal(Stream stream) { return ::isatty(static_cast<int>(stream)) == 1; }

std::optional<std::size_t> terminal_width() {
  winsize size{};
  if (::ioctl(STDERR_FILENO, TIOCGWINSZ, &size) != 0 || size.ws_col == 0) return std::nullopt;
  return size.ws_col;
}

/// SIGHUP is left alone under nohup.
std::vector<int> interrupt_signals() {
  struct sigaction hang_up{};
  ::sigaction(SIGHUP, nullptr, &hang_up);
  if (hang_up.sa_handler == SIG_IGN) return {SIGINT, SIGTERM, SIGQUIT};
  return {SIGINT, SIGTERM, SIGQUIT, SIGHUP};
}

void handle_interrupts(void (*handler)(int)) { handle_signals(interrupt_signals(), handler); }

void lower_thread_priority() {
  constexpr int niceness = 10;  // It still gets a tenth of a busy processor.
  ::setpriority(PRIO_PROCESS, static_cast<id_t>(thread_id()), niceness);
}

}  // namespace dither::detail
