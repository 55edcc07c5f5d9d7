#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "engine/numerics/probe_kernels.hpp"

namespace dither::detail {

/// The vectors that a pass works on. A set bit in `signs` means -1. `min` may be null: no bounds.
struct Lanes {
  std::ptrdiff_t size;
  const std::uint64_t* signs;
  const double* step;
  const double* min;
  const double* max;
};

/// The two passes of `spsa`'s iteration, built once for each instruction set. They do the same IEEE
/// operations on each entry and sum nothing, so every build gives the same bits.
struct Kernels {
  const char* name;
  /// plus, minus = theta ± c step signs, with the pair moved inside the bounds.
  void (*perturb)(const Lanes& lanes, const double* theta, double c, double* plus, double* minus);
  /// theta -= scale step signs, kept inside the bounds.
  void (*descend)(const Lanes& lanes, double* theta, double scale);
  const ProbeKernels* probes;  ///< Those of the same build.
};

extern const Kernels portable_kernels;
extern const Kernels avx2_kernels;
extern const Kernels avx512_kernels;

/// Those that this CPU can run, with the fastest last.
std::vector<const Kernels*> usable_kernels();
const Kernels& fastest_kernels();

}  // namespace dither::detail
