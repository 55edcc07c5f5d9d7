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

/// A pair, in steps, beside the point about which a slope is being measured.
struct ProbeLanes {
  std::ptrdiff_t size;
  const double *middle, *half, *origin;
};

/// What a separable quadratic about the origin gives a pair.
struct Expectation {
  double half_difference;
  double rise;    ///< From the origin to the middle.
  double extent;  ///< The sum of the squares of `half`.
};

/// Part of a matrix that is stored by columns.
struct Columns {
  std::ptrdiff_t rows, count, stride;
  const double* first;
};

/// The passes that `auto` makes over all parameters for each pair. Like Kernels, they are built for
/// each instruction set and give the same bits in all: sums run in eight lanes, whatever the width.
struct ProbeKernels {
  /// signs = row flips.
  void (*flip)(std::ptrdiff_t size, const std::int8_t* row, const double* flips, double* signs);
  /// plus, minus = centre ± offset as settings, with the pair moved inside the bounds.
  void (*lay_out)(const LinearAxes& axes, const double* centre, const double* offset, double* plus,
                  double* minus);
  /// The reverse.
  void (*locate)(const LinearAxes& axes, const double* plus, const double* minus, double* half,
                 double* middle);
  Expectation (*expect)(const ProbeLanes& probe, const double* slope, const double* curvature);
  /// Moves the means of half² and of the middle by `share` of the way to this pair's, and then adds
  /// `amount` half / mean square to the slope.
  void (*absorb)(const ProbeLanes& probe, double share, double amount, double* mean_square,
                 double* mean_middle, double* slope);
  /// sum += sign columns weights.
  void (*add_columns)(const Columns& columns, const double* weights, double sign, double* sum);
  /// sum += left right. An entry of `right` is `down` from the one above it, and `across` from the
  /// one beside it. `sum` has `count` columns, `stride` apart.
  void (*add_product)(const Columns& left, const double* right, std::ptrdiff_t down,
                      std::ptrdiff_t across, double* sum, std::ptrdiff_t count,
                      std::ptrdiff_t stride);
  /// Turns each squared distance into r = sqrt(5 of it), and gives exp(-r) to 1e-11 in `decay`.
  void (*matern)(std::ptrdiff_t count, double* distances, double* decay);
};

extern const ProbeKernels portable_probe_kernels;
extern const ProbeKernels avx2_probe_kernels;
extern const ProbeKernels avx512_probe_kernels;

}  // namespace dither::detail
