#pragma once

#include <Eigen/Core>
#include <string>
#include <vector>

// Vectors and strings are made on one side of the library and freed on the other, so a flag that
// changes their layout must be the same on both. Here such a flag stops the build.

#if EIGEN_MAX_ALIGN_BYTES != 64 || EIGEN_MALLOC_ALREADY_ALIGNED
#error \
    "dither needs -DEIGEN_MAX_ALIGN_BYTES=64, and no other Eigen alignment flag, on every file that includes Eigen: use pkg-config --cflags dither, or link the CMake target dither::engine"
#endif

#ifdef EIGEN_DEFAULT_TO_ROW_MAJOR
#error "dither cannot work with EIGEN_DEFAULT_TO_ROW_MAJOR: remove it, or use the C API, dither.h"
#endif

namespace dither::detail {

struct PackingProbe {
  char first;
  double second;
};
static_assert(alignof(PackingProbe) == alignof(double),
              "dither cannot work with -fpack-struct or #pragma pack: remove it here");

/// Only the library's own instance exists, so the linker's complaint names the cure.
template <int EigenVersion, typename Index, typename Text, typename List>
struct AbiTag {
  // NOLINTNEXTLINE(*-identifier-naming)
  static const int build_dither_with_the_same_Eigen_and_GLIBCXX_flags_as_this_program;
};

using OwnAbiTag = AbiTag<100 * EIGEN_WORLD_VERSION + EIGEN_MAJOR_VERSION, Eigen::Index, std::string,
                         std::vector<double>>;

template <>
const int OwnAbiTag::build_dither_with_the_same_Eigen_and_GLIBCXX_flags_as_this_program;

[[gnu::used]] inline const int* const layout_check =
    &OwnAbiTag::build_dither_with_the_same_Eigen_and_GLIBCXX_flags_as_this_program;

}  // namespace dither::detail
