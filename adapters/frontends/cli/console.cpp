#include "adapters/frontends/cli/console.hpp"

#include <algorithm>
#include <cstdio>

#include "adapters/system/process.hpp"

namespace dither::detail::cli {
namespace {

bool progress_shown = false;

std::string printable(std::string_view text) {
  std::string shown(text);
  std::ranges::replace_if(
      shown, [](unsigned char c) { return (c < 0x20 && c != '\n' && c != '\t') || c == 0x7f; },
      '?');
  return shown;
}

bool starts_character(char byte) { return (byte & 0xc0) != 0x80; }

std::size_t width_of(std::string_view text) {
  return static_cast<std::size_t>(std::ranges::count_if(text, starts_character));
}

void clear_progress() {
  if (std::exchange(progress_shown, false)) std::fputs("\r\x1b[K", stderr);
}

}  // namespace

void print(std::string_view text) {
  clear_progress();
  File(Stream::output).write(printable(text));
}

void print_json(const Json& object) {
  clear_progress();
  File(Stream::output).write(dump(object) + "\n");
}

void print_aside(std::string_view text) {
  clear_progress();
  std::fputs(printable(text).c_str(), stderr);
  std::fflush(stderr);  // Windows buffers it when it is a pipe.
}

void notice(std::string_view text) { print_aside(concat("dither: ", text, "\n")); }

void print_warnings(const std::vector<Finding>& warnings) {
  for (const Finding& doubt : warnings) {
    print_aside(concat(doubt.place, ": warning: ", doubt.message, "\n"));
  }
}

void notice_failure(PairId id, const std::string& cause) {
  notice(concat("pair ", id, " failed: ", cause));
}

bool is_watched() { return is_terminal(Stream::error); }

void show_progress(std::string_view text) {
  constexpr std::size_t usual_width = 80;
  std::size_t room = terminal_width().value_or(usual_width);
  const auto* end =
      std::ranges::find_if(text, [&](char byte) { return starts_character(byte) && --room == 0; });
  std::string line = printable({text.begin(), end});
  std::ranges::replace(line, '\n', ' ');
  std::fputs(concat("\r", line, "\x1b[K").c_str(), stderr);
  progress_shown = true;
}

std::string aligned(const Rows& rows) {
  std::vector<std::size_t> widths;
  for (const auto& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (std::size_t k = 0; k < row.size(); ++k) widths[k] = std::max(widths[k], width_of(row[k]));
  }
  std::string text;
  for (const auto& row : rows) {
    for (std::size_t k = 0; k < row.size(); ++k) {
      text.append("  ").append(row[k]).append(widths[k] - width_of(row[k]), ' ');
    }
    text.erase(text.find_last_not_of(' ') + 1) += '\n';
  }
  return text;
}

}  // namespace dither::detail::cli
