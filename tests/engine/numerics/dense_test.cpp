#include "engine/numerics/dense.hpp"

#include "engine/numerics/random.hpp"
#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(dense_algebra)

BOOST_AUTO_TEST_CASE(a_spectrum_is_ordered_orthonormal_and_gives_its_matrix_back) {
  detail::Random random(1);
  for (const Eigen::Index size : {1, 2, 3, 17, 49, 64}) {
    detail::SmallMatrix matrix(size, size);
    for (Eigen::Index i = 0; i < size; ++i) {
      for (Eigen::Index j = 0; j <= i; ++j) matrix(i, j) = matrix(j, i) = 1e6 * random.normal();
    }
    const detail::Spectrum spectrum(matrix);
    BOOST_TEST(std::is_sorted(spectrum.values.data(), spectrum.values.data() + size));
    BOOST_TEST((spectrum.with_values(spectrum.values) - matrix).norm() < 1e-13 * matrix.norm());
    BOOST_TEST(spectrum.with_values(detail::SmallVector::Ones(size)).isIdentity(1e-13));
  }
  BOOST_TEST(detail::Spectrum(detail::SmallMatrix::Zero(3, 3)).values.isZero(0));
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
