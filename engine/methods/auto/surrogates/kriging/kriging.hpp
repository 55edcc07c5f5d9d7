#pragma once

#include "engine/methods/auto/surrogates/kriging/process.hpp"

namespace dither::detail {

/// What is in doubt along the axes of a curvature, in the frame's own units.
struct AxisDoubts {
  SmallMatrix slopes;      ///< Their covariance.
  SmallVector curvatures;  ///< Their variances.

  /// Each curvature, raised by what may be hidden in the doubts.
  [[nodiscard]] SmallVector stiffness(const SmallVector& curvature) const;

  void persist(Snapshot& kept) { kept(slopes, curvatures); }
};

/// The surrogate for few parameters: a Gaussian process on every reading that still tells of the
/// region. See Surrogate.
class Kriging {
 public:
  static constexpr Index most_parameters = most_for_kriging;

  struct Workspace : Process::Workspace {
    explicit Workspace(const Quantity& quantity);
  };

  explicit Kriging(const Quantity& quantity);

  /// In a joint prediction.
  static Index most_points(Index size) { return 8 * size + 48; }

  bool observe(const Sample& sample, const Response& response);
  void refit(const Region& region, const Vector& least, double now, Workspace& room,
             Stages& stages);
  bool doubts(Probe& probe);
  [[nodiscard]] Index most_single_readings() const { return most_sites(quantity_); }

  [[nodiscard]] bool has_signal() const { return has_signal_; }
  double value(VectorIn z) { return process_.value(frame_, z); }
  void slope(VectorIn z, VectorOut slope) { slope = expand(z).slope; }
  Estimate level(VectorIn z);
  Estimate change(const Vector& from, VectorIn to) { return process_.contrast(frame_, &from, to); }
  [[nodiscard]] double noise() const { return process_.noise(0); }
  [[nodiscard]] double repeatability() const;
  [[nodiscard]] double wander(double pairs) const;
  [[nodiscard]] Estimate rise() const { return rise_; }
  void forget() { archive_.make_room(infinity); }
  [[nodiscard]] double length(VectorIn move) const {
    return frame_.radius * frame_.inward.lazyProduct(move).norm();
  }

  [[nodiscard]] Index query_cost() const { return process_.query_cost(); }

  // What the dense step and the aimed design need as well.
  [[nodiscard]] Index expansion_cost() const {
    return process_.sites.count * (150 + 2 * quantity_.size * quantity_.size);
  }
  Expansion expand(VectorIn z) { return process_.expand(frame_, z); }
  void predict(Index count, Joint& joint, Stages& stages) {
    process_.predict(frame_, count, joint, stages);
  }
  /// Puts `centre` ± `reach` times each of `axes`, and then `centre`, first in the joint.
  static void lay_axes(VectorIn centre, const SmallMatrix& axes, double reach, Joint& joint);
  static AxisDoubts axis_doubts(const Joint& joint, double reach);
  /// The variance that `laps` readings would have about `mean`, at `z`.
  [[nodiscard]] double error_at(VectorIn z, double mean, double laps) const;
  [[nodiscard]] double shared_noise_variance() const;
  [[nodiscard]] const Frame& frame() const { return frame_; }
  /// The share of the quantity's rise within the region that no polynomial describes.
  [[nodiscard]] double irregularity() const;

  Tails tails;

  // Not kept: plus_, minus_, floors_.
  void persist(Snapshot& kept) {
    kept(tails, quantity_, archive_, frame_, process_, axes_, sizes_, bulk_noise_, repeats_, rise_,
         centre_value_, repeat_gap_, round_, passes_, patience_, waited_, has_signal_);
  }

 private:
  static Index most_sites(const Quantity& quantity);
  bool is_discordant(Entry& entry, Tally& fresh, Index index);
  void prepare(const Region& region, const Vector& least, double now);
  void judge_first_reading(Index site, const Workspace& room);
  void note_sites(const Workspace& room);
  void appraise(Workspace& room, Stages& stages);

  Quantity quantity_;
  Archive archive_;
  Frame frame_;
  Process process_;
  SmallMatrix axes_;  ///< Of the curvature at the centre, and its sizes: the next frame's shape.
  SmallVector sizes_;
  std::array<double, 2> bulk_noise_{};  ///< Plain and by height, without the far readings.
  Latest<16> repeats_;                  ///< Each is a guess at the variance of a reading.
  Estimate rise_;
  double centre_value_ = infinity, repeat_gap_ = 0;
  std::uint64_t round_ = 0;
  Index passes_ = 0;
  double patience_ = 1, waited_ = 0;  ///< In readings that are doubted, until one is read again.
  bool has_signal_ = false;
  Vector plus_, minus_;
  Eigen::ArrayXd floors_;
};

/// The reach, in radii, at which slopes and curvatures are judged.
inline constexpr double judged_reach = 0.3;

}  // namespace dither::detail
