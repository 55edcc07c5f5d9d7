#pragma once

#include <array>
#include <span>

#include "engine/methods/auto/model/log_credit.hpp"
#include "engine/methods/auto/model/region.hpp"
#include "engine/methods/auto/model/variance_components.hpp"

namespace dither::detail {

/// What a Hessian `coupling` adds to each kind of equation, for a pair at `middle` ± `half`.
std::array<double, 2> coupled_values(const Eigen::MatrixXd& coupling, const SmallVector& middle,
                                     const SmallVector& half);

PairGeometry geometry_of(const Region& region, const Vector& plus, const Vector& minus);

/// Adds what the model expects: a half-difference, and a mean above the centre's value.
void expect(PairGeometry& geometry, double half_difference, double height);

/// The regression's equations for one group of the archive.
class Equations {
 public:
  struct Equation {
    std::uint64_t serial = 0;
    Kind kind = of_difference;
    double target = 0;
    double fade = 1;  ///< Below 1 when tracking, or for a log that new readings have belied.
    double weight = 0;
    PairGeometry geometry;
  };

  Equations(Index terms, Index channel, double memory);

  /// Loads the group that starts at `serial`, and returns where the next one starts.
  std::uint64_t load(const Archive& archive, std::uint64_t serial, const Polynomial& model,
                     const Region& region, double now);

  /// Removes the group's level from its means, by the weights now set. Returns their total.
  /// A measured constraint keeps its level, which is the very thing to be learnt.
  double remove_level();

  /// The differences come first, then the means.
  std::span<Equation> list() { return std::span(list_).first(count_); }
  auto row(const Equation& equation) { return rows_.col(&equation - list_.data()); }
  auto rows() { return rows_.leftCols(static_cast<Index>(count_)); }

  /// The loss has no constant term; this is its place, the coefficient of linear drift.
  static constexpr Index drift_term = 0;

  LogCredit log;

 private:
  Index channel_;
  double memory_;
  Eigen::MatrixXd rows_;
  Vector plus_terms_, minus_terms_;
  std::array<Equation, 2 * group_size> list_;
  std::size_t count_ = 0;
};

}  // namespace dither::detail
