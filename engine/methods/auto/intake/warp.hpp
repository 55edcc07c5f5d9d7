#pragma once

#include "engine/methods/auto/intake/sample.hpp"
#include "engine/numerics/statistics.hpp"

namespace dither::detail {

/// Takes the logarithm of the loss while the probes of one place span decades, as they do beside an
/// instability. The best mean logarithm need not be the best mean, so that is only for the journey.
class Warp {
 public:
  /// Takes note of a pair around the centre, as it was read.
  void observe(const Sample& sample);
  void apply(Sample& sample) const;

  /// The probes are now of another place or width.
  void open() { probes_ = {}; }
  [[nodiscard]] bool is_on() const { return knee_ > 0; }
  [[nodiscard]] bool has_been_on() const { return is_on() || ended_at_ > 0; }
  /// These return whether the scale has changed, so that earlier readings no longer apply.
  bool begins(double now);
  /// At the end of a round, whose `move` is in radii.
  bool ends(double move, double now);

  /// In the loss's own scale.
  [[nodiscard]] Estimate level(Estimate warped) const;
  [[nodiscard]] Estimate change(double from, Estimate warped) const;
  /// The loss's own change for a small one in the warped scale, at that level.
  [[nodiscard]] double stretch(double warped) const;

 private:
  /// The knee for the latest probes. Readings that are nearer to 0 are not warped.
  [[nodiscard]] double fitting_knee() const;
  /// The logarithm of the ratio of the probes' quartiles, beyond what noise explains.
  [[nodiscard]] double span(double knee) const;

  static constexpr std::size_t most_probes = 32;  ///< More would only take time.

  Latest<most_probes> probes_;
  Latest<8> checks_;  ///< In twos.
  double knee_ = 0, ended_at_ = 0;
  int short_moves_ = 0;
};

}  // namespace dither::detail
