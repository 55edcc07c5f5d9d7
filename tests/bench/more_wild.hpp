#pragma once

#include <Eigen/Core>
#include <functional>
#include <string>
#include <vector>

namespace dither::test {

/// A sum of squares from Moré and Wild (2009), SIAM Journal on Optimization 20(1), 172-191.
struct LeastSquares {
  std::string name;
  std::function<Eigen::ArrayXd(const Eigen::ArrayXd& x)> residuals;
  Eigen::VectorXd start;

  [[nodiscard]] double loss(const Eigen::VectorXd& x) const { return residuals(x).square().sum(); }
};

/// The 53, in the paper's order. Throws unless the loss at each start is the published one.
std::vector<LeastSquares> more_wild_problems();

}  // namespace dither::test
