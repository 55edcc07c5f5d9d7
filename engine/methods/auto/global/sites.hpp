#pragma once

#include <array>
#include <span>

#include "engine/numerics/snapshot.hpp"
#include "engine/problem/problem.hpp"

namespace dither::detail {

/// How good a reading is: first by how far it is over the measured limits, and then by its loss.
using Merit = std::pair<double, double>;

/// The most promising places of a survey, each at some distance from the others.
class Sites {
 public:
  struct Site {
    Vector place;  ///< In steps.
    Merit merit;
    double readings = 1;  ///< Taken at this very place, and averaged in its merit.
    double radius = 1;    ///< In spacings: how far around it the next probe is drawn.

    void persist(Snapshot& kept) { kept(place, merit, readings, radius); }
  };

  /// More sites are likelier to hold the best basin, and leave each fewer pairs.
  static constexpr std::size_t capacity = 8;

  /// `spacing` is, for each parameter, the distance within which two places count as one.
  explicit Sites(Vector spacing);

  /// Keeps a place if it is among the best, and better than any site near it.
  void offer(const Vector& place, const Merit& merit);
  /// Drops the worse half.
  void halve();

  [[nodiscard]] std::span<Site> list() { return std::span(sites_).first(count_); }
  [[nodiscard]] const Site* best() const;
  [[nodiscard]] const Vector& spacing() const { return spacing_; }

  void persist(Snapshot& kept) { kept(spacing_, sites_, count_); }

 private:
  Vector spacing_;
  std::array<Site, capacity> sites_;
  std::size_t count_ = 0;
};

}  // namespace dither::detail
