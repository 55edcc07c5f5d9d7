#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <string>

#include "dither/error.hpp"

namespace dither::detail {

/// A line that is no row of its table. `skip_bad_lines` passes over it.
class BadLine : public Error {
 public:
  BadLine(const std::string& place, const std::string& why)
      : Error("bad-table", place + ": " + why + "; to leave out such lines, give --skip-bad-lines"),
        cause(why) {}

  std::string cause;
};

/// Tells the user of each line that is left out or read in doubt: the first few, and then how many.
class Remarks {
 public:
  enum class Kind : std::uint8_t { bad_line, short_row, damage, ragged_row, doubt };

  Remarks(std::string file, std::function<void(const std::string&)> notify)
      : file_(std::move(file)), notify_(std::move(notify)) {}

  void add(Kind kind, std::uint64_t line, const std::string& text);
  /// Gives the totals, once.
  void conclude();

  [[nodiscard]] std::uint64_t left_out() const {
    return count(Kind::bad_line) + count(Kind::short_row) + count(Kind::damage);
  }

 private:
  [[nodiscard]] std::uint64_t count(Kind kind) const {
    return counts_.at(static_cast<std::size_t>(kind));
  }

  std::string file_;
  std::function<void(const std::string&)> notify_;
  std::array<std::uint64_t, 5> counts_{};
  bool is_concluded_ = false;
};

}  // namespace dither::detail
