#pragma once

#include "engine/methods/auto/surrogates/box/box_surrogate.hpp"

namespace dither::detail {

/// Whether a plain quadratic predicts the latest readings about as well as the box surrogate does.
/// Each is judged by its errors on readings that were left out.
class QuadraticTest {
 public:
  explicit QuadraticTest(const Chart& chart);

  /// Only readings that a regression at `centre` would use count: those near it, with its names.
  bool passes(const BoxSurrogate& surrogate, const Vector& centre);

 private:
  void expand(const Chart& chart, const SmallVector& offset);

  Vector terms_;  ///< Of one site, and last its reading. Empty if there are too many parameters.
  Eigen::MatrixXd products_;
};

}  // namespace dither::detail
