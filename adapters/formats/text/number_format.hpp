#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "engine/optimiser/internal.hpp"

namespace dither::detail {

/// The shortest decimal that reads back as `value`, with no exponent.
std::string plain_decimal(double value);

/// What follows the colon in "{x:.4f}": an optional sign and width, and then d, or e, f or g with
/// an optional precision, as in Python.
///
/// A format rounds. So that the setting sent is the setting recorded, the parameter is given a
/// resolution that the format shows exactly.
class NumberFormat {
 public:
  /// Throws Error ("bad-template").
  explicit NumberFormat(std::string_view spec);

  [[nodiscard]] std::string apply(double value) const;

  /// The finest grid that it shows exactly all over the parameter's range. Unset if it counts
  /// significant digits and the parameter lacks a bound.
  [[nodiscard]] std::optional<double> finest_resolution(const Parameter& parameter) const;

  /// Why the parameter's settings would be changed by it; empty if they would not.
  [[nodiscard]] std::string objection(const Parameter& parameter) const;

 private:
  std::string spec_;
  bool has_sign_ = false, pads_with_zeros_ = false;
  std::size_t width_ = 0;
  int precision_ = 6;
  char type_ = 'f';
};

}  // namespace dither::detail
