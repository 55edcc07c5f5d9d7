#include "engine/methods/auto/surrogates/kriging/kernel.hpp"

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {
namespace {

// In radii. Between them they take up what no low polynomial can: kinks, and peaks that level off.
constexpr double short_length = 1.4;
constexpr double long_length = 3;

SmallVector centred_logs(const SmallVector& values) {
  const SmallVector logs =
      values.unaryExpr([](double x) { return portable_log(std::max(x, tiny)); });
  return logs.array() - logs.mean();
}

SmallVector exponentials(const SmallVector& logs) {
  return logs.unaryExpr([](double x) { return portable_exp(x); });
}

}  // namespace

Frame::Frame(Index size)
    : centre(SmallVector::Zero(size)),
      inward(SmallMatrix::Identity(size, size)),
      outward(inward),
      scales(SmallVector::Ones(size)),
      root(inward),
      inverse_root(inward) {}

void Frame::cover(const Region& region, const Vector& least) {
  centre = region.centre;
  radius = region.radius;
  const SmallVector along = root.colwise().norm();
  const SmallVector reach =
      std::sqrt(static_cast<double>(centre.size())) * least.cwiseProduct(along).cwiseMax(radius);
  inward = root * reach.cwiseInverse().asDiagonal();
  outward = reach.asDiagonal() * inverse_root;
  scales = along.cwiseQuotient(reach);
}

void Frame::reshape(const SmallMatrix& axes, const SmallVector& sizes) {
  constexpr double pace = 0.15;     // Of the way, in logarithms: one curvature is a noisy guide.
  constexpr double furthest = 2.5;  // The logarithm by which it is believed.
  constexpr double kept = 0.97;     // So that noise alone does not wind the shape up.
  constexpr double thinnest = 8;    // The logarithm beyond which rounding would show.
  const SmallVector change = pace * centred_logs(sizes).cwiseMax(-furthest).cwiseMin(furthest);
  const SmallMatrix turned = product(axes.transpose(), root);
  const Spectrum metric(congruent(exponentials(change).asDiagonal().toDenseMatrix(), turned));
  const SmallVector logs =
      (kept * centred_logs(metric.values)).cwiseMax(-thinnest).cwiseMin(thinnest);
  root = metric.with_values(exponentials(logs / 2));
  inverse_root = metric.with_values(exponentials(-logs / 2));
}

Kernel::Kernel(Index size, Index capacity)
    : features_(Eigen::MatrixXd::Zero(capacity, 4 * size)), norms_(Vector::Zero(capacity)) {}

double Kernel::sharpness_of(Shape ripples) {
  return 1 / square(ripples == short_even ? short_length : long_length);
}

// What ripples add beyond a quadratic is mostly of the next order that they have.
const ShapeVariances& Kernel::degrees() {
  static const ShapeVariances each{1, 2, 2, 2, 3, 3, 3, 4, 4, 4, 4, 3, 4, 3};
  return each;
}

// The powers are scaled so that each part has a variance of 1 at a corner of the region.
void Kernel::set(Index row, const Frame& frame, VectorIn z) {
  const auto size = static_cast<double>(z.size());
  const SmallVector u = frame.to_ball(z);
  const SmallVector own = frame.scales.cwiseProduct(z - frame.centre);
  features_.row(row) << u.transpose(), std::sqrt(size) * own.cwiseAbs2().transpose(),
      size * own.cwiseAbs2().cwiseProduct(own).transpose(),
      size * std::sqrt(size) * own.cwiseAbs2().cwiseAbs2().transpose();
  norms_[row] = u.squaredNorm();
}

void Kernel::covariances(const Kernel& other, Index point, Index first, MatrixOut terms) const {
  const Index count = terms.rows();
  for (Index which = 0;
       const Shape shape : {plane, separate_squares, separate_cubes, separate_fourths}) {
    const SmallVector its = other.block(which, point, 1).transpose();
    terms.col(shape).setZero();
    add_columns(block(which++, first, count), its.data(), 1, terms.col(shape).data());
  }
  const auto term = [&](Shape shape) { return terms.col(shape).array(); };
  const auto norms = norms_.segment(first, count).array();
  term(bowl) = other.norms_[point] * norms;
  term(any_square) = term(plane).square();
  term(lopsided_bowl) = term(plane) * term(bowl);
  term(any_cube) = term(plane) * term(any_square);
  term(any_fourth) = term(any_square).square();
  term(steepening_bowl) = term(bowl).square();
  for (const Shape even : {short_even, long_even}) {
    const auto odd = static_cast<Shape>(even + 1);
    const double sharpness = sharpness_of(even);
    term(even) = 1 + sharpness * (norms + other.norms_[point]);
    term(odd) = 1 / (term(even).square() - square(2 * sharpness) * term(any_square));
    term(even) *= term(odd);
    term(odd) *= 2 * sharpness * term(plane);
  }
}

// The parts that do not separate are a function k of s = u'v, a = |u|² and b = |v|². Its slope in u
// is k_s v + 2 k_a u, and its curvature follows by the chain rule again.
Expansion Kernel::expand(const Frame& frame, VectorIn z, const ShapeVariances& variances,
                         VectorIn weights, MatrixOut scratch) const {
  const Index count = weights.size();
  const Index size = z.size();
  const ShapeVariances& v = variances;
  const SmallVector u = frame.to_ball(z);
  const double a = u.squaredNorm();
  auto dots = scratch.col(0).head(count);
  add_columns(block(0, 0, count), u.data(), 1, dots.setZero().data());
  double value = 0, by_a = 0, by_aa = 0;
  for (Index j = 0; j < count; ++j) {
    const double s = dots[j], b = norms_[j];
    const double radial = v[bowl] + v[lopsided_bowl] * s;
    double k = s * (v[plane] + s * (v[any_square] + s * (v[any_cube] + s * v[any_fourth]))) +
               a * b * (radial + v[steepening_bowl] * a * b);
    double first = 0, second = 0;                // Of the ripples, by the squared distance;
    double signed_first = 0, signed_second = 0;  // and with the sign turned for the mirror image.
    for (const Shape even : {short_even, long_even}) {
      for (const double sign : {1, -1}) {
        const double sharpness = sharpness_of(even);
        const double near = 1 / (1 + sharpness * (a + b - 2 * sign * s));
        const double part = (v[even] + sign * v[even + 1]) / 2 * near;
        k += part;
        first -= part * sharpness * near;
        second += 2 * part * square(sharpness * near);
        signed_first -= sign * part * sharpness * near;
        signed_second += sign * 2 * part * square(sharpness * near);
      }
    }
    const double w = weights[j];
    value += w * k;
    by_a += w * (b * (radial + 2 * v[steepening_bowl] * a * b) + first);
    by_aa += w * (2 * v[steepening_bowl] * b * b + second);
    scratch(j, 1) =
        w * (v[plane] + s * (2 * v[any_square] + s * (3 * v[any_cube] + 4 * s * v[any_fourth])) +
             v[lopsided_bowl] * a * b - 2 * signed_first);
    scratch(j, 2) = w * (v[lopsided_bowl] * b - 2 * signed_second);
    scratch(j, 3) =
        w * (2 * v[any_square] + s * (6 * v[any_cube] + 12 * s * v[any_fourth]) + 4 * second);
  }
  const auto summed = [&](Index which, VectorIn by) -> SmallVector {
    return block(which, 0, count).transpose().lazyProduct(by);
  };
  const SmallVector mixed = 2 * summed(0, scratch.col(2).head(count)) + 2 * by_aa * u;
  SmallMatrix curvature = mixed.lazyProduct(u.transpose()) + u.lazyProduct(mixed.transpose());
  for (Index i = 0; i < size; ++i) {
    dots = scratch.col(3).head(count).cwiseProduct(block(0, 0, count).col(i));
    curvature.col(i) += summed(0, dots);
    curvature(i, i) += 2 * by_a;
  }
  const SmallVector slope = summed(0, scratch.col(1).head(count)) + 2 * by_a * u;
  Expansion sum{value, frame.inward.transpose().lazyProduct(slope),
                congruent(curvature, frame.inward)};

  const auto n = static_cast<double>(size);
  const SmallVector squares = v[separate_squares] * std::sqrt(n) * summed(1, weights);
  const SmallVector cubes = v[separate_cubes] * n * summed(2, weights);
  const SmallVector fourths = v[separate_fourths] * n * std::sqrt(n) * summed(3, weights);
  for (Index i = 0; i < size; ++i) {
    const double own = frame.scales[i] * (z[i] - frame.centre[i]);
    sum.value += own * own * (squares[i] + own * (cubes[i] + own * fourths[i]));
    sum.slope[i] +=
        frame.scales[i] * own * (2 * squares[i] + own * (3 * cubes[i] + 4 * own * fourths[i]));
    sum.curvature(i, i) +=
        square(frame.scales[i]) * (2 * squares[i] + own * (6 * cubes[i] + 12 * own * fourths[i]));
  }
  return sum;
}

}  // namespace dither::detail
