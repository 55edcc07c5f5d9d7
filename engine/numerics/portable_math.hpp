#pragma once

#include <limits>

// The C library picks its exp, log and pow by CPU, and their last bits differ. These use only
// IEEE arithmetic, so a journal replays to the same bits on another machine.
namespace dither::detail {

inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

/// Stands in for 0 where that would be divided by. Its square is still a normal number.
inline constexpr double tiny = 1e-100;

/// The two-sided 95% point of the normal law.
inline constexpr double z95 = 1.96;
/// In standard deviations: what chance alone all but never gives.
inline constexpr double sure_sds = 3;

double portable_exp(double x);
double portable_log(double x);
double portable_pow(double base, double exponent);

/// The normal deviate that is as unlikely as this chi-square, by Wilson and Hilferty's formula.
double chi_squared_deviate(double chi_squared, double freedom);

constexpr double square(double x) { return x * x; }

}  // namespace dither::detail
