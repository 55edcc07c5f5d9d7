#include "adapters/safety/position_file.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <cmath>

#include "adapters/formats/text/line_reader.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "dither/error.hpp"

namespace dither::detail {

std::optional<Vector> PositionFile::load(Eigen::Index size) const {
  if (path_.empty() || !exists(path_)) return std::nullopt;
  const std::string text = read_text(path_, LineReader::longest_line);
  const auto words = split_words(text, " \n");
  if (words.empty()) return std::nullopt;
  Vector setting(words.size());
  for (Eigen::Index i = 0; const auto word : words) setting[i++] = parse_number(word).value_or(NAN);
  if (setting.size() == size && setting.allFinite()) return setting;
  throw Error("unsafe", path_.string() +
                            " does not hold the rig's last settings; put the rig at "
                            "the start and remove that file");
}

void PositionFile::store(const Vector& setting) {
  if (path_.empty()) return;
  if (!file_) {
    file_ = open_file(path_, O_WRONLY | O_CREAT);
    sync_folder_of(path_);
  }
  // Lines of 32 bytes let one write replace the whole text, which needs no new room on a full disk.
  // None spans two sectors, so a write that is torn leaves each value old or new.
  std::string text;
  for (const double value : setting) text += fmt::format("{:>31}\n", value);
  if (::pwrite(file_.get(), text.data(), text.size(), 0) != std::ssize(text) ||
      ::fdatasync(file_.get()) != 0) {
    throw_errno("io", "cannot write to", path_);
  }
}

}  // namespace dither::detail
