#pragma once

// On aarch64 Eigen's matrix products fuse their multiply-adds and take three packets of rows at a
// time, so their last bits differ from x86-64's. Eigen has no setting for either. It reads this
// file as a plugin, after its NEON packets and before its products, which then take the generic
// form that SSE2 has, still on NEON packets.
#undef EIGEN_HAS_SINGLE_INSTRUCTION_MADD
#undef EIGEN_ARCH_ARM64
#define EIGEN_ARCH_ARM64 0  // NOLINT(*-macro-*): Eigen's own switch
