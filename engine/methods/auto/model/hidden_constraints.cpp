#include "engine/methods/auto/model/hidden_constraints.hpp"

#include <algorithm>

#include "engine/numerics/portable_math.hpp"
#include "engine/slicing/pace.hpp"

namespace dither::detail {
namespace {

// More points place an edge more finely, and take longer.
constexpr Index most_failures = 128;
constexpr Index most_entries = 256;

/// Points beyond this reach say little of an edge that may be curved.
constexpr double nearby_reach = 4 * sampled_reach;

/// The answer keeps to where the log-odds of failure are below minus this: a chance of 5%.
constexpr double margin = 3;

/// The prior's precision for a face's steepness in radii. Less gives sharper faces from few points.
constexpr double ridge = 1e-3;

/// The cosine within which failures, as seen from among the good readings, begin as one face.
constexpr double same_side = 0.8;
constexpr int passes = 3;

double logistic(double x) {
  constexpr double saturated = 40;
  return 1 / (1 + portable_exp(-std::clamp(x, -saturated, saturated)));
}

}  // namespace

HiddenConstraints::HiddenConstraints(Index size)
    : failures_(Eigen::MatrixXd::Zero(size, most_failures)),
      points_(Eigen::MatrixXd::Zero(size + 1, most_failures + 2 * most_entries)),
      labels_(static_cast<std::size_t>(points_.cols())),
      weights_(Vector::Zero(size + 1)),
      step_(weights_),
      information_(Eigen::MatrixXd::Zero(size + 1, size + 1)),
      normals_(Eigen::MatrixXd::Zero(size, most_faces)) {}

void HiddenConstraints::add_failure(VectorIn z) {
  failures_.col(failure_count_++ % most_failures) = z;
}

void HiddenConstraints::refit(const Archive& archive, const Region& region) {
  faces_ = 0;
  if (failure_count_ == 0) return;
  gather(archive, region);
  const auto has = [&](Label wanted) {
    return std::count(labels_.begin(), labels_.begin() + point_count_, wanted);
  };
  if (has(Label::measured) == 0) return;
  for (Index attempt = 0; attempt < 2 * most_faces && faces_ < most_faces; ++attempt) {
    const Index seed = seed_face();
    if (seed < 0) break;
    for (int pass = 0; pass < passes; ++pass) {
      regress();
      pace(5 * points_.size());
      // The face keeps the failures that it cuts off, and leaves the rest to another.
      for (Index k = 0; k < point_count_; ++k) {
        if (k != seed && (label(k) == Label::in_face || label(k) == Label::unexplained)) {
          label(k) = fitted(k) > 0 ? Label::in_face : Label::unexplained;
        }
      }
    }
    // A real edge has mostly failures behind it, and more than chance would put there.
    pace(5 * points_.size());
    Index failed = 0;
    Index measured = 0;
    for (Index k = 0; k < point_count_; ++k) {
      if (fitted(k) > 0) ++(label(k) == Label::measured ? measured : failed);
      if (label(k) == Label::in_face) label(k) = Label::explained;
    }
    if (failed < 2 + 2 * measured) continue;
    const Index size = normals_.rows();
    normals_.col(faces_) = region.to_radii(weights_.head(size));
    offsets_[static_cast<std::size_t>(faces_)] =
        weights_[size] - normals_.col(faces_).dot(region.centre);
    ++faces_;
  }
}

void HiddenConstraints::gather(const Archive& archive, const Region& region) {
  point_count_ = 0;
  const auto add = [&](const SmallVector& z, Label kind) {
    pace(300 + 8 * region.axes().size());
    if (region.reach(z) > nearby_reach) return;
    points_.col(point_count_) << region.to_radii(z - region.centre), 1;
    label(point_count_++) = kind;
  };
  for (Index k = 0; k < std::min(failure_count_, most_failures); ++k) {
    add(failures_.col(k), Label::unexplained);
  }
  for (std::uint64_t serial = archive.latest(most_entries); serial < archive.end(); ++serial) {
    const Entry& entry = archive[serial];
    if (entry.kept.count == 0) continue;
    add(entry.plus, Label::measured);
    if (!entry.is_lone()) add(entry.minus, Label::measured);
  }
}

/// Takes the nearest failure that no face explains, with all that lie on the same side of the good
/// readings. Returns that one, or -1 if there is none.
Index HiddenConstraints::seed_face() {
  const Index size = normals_.rows();
  SmallVector inside = SmallVector::Zero(size);
  double measured = 0;
  Index nearest = -1;
  pace(10 * points_.size());
  for (Index k = 0; k < point_count_; ++k) {
    if (label(k) == Label::measured) inside += (points_.col(k).head(size) - inside) / ++measured;
    if (label(k) != Label::unexplained) continue;
    if (nearest < 0 || points_.col(k).squaredNorm() < points_.col(nearest).squaredNorm()) {
      nearest = k;
    }
  }
  if (nearest < 0) return nearest;
  const SmallVector outward = points_.col(nearest).head(size) - inside;
  for (Index k = 0; k < point_count_; ++k) {
    pace(300 + 40 * size);
    const SmallVector away = points_.col(k).head(size) - inside;
    const bool alongside = outward.normalized().dot(away.normalized()) >= same_side;
    if (label(k) == Label::unexplained && alongside) label(k) = Label::in_face;
  }
  weights_.setZero();
  return nearest;
}

// Newton's method, on the face's failures against the good readings.
void HiddenConstraints::regress() {
  constexpr int iterations = 10;
  for (int iteration = 0; iteration < iterations; ++iteration) {
    information_.setIdentity() *= ridge;
    step_ = -ridge * weights_;
    for (Index k = 0; k < point_count_; ++k) {
      if (label(k) != Label::measured && label(k) != Label::in_face) continue;
      pace(200 + 3 * information_.size());
      const double chance = logistic(fitted(k));
      step_ += ((label(k) == Label::in_face ? 1 : 0) - chance) * points_.col(k);
      information_.selfadjointView<Eigen::Lower>().rankUpdate(points_.col(k),
                                                              chance * (1 - chance));
    }
    if (!factorise(information_)) return;
    forward_substitute(information_, step_);
    back_substitute(information_, step_);
    // Where the classes can be separated, a full step may overshoot without limit.
    weights_ += std::min(1.0, (1 + weights_.norm()) / step_.norm()) * step_;
  }
}

void HiddenConstraints::keep_clear(const Region& region) {
  constexpr double clearance = 0.05;  // In radii: more than a face's tilt hides near the centre.
  for (Index face = 0; face < faces_; ++face) {
    offsets_[static_cast<std::size_t>(face)] += clearance * region.to_steps(gradient(face)).norm();
  }
}

double HiddenConstraints::log_odds(Index face, const SmallVector& z) const {
  return normals_.col(face).dot(z) + offsets_[static_cast<std::size_t>(face)];
}

double HiddenConstraints::excess(Index face, const SmallVector& z) const {
  return face < faces_ ? log_odds(face, z) + margin : -1;
}

SmallVector HiddenConstraints::gradient(Index face) const {
  if (face < faces_) return normals_.col(face);
  return SmallVector::Zero(normals_.rows());
}

double HiddenConstraints::chance_of_reading(const SmallVector& z) const {
  double chance = 1;
  for (Index face = 0; face < faces_; ++face) chance *= logistic(-log_odds(face, z));
  return chance;
}

}  // namespace dither::detail
