#include "engine/expression/expression.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {
namespace {

double apply(Op op, double a, double b) {
  // clang-format off
  switch (op) {
    case Op::add: return a + b;
    case Op::subtract: return a - b;
    case Op::multiply: return a * b;
    case Op::divide: return a / b;
    case Op::power: return b == 2 ? a * a : portable_pow(a, b);
    case Op::min: return std::isnan(b) ? b : std::min(a, b);
    case Op::max: return std::isnan(b) ? b : std::max(a, b);
    case Op::atan2: return std::atan2(a, b);
    case Op::hypot: return std::sqrt(a * a + b * b);
    case Op::is: return std::round(a) == b ? 1 : 0;
    case Op::negate: return -a;
    case Op::abs: return std::abs(a);
    case Op::sqrt: return std::sqrt(a);
    case Op::exp: return portable_exp(a);
    case Op::log: return portable_log(a);
    case Op::log10: return portable_log(a) / std::numbers::ln10;
    case Op::sin: return std::sin(a);
    case Op::cos: return std::cos(a);
    case Op::tan: return std::tan(a);
    case Op::asin: return std::asin(a);
    case Op::acos: return std::acos(a);
    case Op::atan: return std::atan(a);
    case Op::sinh: return std::sinh(a);
    case Op::cosh: return std::cosh(a);
    case Op::tanh: return std::tanh(a);
    default: return not_a_number;
  }
  // clang-format on
}

/// The derivatives of y = op(a, b). Where there is a kink, one side's slope or zero stands in.
std::pair<double, double> partials(Op op, double a, double b, double y, bool constant_b) {
  // clang-format off
  switch (op) {
    case Op::add: return {1, 1};
    case Op::subtract: return {1, -1};
    case Op::multiply: return {b, a};
    case Op::divide: return {1 / b, -y / b};
    case Op::power: return {b == 0 ? 0 : b * portable_pow(a, b - 1),
                            constant_b || a <= 0 ? 0 : y * portable_log(a)};
    case Op::min: case Op::max: return {y == a ? 1 : 0, y == a ? 0 : 1};
    case Op::atan2: return {b / (a * a + b * b), -a / (a * a + b * b)};
    case Op::hypot: return {y > 0 ? a / y : 0, y > 0 ? b / y : 0};
    case Op::negate: return {-1, 0};
    case Op::abs: return {a == 0 ? 0 : std::copysign(1.0, a), 0};
    case Op::sqrt: return {y > 0 ? 0.5 / y : 0, 0};
    case Op::exp: return {y, 0};
    case Op::log: return {1 / a, 0};
    case Op::log10: return {1 / (a * std::numbers::ln10), 0};
    case Op::sin: return {std::cos(a), 0};
    case Op::cos: return {-std::sin(a), 0};
    case Op::tan: return {1 + y * y, 0};
    case Op::asin: return {1 / std::sqrt(1 - a * a), 0};
    case Op::acos: return {-1 / std::sqrt(1 - a * a), 0};
    case Op::atan: return {1 / (1 + a * a), 0};
    case Op::sinh: return {std::cosh(a), 0};
    case Op::cosh: return {std::sinh(a), 0};
    case Op::tanh: return {1 - y * y, 0};
    default: return {0, 0};
  }
  // clang-format on
}

/// |d|, but a parabola within `width` of 0; and its slope.
std::pair<double, double> rounded_size(double d, double width) {
  if (std::abs(d) >= width) return {std::abs(d), std::copysign(1.0, d)};
  return {(d * d / width + width) / 2, d / width};
}

struct Rounded {
  double value, by_left, by_right;
};

Rounded round_off(Op op, double a, double b, double width) {
  if (op == Op::hypot) {
    const double length = std::sqrt(a * a + b * b + width * width);
    return {length, a / length, b / length};
  }
  const auto [size, slope] = rounded_size(op == Op::abs ? a : a - b, width);
  if (op == Op::abs) return {size, slope, 0};
  const double sign = op == Op::max ? 1 : -1;
  return {(a + b + sign * size) / 2, (1 + sign * slope) / 2, (1 - sign * slope) / 2};
}

}  // namespace

