#pragma once

#include "engine/methods/auto/surrogates/box/hyperparameters.hpp"
#include "engine/numerics/statistics.hpp"

namespace dither::detail {

/// What one reading says of the latent value, given what the other readings say of it.
struct Testimony {
  Estimate latent;
  double log_density = 0;  ///< Of the reading itself, in its own unit.
  double doubt = 0;        ///< The chance that it is a glitch.
};

/// How readings follow from the smooth latent quantity that the Gaussian process models.
class Link {
 public:
  enum class Shape : std::uint8_t {
    plain,
    valley,  ///< The reading rises as an exponential, so it may span decades.
    peak     ///< It falls from a dark background as one.
  };
  using Values = Eigen::Ref<const Eigen::ArrayXd>;

  explicit Link(Shape shape);

  /// Takes the measure of the readings, of which those with no weight do not count.
  void survey(const Values& values, const Values& weights, Eigen::ArrayXd& scratch);
  /// Must follow that, and any change of the `scales`.
  void update(const Values& values, const Values& weights);

  [[nodiscard]] bool has_signal() const { return spread_ > 0; }
  /// Whether the reading says only that the setting is dark.
  [[nodiscard]] bool is_dark(double value, double weight) const;
  /// `glitches` is their share of all readings.
  [[nodiscard]] Testimony testimony(double value, double weight, bool is_dark, Estimate expected,
                                    double glitches) const;

  [[nodiscard]] double latent(double value) const;
  [[nodiscard]] double reading(double latent) const;
  /// Latent noise raises the mean of an exponential above its median.
  [[nodiscard]] double mean_reading(double latent) const;
  /// The reading's change for a unit of the latent value.
  [[nodiscard]] double stretch(double latent) const;
  /// Of one reading there, as a latent variance.
  [[nodiscard]] double noise(double latent) const;

  enum Scale : std::uint8_t { added_noise, latent_noise, offset, count };
  Hyperparameters scales;

  void persist(Snapshot& kept) {
    kept(scales, shape_, least_, most_, spread_, pole_, sd_, jitter_, mean_, unit_);
  }

 private:
  [[nodiscard]] double height(double value) const;

  Shape shape_;
  double least_ = 0, most_ = 0, spread_ = 0;
  double pole_ = 0;  ///< The reading that the exponential never reaches.
  double sd_ = 0, jitter_ = 0;
  double mean_ = 0, unit_ = 1;  ///< These bring the latent values to a spread of 1.
};

}  // namespace dither::detail
