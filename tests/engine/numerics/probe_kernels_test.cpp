#include "engine/numerics/kernels.hpp"
#include "engine/problem/space.hpp"
#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(probe_kernels)

BOOST_AUTO_TEST_CASE(every_build_gives_the_same_bits_and_keeps_the_bounds) {
  Random random(1);
  for (const Index size : {1, 7, 8, 65, 1001}) {
    const Eigen::MatrixXd in =
        Eigen::MatrixXd::NullaryExpr(size, 5, [&] { return random.uniform(-2, 2); });
    const std::vector<std::int8_t> row(static_cast<std::size_t>(size), -1);
    for (const bool bounded : {false, true}) {
      Study study = free_study(size, 1);
      for (Parameter& one : study.parameters) {
        one.step = random.uniform(0.1, 1);
        if (bounded) one.min = -*(one.max = random.uniform(0.1, 1));
      }
      const detail::Space space(study);
      const auto outputs = [&](const detail::ProbeKernels& kernels) {
        Eigen::MatrixXd out = Eigen::MatrixXd::Zero(size, 17);
        const auto column = [&](Index k) { return &out(0, k); };
        kernels.lay_out(space.linear_axes(), &in(0, 0), &in(0, 1), column(0), column(1));
        kernels.locate(space.linear_axes(), column(0), column(1), column(2), column(3));
        const detail::ProbeLanes probe{size, column(3), column(2), &in(0, 4)};
        const auto [difference, rise, extent] = kernels.expect(probe, &in(0, 2), &in(0, 3));
        kernels.absorb(probe, 0.3, difference, column(4), column(5), column(6));
        const std::array weights{0.1, -0.7, 3.0, 1.9, -0.3};
        kernels.add_columns({size, 5, size, in.data()}, weights.data(), -1, column(7));
        out.col(8) = 10 * in.col(0).cwiseAbs2();
        kernels.matern(size, column(8), column(9));
        kernels.flip(size, row.data(), &in(0, 0), column(10));
        out.col(11).setConstant(rise + extent);
        const Eigen::MatrixXd right = in.row(0).transpose().lazyProduct(in.row(size - 1));
        kernels.add_product({size, 5, size, in.data()}, right.data(), 1, 5, column(12), 5, size);
        BOOST_TEST(out.rightCols(5).isApprox(in.lazyProduct(right)));
        return out;
      };
      const Eigen::MatrixXd portable = outputs(detail::portable_probe_kernels);
      BOOST_TEST(
          (portable.col(0).array().abs().max(portable.col(1).array().abs()) <= space.max.array())
              .all());
      BOOST_TEST((bounded || portable.col(2).isApprox(in.col(1))));
      BOOST_TEST((portable.col(9).array() - (-portable.col(8)).array().exp()).abs().maxCoeff() <
                 1e-11);
      for (const auto* kernels : detail::usable_kernels())
        BOOST_TEST((outputs(*kernels->probes) == portable), kernels->name);
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
