#include "engine/methods/auto/model/region.hpp"

#include "engine/numerics/portable_math.hpp"
#include "engine/slicing/pace.hpp"

namespace dither::detail {
namespace {

/// The ratio of the longest axis to the shortest. Its square must survive rounding.
constexpr double most_aspect = 1e6;

}  // namespace

Region::Region(const SmallVector& at, double radius)
    : centre(at),
      axes_(Eigen::MatrixXd::Identity(at.size(), at.size()) * radius),
      inverse_(Eigen::MatrixXd::Identity(at.size(), at.size()) / radius),
      widths_(SmallVector::Constant(at.size(), radius)),
      radius_(radius) {}

SmallVector Region::apply(const Eigen::MatrixXd& map, const SmallVector& v) const {
  if (rotates()) return map.lazyProduct(v);
  return map.diagonal().cwiseProduct(v);
}

SmallMatrix Region::sandwich(const Eigen::MatrixXd& map, const SmallMatrix& form) const {
  if (!rotates()) return map.diagonal().asDiagonal() * form * map.diagonal().asDiagonal();
  pace(8 * map.size() * map.rows());
  const SmallMatrix half = form.lazyProduct(map);
  return map.lazyProduct(half);
}

void Region::stretch(const SmallMatrix& directions, const SmallVector& factors,
                     const SmallVector& narrowest, const SmallVector& widest) {
  if (!rotates()) {
    widths_ = widths_.cwiseProduct(factors).cwiseMin(widest).cwiseMax(narrowest);
    axes_.diagonal() = widths_;
    inverse_.diagonal() = widths_.cwiseInverse();
    set_radii(widths_);
    return;
  }
  pace(12 * axes_.size() * axes_.rows());
  const SmallMatrix turned = axes_.lazyProduct(directions);
  const SmallMatrix relative = widest.cwiseInverse().asDiagonal() * turned * factors.asDiagonal();
  const Spectrum capped(relative.lazyProduct(relative.transpose()));
  SmallMatrix spread =
      widest.asDiagonal() * capped.with_values(capped.values.cwiseMin(1.0)) * widest.asDiagonal();
  spread.diagonal() = spread.diagonal().cwiseMax(narrowest.cwiseAbs2());
  const Spectrum shape(spread);
  const double least =
      std::max(shape.values.maxCoeff() / square(most_aspect), square(narrowest.minCoeff()));
  const SmallVector radii = shape.values.cwiseMax(least).cwiseSqrt();
  if (!radii.allFinite()) return;
  axes_ = shape.with_values(radii);
  inverse_ = shape.with_values(radii.cwiseInverse());
  widths_ = axes_.rowwise().norm();
  set_radii(radii);
}

void Region::set_radii(const SmallVector& radii) {
  double sum = 0;
  for (const double one : radii) sum += portable_log(one);
  radius_ = portable_exp(sum / static_cast<double>(radii.size()));
}

}  // namespace dither::detail
