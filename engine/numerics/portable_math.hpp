#pragma once

#include <limits>

// The C library picks its exp, log and pow by CPU, and their last bits differ. These use only
// IEEE arithmetic, so a journal replays to the same bits on another machine.
namespace dither::detail {

inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

/// The two-sided 95% point of the normal law.
inline constexpr double z95 = 1.96;

double portable_exp(double x);
double portable_log(double x);
double portable_pow(double base, double exponent);

constexpr double square(double x) { return x * x; }

}  // namespace dither::detail
