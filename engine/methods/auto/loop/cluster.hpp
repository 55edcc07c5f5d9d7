#pragma once

#include "engine/methods/auto/surrogates/surrogate.hpp"

namespace dither::detail {

/// The pairs of a round that the search did not plan, such as those of a journal that has been
/// corrected. No pair checks the moves then, so the rounds and the region are the log's own.
class Cluster {
 public:
  explicit Cluster(Index size) : middle(Vector::Zero(size)), offset_(middle) {}

  /// Whether the probe is centred elsewhere than those before it.
  bool has_moved(const Probe& probe) const {
    return pairs > 0 && (probe.middle - middle).cwiseAbs().maxCoeff() > 1e-9;
  }

  template <Surrogate Model>
  void observe(const Probe& probe, const Model& loss) {
    middle += (probe.middle - middle) / ++pairs;
    squares_ +=
        square(loss.length(probe.half)) + square(loss.length(offset_ = probe.middle - middle));
  }

  [[nodiscard]] double radius() const { return std::sqrt(squares_ / pairs); }
  void clear() { pairs = squares_ = 0; }

  Vector middle;
  double pairs = 0;

  // Not kept: offset_.
  void persist(Snapshot& kept) { kept(middle, pairs, squares_); }

 private:
  double squares_ = 0;
  Vector offset_;
};

}  // namespace dither::detail
