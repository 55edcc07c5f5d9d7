#include "adapters/safety/position_file.hpp"

#include <array>
#include <cmath>

#include "adapters/formats/text/line_reader.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "adapters/system/whole_files.hpp"
#include "dither/error.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// Lines of 32 bytes let one write replace the whole text, which needs no new room on a full disk.
/// None spans two sectors, so a write that is torn leaves each value old or new.
std::string position_text(const Vector& setting, std::string_view mark = {}) {
  constexpr std::size_t width = 31;
  std::string text;
  for (const double value : setting) {
    const std::string number = concat(mark, number_text(value));
    text.append(width - number.size(), ' ').append(number) += '\n';
  }
  return text;
}

constexpr std::string_view mark_of_previous = "was:";

}  // namespace

std::optional<Vector> PositionFile::load(Eigen::Index size, Vector* previous) const {
  if (path_.empty() || !exists(path_)) return std::nullopt;
  const std::string text = read_text(path_, LineReader::longest_line);
  std::array<std::vector<double>, 2> lists;
  for (std::string_view word : split_words(text, " \n")) {
    const bool is_previous = word.starts_with(mark_of_previous);
    word.remove_prefix(is_previous ? mark_of_previous.size() : 0);
    lists[is_previous ? 1 : 0].push_back(parse_number(word).value_or(NAN));
  }
  if (lists[0].empty()) return std::nullopt;
  Vector setting = Vector::Map(lists[0].data(), std::ssize(lists[0]));
  const Vector before = Vector::Map(lists[1].data(), std::ssize(lists[1]));
  if (previous != nullptr)
    *previous = before.size() == size && before.allFinite() ? before : setting;
  if (setting.size() == size && setting.allFinite()) return setting;
  throw Error("unsafe", path_.string() +
                            " does not hold the rig's last settings; put the rig at "
                            "the start and remove that file");
}

void PositionFile::replace(const Vector& setting) const {
  write_durably(path_, position_text(setting));
}

void PositionFile::store(const Vector& setting, const Vector& previous) {
  if (path_.empty()) return;
  if (!file_) {
    file_ = File(path_, File::Mode::update);
    sync_folder_of(path_);
  }
  file_.seek(0);
  file_.write(position_text(setting) + position_text(previous, mark_of_previous));
  if (!sync_) return;
  if (const std::error_code error = file_.sync()) {
    throw Error("io", concat("cannot write to ", file_.name(), ": ", error.message()));
  }
}

}  // namespace dither::detail
