#pragma once

#include <cmath>
#include <optional>
#include <string>
#include <string_view>

#include "adapters/formats/text/pattern.hpp"
#include "dither/error.hpp"
#include "dither/source_options.hpp"

namespace dither::detail {

/// Reads one value from an instrument's replies to one query.
class ReplyReader {
 public:
  /// Throws Error ("bad-pattern").
  explicit ReplyReader(Query query);

  [[nodiscard]] const Query& query() const { return query_; }

  /// Infinite for an overload, and NaN for any other failed reading. Throws Error: "bad-reply" for
  /// text that holds no number, which may mean that replies are out of step, and "bad-reading" for
  /// another unit.
  double read(std::string_view reply);
  /// Throws Error ("bad-reading") for a failed reading, or one outside the query's range.
  void require_usable(double value, std::string_view reply) const;
  /// For an output: every value of a list, unless a `field` is given. It throws as read() does.
  std::vector<double> read_list(std::string_view reply);
  /// Makes NaN of each value that is outside the query's range. Throws as require_usable() does if
  /// none can be used.
  void mark_unusable(std::vector<double>& values, std::string_view reply) const;
  /// read(), and require_usable().
  double read_usable(std::string_view reply);
  /// The place among `names` of the one that it gives, perhaps in SCPI's short form. Throws Error
  /// ("bad-reply").
  double read_name(std::string_view reply, const std::vector<std::string>& names);
  /// Half a unit of the finest last digit that it has read.
  [[nodiscard]] double rounding() const { return rounding_; }
  /// What its label, pattern and field pick out. It lasts until the next call.
  std::string_view text_of_value(std::string_view reply);

 private:
  std::string_view labelled_value(std::string_view reply);
  [[nodiscard]] Error complaint(const char* code, std::string_view reply,
                                std::string_view what) const;
  double read_hexadecimal(std::string_view text, std::string_view reply) const;
  double scale_of(std::string_view unit, std::string_view reply);

  Query query_;
  std::optional<Pattern> pattern_;
  std::optional<std::string> first_unit_;
  std::string labelled_;
  double rounding_ = HUGE_VAL;
};

}  // namespace dither::detail
