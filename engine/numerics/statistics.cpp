#include "engine/numerics/statistics.hpp"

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

// Fisher's series in 1 / freedom, with a last term that makes it right for one degree.
double student_95(double freedom) {
  const double inverse = 1 / freedom;
  return z95 + inverse * (2.372 + inverse * (2.823 + inverse * (2.556 + inverse * 2.995)));
}

}  // namespace dither::detail
