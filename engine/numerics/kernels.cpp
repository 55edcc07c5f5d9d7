// Compiled once for each instruction set, so it calls no inline function of any library: the linker
// could mix the builds. Each pass over a block is plain enough for the compiler to vectorise.
#include "engine/numerics/kernels.hpp"

namespace dither::detail {
namespace {

constexpr std::ptrdiff_t block = 8;

struct SignTable {
  constexpr SignTable() {
    for (int byte = 0; byte < 256; ++byte) {
      for (int bit = 0; bit < block; ++bit) rows[byte][bit] = ((byte >> bit) & 1) != 0 ? -1 : 1;
    }
  }
  alignas(64) double rows[256][block]{};  // NOLINT(*-avoid-c-arrays): see the top of the file
};
constexpr SignTable sign_table;

using In = const double* __restrict;
using Out = double* __restrict;

double clamped(double value, double low, double high) {
  const double raised = value < low ? low : value;
  return high < raised ? high : raised;
}

// A loop that was unrolled first would no longer be vectorised.
template <int Width>
void perturb_free(In theta, In step, In signs, double c, Out plus, Out minus) {
#pragma GCC unroll 1
  for (int k = 0; k < Width; ++k) {
    const double offset = c * step[k] * signs[k];
    plus[k] = theta[k] + offset;
    minus[k] = theta[k] - offset;
  }
}

template <int Width>
void perturb_within(In min, In max, In theta, In step, In signs, double c, Out plus, Out minus) {
#pragma GCC unroll 1
  for (int k = 0; k < Width; ++k) {
    const double half = c * step[k];
    const double centre = clamped(theta[k], min[k] + half, max[k] - half);
    plus[k] = clamped(centre + half * signs[k], min[k], max[k]);
    minus[k] = clamped(centre - half * signs[k], min[k], max[k]);
  }
}

template <int Width>
void descend_free(Out theta, In step, In signs, double scale) {
#pragma GCC unroll 1
  for (int k = 0; k < Width; ++k) theta[k] -= scale * (step[k] * signs[k]);
}

template <int Width>
void descend_within(In min, In max, Out theta, In step, In signs, double scale) {
#pragma GCC unroll 1
  for (int k = 0; k < Width; ++k) {
    theta[k] = clamped(theta[k] - scale * (step[k] * signs[k]), min[k], max[k]);
  }
}

/// Calls `pass` on blocks of eight entries, then on pairs and on a last single entry.
template <typename Pass>
[[gnu::always_inline]] inline void for_each_block(const Lanes lanes, const Pass pass) {
  std::ptrdiff_t i = 0;
  for (; i + 64 <= lanes.size; i += 64) {
    std::uint64_t bits = lanes.signs[i / 64];
    for (std::ptrdiff_t k = 0; k < 64; k += block, bits >>= block) {
      pass.template operator()<block>(i + k, sign_table.rows[bits & 0xff]);
    }
  }
  if (i == lanes.size) return;
  std::uint64_t bits = lanes.signs[i / 64];
  for (; i + block <= lanes.size; i += block, bits >>= block) {
    pass.template operator()<block>(i, sign_table.rows[bits & 0xff]);
  }
  for (; i + 2 <= lanes.size; i += 2, bits >>= 2) {
    pass.template operator()<2>(i, sign_table.rows[bits & 0x3]);
  }
  if (i < lanes.size) pass.template operator()<1>(i, sign_table.rows[bits & 0x1]);
}

[[gnu::flatten]] void perturb(const Lanes& given, const double* theta, double c, double* plus,
                              double* minus) {
  const Lanes lanes = given;
  if (lanes.min == nullptr) {
    return for_each_block(lanes, [=]<int W>(std::ptrdiff_t i, const double* signs) {
      perturb_free<W>(theta + i, lanes.step + i, signs, c, plus + i, minus + i);
    });
  }
  for_each_block(lanes, [=]<int W>(std::ptrdiff_t i, const double* signs) {
    perturb_within<W>(lanes.min + i, lanes.max + i, theta + i, lanes.step + i, signs, c, plus + i,
                      minus + i);
  });
}

[[gnu::flatten]] void descend(const Lanes& given, double* theta, double scale) {
  const Lanes lanes = given;
  if (lanes.min == nullptr) {
    return for_each_block(lanes, [=]<int W>(std::ptrdiff_t i, const double* signs) {
      descend_free<W>(theta + i, lanes.step + i, signs, scale);
    });
  }
  for_each_block(lanes, [=]<int W>(std::ptrdiff_t i, const double* signs) {
    descend_within<W>(lanes.min + i, lanes.max + i, theta + i, lanes.step + i, signs, scale);
  });
}

}  // namespace

const Kernels DITHER_KERNELS{DITHER_KERNELS_NAME, perturb, descend, &DITHER_PROBE_KERNELS};

}  // namespace dither::detail
