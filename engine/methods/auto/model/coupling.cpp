#include "engine/methods/auto/model/coupling.hpp"

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {
namespace {

// In products for each entry of the archive: above the first there is too little to go on, and
// below the second the products are known.
constexpr double most_load = 5;
constexpr double least_load = 0.15;
constexpr int iterations_per_refit = 16;

SmallVector middle_of(const Entry& entry, const SmallVector& origin) {
  return (entry.plus + entry.minus) / 2 - origin;
}
SmallVector half_of(const Entry& entry) { return (entry.plus - entry.minus) / 2; }

}  // namespace

Coupling::Coupling(const Basis& basis, std::size_t capacity, bool has_levels)
    : notes_(basis.chooses_products() ? capacity : 0), has_levels_(has_levels) {
  const Index size = notes_.empty() ? 0 : basis.dimension();
  for (Eigen::MatrixXd* matrix : {&gradient_, &direction_, &response_}) matrix->setZero(size, size);
}

void Coupling::observe(std::uint64_t serial, Kind kind, double weight, double residual) {
  if (notes_.empty()) return;
  if (note(serial).serial != serial) note(serial) = {.serial = serial};
  note(serial).weight[kind] = weight;
  note(serial).value[kind] = residual;
}

double Coupling::left_out(std::uint64_t serial, Kind kind) const {
  if (prior_ == 0) return 1;
  const Note& held = notes_[serial % notes_.size()];
  return held.serial == serial ? 1 + held.pull[kind] : 1;
}

void Coupling::refit(const Archive& archive, Polynomial& model, double unexplained) {
  if (notes_.empty()) return;
  const auto size = static_cast<double>(model.origin.size());
  const double count = size * (size - 1) / 2;
  const double load = count / static_cast<double>(archive.end() - archive.begin());
  // Near a minimum the Hessian's diagonal bounds the rest of it.
  const double diagonal =
      2 *
      model.coefficients.segment(model.basis.square_of(0), model.origin.size()).cwiseAbs().mean();
  prior_ = std::min(model.coupling.squaredNorm() / (2 * count) + std::max(variance_, unexplained),
                    2 * square(diagonal) / size);
  if (load > most_load) prior_ = 0;
  settled_ = load <= least_load || (prior_ == 0 && load <= most_load);
  if (prior_ > 0) {
    // Just after a long move the main fit is poor, and its errors would pass for products.
    const SmallVector centre = centre_of_readings(archive);
    if ((centre - model.origin).squaredNorm() < size / 4) {
      estimate_variance(archive, centre);
      improve(archive, centre, model.coupling);
      model.coupling_origin = centre;
      model.coupled = true;
    }
  }
  for (Note& one : notes_) one.weight = {};
}

// Products taken about this point are nearly independent of the main fit's slopes.
SmallVector Coupling::centre_of_readings(const Archive& archive) {
  SmallVector sum = SmallVector::Zero(gradient_.rows());
  double total = 0;
  for (std::uint64_t serial = archive.begin(); serial < archive.end(); ++serial) {
    sum += note(serial).weight[of_difference] * (archive[serial].plus + archive[serial].minus) / 2;
    total += note(serial).weight[of_difference];
  }
  return sum / total;
}

void Coupling::improve(const Archive& archive, const SmallVector& origin,
                       Eigen::MatrixXd& products) {
  remove_levels(archive);
  correlate(archive, origin, gradient_);
  direction_ = gradient_ -= products / prior_;
  for (int iteration = 0; iteration < iterations_per_refit; ++iteration) {
    const double before = gradient_.squaredNorm();
    predict(archive, origin, direction_);
    correlate(archive, origin, response_);
    response_ += direction_ / prior_;
    const double length = before / direction_.cwiseProduct(response_).sum();
    if (!std::isfinite(length)) return;
    products += length * direction_;
    gradient_ -= length * response_;
    direction_ = gradient_ + gradient_.squaredNorm() / before * direction_;
  }
}

// With random probes all products are known about equally well, which gives a fixed point in one
// number: each equation informs them by its length, less what its own error takes back.
void Coupling::estimate_variance(const Archive& archive, const SmallVector& origin) {
  const auto size = static_cast<double>(origin.size());
  for (std::uint64_t serial = archive.begin(); serial < archive.end(); ++serial) {
    const double middle = middle_of(archive[serial], origin).squaredNorm();
    const double half = half_of(archive[serial]).squaredNorm();
    note(serial).length = {middle * half, (square(middle) + square(half)) / 2};
  }
  constexpr int scoring_passes = 30;  // Each is cheap, and a start far off needs many.
  variance_ = prior_;
  for (int pass = 0; pass < scoring_passes; ++pass) {
    double information = 0;
    for (Note& one : notes_) {
      for (const Kind kind : {of_difference, of_mean}) {
        one.pull[kind] = one.weight[kind] * one.length[kind] * variance_;
        information += one.weight[kind] * one.length[kind] / (1 + one.pull[kind]);
      }
    }
    variance_ = 1 / (1 / prior_ + information / (size * (size - 1) / 2));
  }
}

void Coupling::predict(const Archive& archive, const SmallVector& origin,
                       const Eigen::MatrixXd& in) {
  for (std::uint64_t serial = archive.begin(); serial < archive.end(); ++serial) {
    Note& one = note(serial);
    if (one.weight[of_difference] + one.weight[of_mean] == 0) continue;
    one.value = coupled_values(in, middle_of(archive[serial], origin), half_of(archive[serial]));
  }
  remove_levels(archive);
}

void Coupling::remove_levels(const Archive& archive) {
  if (!has_levels_) return;
  for (std::uint64_t first = archive.begin(), end = first; first < archive.end(); first = end) {
    double level = 0;
    double total = 0;
    for (; end < archive.end() && archive[end].group == archive[first].group; ++end) {
      level += note(end).weight[of_mean] * note(end).value[of_mean];
      total += note(end).weight[of_mean];
    }
    for (std::uint64_t serial = first; serial < end && total > 0; ++serial) {
      note(serial).value[of_mean] -= level / total;
    }
  }
}

void Coupling::correlate(const Archive& archive, const SmallVector& origin, Eigen::MatrixXd& out) {
  out.setZero();
  for (std::uint64_t serial = archive.begin(); serial < archive.end(); ++serial) {
    const Note& one = note(serial);
    const SmallVector middle = middle_of(archive[serial], origin);
    const SmallVector half = half_of(archive[serial]);
    const double difference = one.weight[of_difference] * one.value[of_difference];
    const double mean = one.weight[of_mean] * one.value[of_mean];
    for (Index i = 0, rest = half.size() - 1; rest > 0; ++i, --rest) {
      out.col(i).tail(rest) += (difference * half[i] + mean * middle[i]) * middle.tail(rest) +
                               (difference * middle[i] + mean * half[i]) * half.tail(rest);
    }
  }
  for (Index i = 0, rest = out.rows() - 1; rest > 0; ++i, --rest) {
    out.row(i).tail(rest) = out.col(i).tail(rest).transpose();
  }
}

}  // namespace dither::detail
