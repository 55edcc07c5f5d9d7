#pragma once

#include <array>
#include <vector>

#include "engine/methods/auto/model/equations.hpp"
#include "engine/numerics/snapshot.hpp"

namespace dither::detail {

/// Fits all the products of two parameters at once, when there are too many for the basis and the
/// loss turns out to have most of them. It is a ridge regression on the main fit's residuals, by
/// conjugate gradients, so it never forms a matrix larger than the Hessian.
class Coupling {
 public:
  /// `has_levels` says that each group of means has a level of its own.
  Coupling(const Basis& basis, std::size_t capacity, bool has_levels);

  /// The weight leaves out what the products would explain.
  void observe(std::uint64_t serial, Kind kind, double weight, double residual);

  /// Updates `model.coupling`. `unexplained` is the variance of the products that it still lacks.
  void refit(const Archive& archive, Polynomial& model, double unexplained);

  /// How much larger an equation's residual would be had it been left out of this fit.
  [[nodiscard]] double left_out(std::uint64_t serial, Kind kind) const;

  /// The variance of one product's coefficient.
  [[nodiscard]] double variance() const { return variance_; }

  /// Whether the products are known, or known to be absent, so that misfit is not their doing.
  [[nodiscard]] bool is_settled() const { return settled_; }

  // Not kept: gradient_, direction_, response_.
  void persist(Snapshot& kept) { kept(notes_, prior_, variance_, settled_, has_levels_); }

 private:
  struct Note {
    std::uint64_t serial = 0;
    std::array<double, 2> weight{}, value{}, pull{}, length{};
  };

  Note& note(std::uint64_t serial) { return notes_[serial % notes_.size()]; }
  SmallVector centre_of_readings(const Archive& archive);
  void improve(const Archive& archive, const SmallVector& origin, Eigen::MatrixXd& products);
  void estimate_variance(const Archive& archive, const SmallVector& origin);
  /// Sets each equation's value to what the products `in` give it, less its group's level.
  void predict(const Archive& archive, const SmallVector& origin, const Eigen::MatrixXd& in);
  void remove_levels(const Archive& archive);
  /// The transpose of predict(), on the weighted values.
  void correlate(const Archive& archive, const SmallVector& origin, Eigen::MatrixXd& out);

  std::vector<Note> notes_;
  Eigen::MatrixXd gradient_, direction_, response_;
  double prior_ = 0, variance_ = 0;
  bool settled_ = true;
  bool has_levels_;
};

}  // namespace dither::detail
