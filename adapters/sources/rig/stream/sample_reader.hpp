#pragma once

#include <optional>
#include <string>
#include <vector>

#include <span>
#include "adapters/sources/rig/replies/reply.hpp"

namespace dither::detail {

/// Reads one value, or one list, from the lines of a stream. Lines that lack it are normal there.
class SampleReader {
 public:
  /// A line that labels its values is read by `name`, unless the query says where to look. `size`
  /// is that of a list, with 0 for any; it is unset for one value. Throws Error ("bad-pattern").
  SampleReader(const Query& query, const std::string& name, std::optional<std::size_t> size);

  /// Appends what `line` has, which may be NaN or an overload. Returns whether it has anything.
  bool read(std::string_view line, std::vector<double>& values);
  /// For a timestamp: a number in the query's unit, or a date and time. In seconds.
  std::optional<double> read_time(std::string_view line);
  /// Makes NaN of each finite value that is outside the query's range.
  void keep_in_range(std::span<double> values) const;

  /// Whether it finds its value by counting the others, and so is misled by a torn line.
  [[nodiscard]] bool goes_by_place() const { return query_.field > 0 || size_; }
  /// Why the last line that it could not read was so.
  [[nodiscard]] const std::string& complaint() const { return complaint_; }

 private:
  /// Null if the line is of another kind.
  ReplyReader* reader_for(std::string_view& line);

  Query query_;
  std::optional<std::size_t> size_;
  std::optional<Pattern> pattern_;
  ReplyReader plain_, labelled_;
  int plain_reads_ = 0, labelled_reads_ = 0;
  std::string complaint_;
};

/// The seconds in a timestamp's `unit`; unset if it is none of s, ms, us and ns.
std::optional<double> seconds_in(const std::string& unit);

}  // namespace dither::detail
