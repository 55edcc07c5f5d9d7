#include "engine/numerics/kernels.hpp"

namespace dither::detail {

std::vector<const Kernels*> usable_kernels() {
  std::vector<const Kernels*> usable{&portable_kernels};
#ifdef DITHER_X86_KERNELS
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    usable.push_back(&avx2_kernels);
    if (__builtin_cpu_supports("avx512f")) usable.push_back(&avx512_kernels);
  }
#endif
  return usable;
}

const Kernels& fastest_kernels() {
  static const Kernels& fastest = *usable_kernels().back();
  return fastest;
}

}  // namespace dither::detail
