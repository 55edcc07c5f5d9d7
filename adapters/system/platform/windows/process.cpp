#include "adapters/system/process.hpp"

#include <array>
#include <atomic>
#include <csignal>

#include "adapters/system/platform/windows/handle.hpp"

#include <shellapi.h>

namespace dither::detail {
namespace {

std::atomic<void (*)(int)> interrupt_handler{nullptr};

HANDLE standard_handle(Stream stream) {
  constexpr std::array standard{STD_INPUT_HANDLE, STD_OUTPUT_HANDLE, STD_ERROR_HANDLE};
  return ::GetStdHandle(standard.at(static_cast<std::size_t>(stream)));
}

/// The C library forgets a handler each time that it calls one.
void on_interrupt(int number) {
  std::signal(number, on_interrupt);
  interrupt_handler.load()(number);
}

/// When the console closes, the process ends as soon as this returns. Waiting here gives the rig
/// the few seconds that Windows allows.
BOOL WINAPI on_console_event(DWORD event) {
  if (event == CTRL_C_EVENT || event == CTRL_BREAK_EVENT) return FALSE;
  std::raise(SIGBREAK);
  ::Sleep(INFINITE);
  return TRUE;
}

}  // namespace

std::uint64_t process_id() { return ::GetCurrentProcessId(); }

std::filesystem::path program_path() {
  constexpr DWORD longest_path = 1 << 15;
  std::wstring path(longest_path, L'\0');
  path.resize(::GetModuleFileNameW(nullptr, path.data(), longest_path));
  return path;
}

std::vector<std::string> begin_program(std::span<char*> /*given*/) {
  ::SetConsoleOutputCP(CP_UTF8);
  if (DWORD mode = 0; ::GetConsoleMode(standard_handle(Stream::error), &mode)) {
    ::SetConsoleMode(standard_handle(Stream::error), mode | ENABLE_VIRTUAL_TERMINAL_PROCESSING);
  }
  std::signal(SIGINT,
              SIG_DFL);  // The C library's own handler is added now, so that ours runs first.
  ::SetConsoleCtrlHandler(on_console_event, TRUE);
  int count = 0;
  wchar_t** const words = ::CommandLineToArgvW(::GetCommandLineW(), &count);
  std::vector<std::string> arguments;
  for (int k = 1; k < count; ++k) arguments.push_back(std::filesystem::path(words[k]).string());
  ::LocalFree(words);
  return arguments;
}

bool is_terminal(Stream stream) {
  DWORD mode = 0;
  return ::GetConsoleMode(standard_handle(stream), &mode) != FALSE;
}

std::optional<std::size_t> terminal_width() {
  CONSOLE_SCREEN_BUFFER_INFO screen{};
  if (!::GetConsoleScreenBufferInfo(standard_handle(Stream::error), &screen)) return std::nullopt;
  return screen.srWindow.Right - screen.srWindow.Left + 1;
}

std::vector<int> interrupt_signals() { return {SIGINT, SIGTERM, SIGBREAK}; }

void handle_interrupts(void (*handler)(int)) {
  interrupt_handler = handler;
  for (const int number : interrupt_signals()) std::signal(number, on_interrupt);
}

void lower_thread_priority() {
  ::SetThreadPriority(::GetCurrentThread(), THREAD_PRIORITY_BELOW_NORMAL);
}

}  // namespace dither::detail
