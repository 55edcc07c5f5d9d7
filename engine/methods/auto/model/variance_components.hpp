#pragma once

#include <Eigen/Core>
#include <array>
#include <vector>

#include "engine/methods/auto/model/basis.hpp"
#include "engine/methods/auto/readings/archive.hpp"
#include "engine/numerics/snapshot.hpp"

namespace dither::detail {

/// The sources of an equation's error. Noise averages away over replicates, and misfit does not.
enum Component : std::uint8_t {
  plain_noise,
  height_noise,    ///< Proportional to the loss above the centre's.
  contrast_noise,  ///< With shared random numbers, 0/1 readings differ only as their means do.
  lost_products,   ///< Misfit from products that the basis has no room for.
  rough_misfit,    ///< In proportion to the distance, as at a kink.
  smooth_misfit,   ///< From the first order that the basis lacks.
  outer_misfit,    ///< Only beyond the region,
  remote_misfit,   ///< and only far beyond it.
  component_count
};

/// How much of each component's variance one equation has.
using Loadings = Eigen::Array<double, component_count, 1>;

/// Where a pair lies, and what the model expects of it.
struct PairGeometry {
  [[nodiscard]] double reach() const { return middle + half; }
  [[nodiscard]] Loadings loadings(Kind kind, const Basis& basis, double count) const;

  // Mean squares, in radii, of its middle's offset from the centre and of its half-width.
  double middle = 0;
  double half = 1;
  double squared_height = 0;
  double contrast = 0;  ///< The size of the half-difference.
};

/// Beyond this many squared standard deviations a residual starts to count as an outlier.
inline constexpr double outlier_z_squared = 16;

/// Squared errors, each with the variance `offset` + its loadings times the components.
struct Residuals {
  struct One {
    Loadings loadings;
    double squared = 0;
    double offset = 0;
    double weight = 1;  ///< Degrees of freedom.
    /// The z squared that an outlier counts for. Once more than one in so many are outliers, the
    /// variance grows until they no longer are.
    double far_pull = 0;
  };

  explicit Residuals(std::size_t capacity) : store(capacity) {}
  void add(const One& one) { store[count++] = one; }

  std::vector<One> store;
  std::size_t count = 0;
};

/// What is known apart from the residuals.
struct Limits {
  double least, expected, most;  ///< Of the plain noise.
  double signal;
};

/// The components' variances, by maximum likelihood. Noise that varies, and misfit within the
/// region, are each admitted only if a likelihood-ratio test asks for them.
class VarianceComponents {
 public:
  explicit VarianceComponents(bool lacks_products) : lacks_products_(lacks_products) {}

  /// A first guess, from the mean square of the signal.
  void reset(double signal);
  /// Follows the region's radius, which has been multiplied by `factor`.
  void rescale(double factor);
  void estimate(const Residuals& residuals, const Limits& range);

  /// Treats all that lies beyond the region as at least this far off, in variance.
  void distrust_outer(double variance) { least_outer_ = variance; }

  [[nodiscard]] double plain() const { return variances_[plain_noise]; }
  [[nodiscard]] double noise(const Loadings& loadings) const {
    return (variances_ * loadings).head<lost_products>().sum();
  }
  [[nodiscard]] double misfit(const Loadings& loadings) const {
    return (variances_ * loadings).tail<component_count - lost_products>().sum();
  }
  [[nodiscard]] double variance(const Loadings& loadings) const {
    return (variances_ * loadings).sum();
  }
  /// What would be left if every product were fitted.
  [[nodiscard]] double without_products(const Loadings& loadings) const;
  /// Misfit is systematic and does not average away as noise does, so weights overstate it.
  [[nodiscard]] double cautious_variance(const Loadings& loadings) const;
  [[nodiscard]] double operator[](Component which) const { return variances_[which]; }

  void persist(Snapshot& kept) { kept(variances_, candidates_, least_outer_, lacks_products_); }

 private:
  Loadings variances_ = Loadings::Ones();
  std::array<Loadings, 4> candidates_{};  ///< Bit 0 admits varying noise, and bit 1 misfit.
  double least_outer_ = 0;
  bool lacks_products_;
};

}  // namespace dither::detail
