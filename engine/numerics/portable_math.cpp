#include "engine/numerics/portable_math.hpp"

#include <cmath>
#include <numbers>

namespace dither::detail {
namespace {

// ln 2 in two parts, the first short enough that its integer multiples are exact.
constexpr double ln2_high = 0x1.62e42feep-1;
constexpr double ln2_low = 0x1.a39ef35793c76p-33;

double integer_power(double base, int exponent) {
  double result = 1.0;
  for (int rest = std::abs(exponent); rest > 0; rest /= 2) {
    if (rest % 2 == 1) result *= base;
    base *= base;
  }
  return exponent < 0 ? 1.0 / result : result;
}

}  // namespace

double portable_exp(double x) {
  if (!(std::abs(x) < 750)) return std::exp(x);
  const double twos = std::round(x * std::numbers::log2e);
  const double rest = (x - twos * ln2_high) - twos * ln2_low;
  double sum = 1.0;
  for (int term = 14; term >= 1; --term) sum = 1.0 + sum * (rest / term);
  return std::ldexp(sum, static_cast<int>(twos));
}

double portable_log(double x) {
  if (!(x > 0) || std::isinf(x)) return std::log(x);
  int twos = 0;
  double mantissa = std::frexp(x, &twos);
  if (mantissa < std::numbers::sqrt2 / 2) {
    mantissa *= 2;
    --twos;
  }
  const double s = (mantissa - 1) / (mantissa + 1);
  double series = 0.0;
  for (int odd = 23; odd >= 3; odd -= 2) series = (series + 1.0 / odd) * (s * s);
  return twos * ln2_high + (2 * s + (2 * s * series + twos * ln2_low));
}

double portable_pow(double base, double exponent) {
  const bool whole = exponent == std::trunc(exponent);
  if (whole && std::abs(exponent) <= 64) return integer_power(base, static_cast<int>(exponent));
  if (exponent == 0.5) return std::sqrt(base);
  if (!(base > 0) || std::isinf(base)) return std::pow(base, exponent);
  return portable_exp(exponent * portable_log(base));
}

double chi_squared_deviate(double chi_squared, double freedom) {
  const double variance = 2 / (9 * freedom);
  return (portable_pow(chi_squared / freedom, 1.0 / 3) - 1 + variance) / std::sqrt(variance);
}

}  // namespace dither::detail
