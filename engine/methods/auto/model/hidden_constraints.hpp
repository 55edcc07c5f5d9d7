#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "engine/methods/auto/model/region.hpp"
#include "engine/methods/auto/readings/archive.hpp"
#include "engine/numerics/snapshot.hpp"

namespace dither::detail {

/// Learns where settings cannot be measured, as a few half-spaces near the region, each found by
/// logistic regression. Failures that fall at random among good readings give none.
class HiddenConstraints {
 public:
  static constexpr Index most_faces = 4;

  explicit HiddenConstraints(Index size);

  void add_failure(VectorIn z);
  void refit(const Archive& archive, const Region& region);
  /// Moves each face a little inward, for an answer that no later reading will correct.
  void keep_clear(const Region& region);

  [[nodiscard]] bool any() const { return faces_ > 0; }
  /// At most 0 where the setting is on the safe side of the face by a margin.
  [[nodiscard]] double excess(Index face, const SmallVector& z) const;
  [[nodiscard]] SmallVector gradient(Index face) const;
  [[nodiscard]] double chance_of_reading(const SmallVector& z) const;

  // Not kept: points_, labels_, point_count_, weights_, step_, information_.
  void persist(Snapshot& kept) { kept(failures_, failure_count_, normals_, offsets_, faces_); }

 private:
  enum class Label : std::uint8_t { measured, unexplained, in_face, explained };

  [[nodiscard]] double log_odds(Index face, const SmallVector& z) const;
  void gather(const Archive& archive, const Region& region);
  Index seed_face();
  void regress();
  [[nodiscard]] double fitted(Index k) const { return weights_.dot(points_.col(k)); }
  Label& label(Index k) { return labels_[static_cast<std::size_t>(k)]; }

  Eigen::MatrixXd failures_;  ///< A ring, in steps.
  Index failure_count_ = 0;
  Eigen::MatrixXd points_;  ///< In radii, each with a last entry of 1.
  std::vector<Label> labels_;
  Index point_count_ = 0;
  Vector weights_, step_;
  Eigen::MatrixXd information_;
  Eigen::MatrixXd normals_;
  std::array<double, most_faces> offsets_{};
  Index faces_ = 0;
};

}  // namespace dither::detail
