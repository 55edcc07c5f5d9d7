#include "adapters/formats/table/remarks.hpp"

#include <utility>

#include "engine/text/text.hpp"

namespace dither::detail {

void Remarks::add(Kind kind, std::uint64_t line, const std::string& text) {
  // Ragged rows are the habit of a whole file, and the others each have a cause of their own.
  const std::uint64_t most_named = kind == Kind::ragged_row ? 1 : 3;
  if (++counts_.at(static_cast<std::size_t>(kind)) <= most_named && notify_) {
    notify_(concat(file_, ":", line, ": ", text));
  }
}

void Remarks::conclude() {
  if (std::exchange(is_concluded_, true) || !notify_) return;
  const auto lines = [](std::uint64_t total) {
    return concat(total, total == 1 ? " line was" : " lines were");
  };
  if (left_out() > 0) notify_(concat(file_, ": ", lines(left_out()), " left out in all"));
  if (count(Kind::ragged_row) > 1) {
    notify_(concat(file_, ": ", count(Kind::ragged_row), " rows end before the last column"));
  }
}

}  // namespace dither::detail
