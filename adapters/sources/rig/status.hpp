#pragma once

#include <cmath>
#include <optional>
#include <string_view>

#include "adapters/formats/text/numbers.hpp"
#include "adapters/formats/text/pattern.hpp"

namespace dither::detail {

/// Tells whether the reply to a StatusQuery is the one that means that all is well.
class StatusTest {
 public:
  explicit StatusTest(StatusQuery status) : status_(std::move(status)) {
    if (!status_.pattern.empty()) pattern_.emplace(status_.pattern);
  }

  [[nodiscard]] bool passes(std::string_view reply) const {
    if (status_.min || status_.max) {
      std::string_view text = pattern_ ? pattern_->first_group(reply).value_or("") : reply;
      const double value = decode_overload(take_number(text).value_or(NAN));
      return std::isfinite(value) && value >= status_.min.value_or(value) &&
             value <= status_.max.value_or(value);
    }
    if (pattern_) return pattern_->occurs_in(reply);
    const std::optional<double> number = parse_number(reply);
    return reply == status_.reply || (number && number == parse_number(status_.reply));
  }

 private:
  StatusQuery status_;
  std::optional<Pattern> pattern_;
};

}  // namespace dither::detail
