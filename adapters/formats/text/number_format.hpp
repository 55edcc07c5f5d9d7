#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "engine/optimiser/internal.hpp"

namespace dither::detail {

/// The shortest decimal that reads back as `value`, with no exponent.
std::string plain_decimal(double value);
/// The same, or else its name.
std::string plain_value(const Parameter& parameter, double value);

/// What follows the colon in "{x:.4f}": an optional sign and width, and then d, x or X, or e, f
/// or g with an optional precision, as in Python. In hexadecimal with a width, a negative number is
/// a two's complement.
///
/// A format rounds. So that the setting sent is the setting recorded, the parameter is given a
/// resolution that the format shows exactly.
class NumberFormat {
 public:
  /// It shows the setting times `scale`, plus `offset`. Throws Error ("bad-template").
  explicit NumberFormat(std::string_view spec, double scale = 1, double offset = 0);

  [[nodiscard]] std::string apply(double value) const;

  /// The finest grid that it shows exactly all over the parameter's range. Unset if it counts
  /// significant digits and the parameter lacks a bound.
  [[nodiscard]] std::optional<double> finest_resolution(const Parameter& parameter) const;

  /// Why the parameter's settings would be changed by it; empty if they would not.
  [[nodiscard]] std::string objection(const Parameter& parameter) const;

 private:
  [[nodiscard]] std::string hexadecimal(double value) const;
  [[nodiscard]] std::string objection_to_range(const Parameter& parameter) const;
  [[nodiscard]] std::string objection_to_list(const Parameter& parameter) const;

  std::string spec_;
  double scale_, offset_;
  char hexadecimal_ = 0;  ///< 'x' or 'X'.
  bool has_sign_ = false, pads_with_zeros_ = false;
  std::size_t width_ = 0;
  int precision_ = 6;
  char type_ = 'f';
};

}  // namespace dither::detail
