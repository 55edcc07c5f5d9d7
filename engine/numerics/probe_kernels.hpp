#pragma once

#include <cstddef>
#include <cstdint>

namespace dither::detail {

/// Parameters on a linear scale: x = start + z step. `min` is null if none has a bound.
struct LinearAxes {
  std::ptrdiff_t size;
  const double *start, *step, *inverse_step;
  const double *min, *max;   ///< As settings,
  const double *low, *high;  ///< and in steps.
};

/// A pair, in steps: half of the way between its sides, and its middle from the centre.
struct ProbeLanes {
  std::ptrdiff_t size;
  const double *half, *middle;
};

/// What a separable cubic gives a pair.
struct Expectation {
  double half_difference;
  double rise;    ///< Of its mean, by the slope and the curvature.
  double extent;  ///< Half of its sides' mean square distance from the centre.
};

/// Sums over pairs, for half-distance h, middle u and residual r.
struct RoundSums {
  double *hh, *hhu, *hhuu, *hr, *hur;
  double* spread;  ///< Of h²(h² + 3u²).
};

/// The passes that `auto` makes over all parameters for each pair. Like Kernels, they are built for
/// each instruction set and give the same bits in all: sums run in eight lanes, whatever the width.
struct ProbeKernels {
  /// signs = row flips.
  void (*flip)(std::ptrdiff_t size, const std::int8_t* row, const double* flips, double* signs);
  /// plus, minus = centre ± offset as settings, with the pair moved inside the bounds.
  void (*lay_out)(const LinearAxes& axes, const double* centre, const double* offset, double* plus,
                  double* minus);
  /// The reverse, with `middle` taken from `centre`.
  void (*locate)(const LinearAxes& axes, const double* plus, const double* minus,
                 const double* centre, double* half, double* middle);
  Expectation (*expect)(const ProbeLanes& probe, const double* slope, const double* curvature,
                        const double* skew);
  void (*accumulate)(const ProbeLanes& probe, double residual, const RoundSums& sums);
};

extern const ProbeKernels portable_probe_kernels;
extern const ProbeKernels avx2_probe_kernels;
extern const ProbeKernels avx512_probe_kernels;

}  // namespace dither::detail
