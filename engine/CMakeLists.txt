add_library(dither_engine STATIC)
dither_add_unit(dither_engine core text numerics expression problem verdict search methods/spsa optimiser)
set(auto methods/auto)
dither_add_unit(dither_engine response response ${auto}/outputs)
dither_add_unit(dither_engine kriging ${auto}/domain ${auto}/intake ${auto}/surrogates ${auto}/surrogates/kriging)
dither_add_unit(dither_engine box ${auto}/surrogates/box ${auto}/acquisition)
dither_add_unit(dither_engine secants ${auto}/surrogates/secants)
dither_add_unit(dither_engine steps ${auto}/steps ${auto}/designs)
dither_add_unit(dither_engine auto ${auto} ${auto}/loop ${auto}/errands)
add_library(dither::engine ALIAS dither_engine)
set_target_properties(dither_engine PROPERTIES EXPORT_NAME engine)
dither_configure(dither_engine)
dither_optimise(dither_engine)
dither_seal(dither_engine _Z)
target_compile_features(dither_engine PUBLIC cxx_std_20)
target_include_directories(dither_engine PUBLIC
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>)
target_link_libraries(dither_engine PUBLIC Eigen3::Eigen)
# Of the public headers only pairs.hpp needs range-v3, so an installed engine does not insist on it.
target_link_libraries(dither_engine PUBLIC $<BUILD_INTERFACE:range-v3::range-v3>)
# Vectors are allocated here and freed by the caller, so both must align them alike whatever their
# -march. Not asking the CPU for its cache sizes keeps the order of sums the same on every machine.
target_compile_definitions(dither_engine PUBLIC EIGEN_MAX_ALIGN_BYTES=64 PRIVATE EIGEN_NO_CPUID)
# Eigen that is not inlined is hundreds of times slower under a sanitizer.
target_compile_options(dither_engine PRIVATE $<$<CONFIG:Sanitize>:-O1>)

function(dither_add_kernels name)
  set(target dither_kernels_${name})
  add_library(${target} OBJECT numerics/kernels.cpp numerics/probe_kernels.cpp)
  dither_configure(${target})
  target_compile_options(${target} PRIVATE ${ARGN} $<$<CONFIG:Release>:-O3> -fno-trapping-math -fno-math-errno -fno-lto)
  target_compile_definitions(${target} PRIVATE
    DITHER_KERNELS=${name}_kernels DITHER_KERNELS_NAME="${name}"
    DITHER_PROBE_KERNELS=${name}_probe_kernels)
  target_sources(dither_engine PRIVATE $<TARGET_OBJECTS:${target}>)
endfunction()

# These are SSE2 on x86-64, and NEON on aarch64.
dither_add_kernels(portable)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
  # Eigen would fuse its multiply-adds, and block its products by other cache sizes than on x86-64.
  target_compile_options(dither_engine PRIVATE -U__ARM_FEATURE_FMA)
  target_compile_definitions(dither_engine PRIVATE
    EIGEN_DENSEBASE_PLUGIN="engine/numerics/unfused_products.hpp"
    EIGEN_DEFAULT_L1_CACHE_SIZE=32768 EIGEN_DEFAULT_L2_CACHE_SIZE=262144 EIGEN_DEFAULT_L3_CACHE_SIZE=2097152)
endif()
# MinGW does not align the stack for AVX.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT WIN32)
  dither_add_kernels(avx2 -mavx2 -mfma)
  dither_add_kernels(avx512 -mavx512f -mfma)
  target_compile_definitions(dither_engine PRIVATE DITHER_X86_KERNELS)
endif()
