#pragma once

#include <optional>
#include <string_view>

#include "adapters/formats/text/numbers.hpp"
#include "adapters/formats/text/pattern.hpp"

namespace dither::detail {

/// Tells whether the reply to a StatusQuery is the one that means that all is well.
class StatusTest {
 public:
  explicit StatusTest(const StatusQuery& status) : reply_(status.reply) {
    if (!status.pattern.empty()) pattern_.emplace(status.pattern);
  }

  [[nodiscard]] bool passes(std::string_view reply) const {
    if (pattern_) return pattern_->occurs_in(reply);
    const std::optional<double> number = parse_number(reply);
    return reply == reply_ || (number && number == parse_number(reply_));
  }

 private:
  std::string reply_;
  std::optional<Pattern> pattern_;
};

}  // namespace dither::detail
