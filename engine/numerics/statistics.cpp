#include "engine/numerics/statistics.hpp"

#include <numbers>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {

double quantile(std::span<double> values, double share) {
  if (values.empty()) return 0;
  const auto rank =
      std::min(std::ssize(values) - 1,
               static_cast<std::ptrdiff_t>(share * static_cast<double>(values.size())));
  std::nth_element(values.begin(), values.begin() + rank, values.end());
  return values[static_cast<std::size_t>(rank)];
}

double normal_density(double x) {
  return portable_exp(-x * x / 2) * std::numbers::inv_sqrtpi / std::numbers::sqrt2;
}

// Boyd's bound on Mills's ratio, which is exact at 0 and in the limit.
double normal_mean_above(double x) {
  using std::numbers::pi;
  if (x < 0) return normal_density(x) / normal_below(-x);
  return ((pi - 1) * x + std::sqrt(x * x + 2 * pi)) / pi;
}

double normal_below(double x) {
  const double tail = normal_density(x) / normal_mean_above(std::abs(x));
  return x < 0 ? tail : 1 - tail;
}

// Fisher's series in 1 / freedom, with a last term that makes it right for one degree.
double student_95(double freedom) {
  const double inverse = 1 / freedom;
  return z95 + inverse * (2.372 + inverse * (2.823 + inverse * (2.556 + inverse * 2.995)));
}

}  // namespace dither::detail
