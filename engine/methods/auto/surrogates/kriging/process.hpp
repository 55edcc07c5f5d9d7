#pragma once

#include "engine/methods/auto/surrogates/kriging/sites.hpp"
#include "engine/methods/auto/surrogates/variance_component.hpp"

namespace dither::detail {

/// The parts of a reading's variance that follow those of the shape. t is a site's age.
enum Part : std::uint8_t {
  wandering_level = shapes,  ///< min(t, t')
  ramping_level,             ///< t t'
  staleness,                 ///< A shape of their own, between stale sites.
  correlated_parts,
  plain_noise = correlated_parts,
  noise_by_height,  ///< It grows with the square of the height.
  roughness,        ///< Of the surface itself, so that repeats do not lessen it.
  shared_noise,     ///< The same on both sides of a pair.
  parts
};

/// Points, and what is believed of the quantity at all of them together.
struct Joint {
  Joint(Index size, Index most_points, Index most_sites);

  Eigen::MatrixXd points;
  Vector mean;
  Eigen::MatrixXd covariance;
  Kernel kernel;
  Eigen::MatrixXd whitened;  ///< L⁻¹ times each point's covariances with the sites.

  /// Of the value at one point less that at another.
  [[nodiscard]] double variance(Index from, Index to) const {
    return std::max(covariance(from, from) + covariance(to, to) - 2 * covariance(from, to), 0.0);
  }

  void persist(Snapshot& kept) { kept(points, mean, covariance, kernel, whitened); }
};

/// A Gaussian process on the sites, whose covariance is a sum of parts. Their variances are learnt
/// from the evidence.
class Process {
 public:
  /// What only a refit needs, and so can be shared.
  struct Workspace {
    Workspace(Index size, Index most_points, Index most_sites);

    Eigen::MatrixXd inverse_factor, precision;
    Eigen::MatrixXd pulls;  ///< Each part's covariance times the weights.
    Joint joint;

    void persist(Snapshot& kept) { kept(inverse_factor, precision, pulls, joint); }
  };

  Process(const Quantity& quantity, Index most_sites);

  /// Follows a change of the radius.
  void rescale(double factor);
  /// Sets the variances that would be expected of the sites' signal, and with `afresh` takes them.
  void expect(double radius, double now, bool afresh);

  void solve(Stages& stages);
  /// Discounts sites that lie far from the rest, if it `screens`, and updates the variances.
  void learn(Archive& archive, bool screens, Workspace& room, Stages& stages);

  /// Fills in the rest of `joint` for its first `count` points.
  void predict(const Frame& frame, Index count, Joint& joint, Stages& stages);
  Expansion expand(const Frame& frame, VectorIn z);
  double value(const Frame& frame, VectorIn z);
  /// Of the value at `to`, less that at `from` if it is given.
  Estimate contrast(const Frame& frame, const Vector* from, VectorIn to);

  /// How far a site lies from what the others predict, in standard deviations. After learn().
  [[nodiscard]] double deviate(Index site, const Workspace& room) const;
  /// By how much its reading misses what the others predict, and the variance of that.
  [[nodiscard]] Estimate miss(Index site, const Workspace& room) const;
  [[nodiscard]] double noise(double height) const {
    return variances[plain_noise] + variances[noise_by_height] * square(height);
  }
  /// What is added to the variance at a site at this squared distance.
  [[nodiscard]] double misfit(double norm) const;
  [[nodiscard]] Index query_cost() const {
    return sites.count * (sites.count / 2 + 6 * quantity_.size + 60) + 1000;
  }
  [[nodiscard]] auto factor() const { return factor_.topLeftCorner(sites.count, sites.count); }

  Sites sites;
  Eigen::Matrix<double, parts, 1> variances;

  // Not kept: terms_, scratch_, ends_.
  void persist(Snapshot& kept) {
    kept(sites, variances, quantity_, usual_, evidence_, factor_, weights_, is_screened_, level_,
         now_);
  }

 private:
  auto column_terms(Index site, Index first);
  [[nodiscard]] double load(Part part, Index site) const;
  [[nodiscard]] double shared_variance(Index site) const;
  void covariances_with(const Kernel& kernel, Index point, VectorOut column);
  void build_column(Index site);
  bool discount_farthest(Archive& archive, Workspace& room);
  void weigh_column(Index site, Workspace& room);
  void weigh_repeats(bool screens);
  void find_heights(Workspace& room);
  void bound_variances();
  void share_evidence();
  void expect_skew();
  [[nodiscard]] double even_order(Shape first, int half) const;
  void expect_beside_noise();

  Quantity quantity_;
  Eigen::Matrix<double, parts, 1> usual_;
  std::array<Evidence, parts> evidence_;
  Eigen::MatrixXd factor_;
  Vector weights_;
  Eigen::Array<bool, Eigen::Dynamic, 1> is_screened_;
  double level_ = 0;  ///< The prior variance of the level, which is all but free.
  double now_ = 1;
  Eigen::MatrixXd terms_;
  Vector scratch_;
  Kernel ends_;
};

}  // namespace dither::detail
