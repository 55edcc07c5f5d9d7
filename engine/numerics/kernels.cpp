// Compiled once for each instruction set, with Eigen's namespace renamed so that the linker cannot
// mix the builds. For that reason, too, it calls no inline function of the standard library.
#include "engine/numerics/kernels.hpp"

#include <Eigen/Core>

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

template <int Width>
using Pack = Eigen::Array<double, Width, 1>;

template <int Width>
[[gnu::always_inline]] inline Pack<Width> load(const double* from) {
  return Eigen::Map<const Pack<Width>>(from);
}

template <int Width>
[[gnu::always_inline]] inline void store(double* to, const Pack<Width>& values) {
  Eigen::Map<Pack<Width>> target(to);
  target = values;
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
    for_each_block(lanes, [=]<int W>(std::ptrdiff_t i, const double* signs) {
      const Pack<W> offset = c * load<W>(lanes.step + i) * load<W>(signs);
      const Pack<W> centre = load<W>(theta + i);
      store<W>(plus + i, centre + offset);
      store<W>(minus + i, centre - offset);
    });
    return;
  }
  for_each_block(lanes, [=]<int W>(std::ptrdiff_t i, const double* signs) {
    const Pack<W> half = c * load<W>(lanes.step + i);
    const Pack<W> min = load<W>(lanes.min + i);
    const Pack<W> max = load<W>(lanes.max + i);
    const Pack<W> centre = load<W>(theta + i).max(min + half).min(max - half);
    const Pack<W> offset = half * load<W>(signs);
    store<W>(plus + i, (centre + offset).max(min).min(max));
    store<W>(minus + i, (centre - offset).max(min).min(max));
  });
}

[[gnu::flatten]] void descend(const Lanes& given, double* theta, double scale) {
  const Lanes lanes = given;
  const auto moved = [=]<int W>(std::ptrdiff_t i, const double* signs) -> Pack<W> {
    return load<W>(theta + i) - scale * (load<W>(lanes.step + i) * load<W>(signs));
  };
  if (lanes.min == nullptr) {
    for_each_block(lanes, [=]<int W>(std::ptrdiff_t i, const double* signs) {
      store<W>(theta + i, moved.template operator()<W>(i, signs));
    });
    return;
  }
  for_each_block(lanes, [=]<int W>(std::ptrdiff_t i, const double* signs) {
    const Pack<W> free = moved.template operator()<W>(i, signs);
    store<W>(theta + i, free.max(load<W>(lanes.min + i)).min(load<W>(lanes.max + i)));
  });
}

}  // namespace

const Kernels DITHER_KERNELS{DITHER_KERNELS_NAME, perturb, descend, &DITHER_PROBE_KERNELS};

}  // namespace dither::detail
