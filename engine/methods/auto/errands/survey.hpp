#pragma once

#include "engine/methods/auto/intake/sample.hpp"
#include "engine/numerics/random.hpp"

namespace dither::detail {

/// What makes a search global: a share of the pairs looks over the whole box. Each of the best
/// places is walked towards the centre. If a ridge stops it, it lies in a basin of its own, and is
/// followed down that. One that outreads the centre becomes its Rival.
class Survey {
 public:
  /// How the local search is doing.
  enum class Need : std::uint8_t {
    lost,    ///< It sees nothing.
    hungry,  ///< More pairs would bring it much.
    sated
  };

  /// It does nothing unless it `is_needed`.
  Survey(const Domain& domain, bool is_needed);

  /// Whether the next pair should be its own.
  bool claims_pair(double told, Need local);
  /// Returns the number by which the pair is to be observed.
  Index next(const Domain& domain, const Vector& centre, Probe& probe);
  /// `readings` are infinite for a side that is not allowed. `noise` is the variance of one.
  void observe(const Probe& probe, std::array<double, 2> readings, Index number, double noise);
  /// The centre has moved to another basin.
  void start_over();

  void persist(Snapshot& kept) {
    kept(low_, span_, sweep_, shares_, places_, levels_, strides_, random_, swept_, owed_);
  }

 private:
  static constexpr Index most_places = 6;

  /// The best place that is worth a pair, or -1.
  [[nodiscard]] Index most_promising() const;

  Vector low_, span_;
  Vector sweep_, shares_;  ///< The step from one place in the box to the next, and the latest.
  Eigen::MatrixXd places_;
  Eigen::Array<double, most_places, 1> levels_;
  /// As shares of the box; 0 until a ridge has been found.
  Eigen::Array<double, most_places, 1> strides_;
  Random random_;
  double swept_ = 0, owed_ = 0;
};

}  // namespace dither::detail
