#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "dither/source_options.hpp"

namespace dither::detail {

/// Reads one value from an instrument's replies to one query.
class ReplyReader {
 public:
  explicit ReplyReader(Query query) : query_(std::move(query)) {}

  [[nodiscard]] const Query& query() const { return query_; }

  /// Throws Error: "bad-reading" for an overload, and "bad-reply" for text that is no number, which
  /// may mean that replies are out of step. The configured range is not applied here.
  double read(std::string_view reply);
  /// Throws Error ("bad-reading") outside the configured range.
  void require_in_range(double value) const;

 private:
  double scale_of(std::string_view unit, std::string_view reply);

  Query query_;
  std::optional<std::string> first_unit_;
};

}  // namespace dither::detail