double Expression::distance_to_kink(std::size_t k, std::span<const double> scratch) const {
  const Node& node = tape_[k];
  if (node.op == Op::abs) return scratch[node.left];
  if (node.op == Op::hypot) return scratch[k];
  return node.op == Op::min || node.op == Op::max ? scratch[node.left] - scratch[node.right] : 0;
}

bool Expression::uses_any_from(Eigen::Index first) const {
  return std::ranges::any_of(
      tape_, [=](const Node& node) { return node.op == Op::variable && node.left >= first; });
}

bool Expression::is_linear_from(Eigen::Index first) const {
  std::vector<bool> varies;
  for (const Node& node : tape_) {
    if (node.op == Op::constant || node.op == Op::variable) {
      varies.push_back(node.op == Op::variable && node.left >= first);
      continue;
    }
    const bool left = varies[node.left], right = varies[node.right];
    const bool is_linear = node.op == Op::add || node.op == Op::subtract || node.op == Op::negate ||
                           (node.op == Op::multiply && left != right) ||
                           (node.op == Op::divide && !right);
    if ((left || right) && !is_linear) return false;
    varies.push_back(left || right);
  }
  return true;
}

double Expression::value(const Vector& x, std::span<double> scratch,
                         std::span<const double> blur) const {
  for (std::size_t i = 0; i < tape_.size(); ++i) {
    const Node& node = tape_[i];
    if (node.op == Op::constant) {
      scratch[i] = node.constant;
    } else if (node.op == Op::variable) {
      scratch[i] = x[node.left];
    } else if (!blur.empty() && blur[i] > 0) {
      scratch[i] = round_off(node.op, scratch[node.left], scratch[node.right], blur[i]).value;
    } else {
      scratch[i] = apply(node.op, scratch[node.left], scratch[node.right]);
    }
  }
  return scratch[tape_.size() - 1];
}

void Expression::add_gradient(const Vector& x, double weight, Vector& sum,
                              std::span<double> scratch, std::span<const double> blur) const {
  static_cast<void>(value(x, scratch, blur));
  const auto adjoint = scratch.subspan(tape_.size(), tape_.size());
  std::ranges::fill(adjoint, 0.0);
  adjoint.back() = weight;
  for (std::size_t i = tape_.size(); i-- > 0;) {
    const Node& node = tape_[i];
    if (node.op == Op::constant || adjoint[i] == 0) continue;
    if (node.op == Op::variable) {
      sum[node.left] += adjoint[i];
      continue;
    }
    if (!blur.empty() && blur[i] > 0) {
      const Rounded kink = round_off(node.op, scratch[node.left], scratch[node.right], blur[i]);
      adjoint[node.left] += adjoint[i] * kink.by_left;
      adjoint[node.right] += adjoint[i] * kink.by_right;
      continue;
    }
    const auto [by_left, by_right] = partials(node.op, scratch[node.left], scratch[node.right],
                                              scratch[i], tape_[node.right].op == Op::constant);
    adjoint[node.left] += adjoint[i] * by_left;
    adjoint[node.right] += adjoint[i] * by_right;
  }
}

Names::Names(std::vector<std::string> names) : list_(std::move(names)) {
  index_.reserve(list_.size());
  for (Eigen::Index i = 0; const std::string& name : list_) index_.emplace(name, i++);
}

void Names::add_list(std::string name, List list) {
  lists_[std::ssize(list_)] = list;
  index_.emplace(name, std::ssize(list_));
  list_.push_back(std::move(name));
}

Eigen::Index Names::find(const std::string& name) const {
  const auto found = index_.find(name);
  return found == index_.end() ? -1 : found->second;
}

}  // namespace dither::detail
