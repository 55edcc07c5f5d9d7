cmake_minimum_required(VERSION 3.21)
project(dither VERSION 0.1.0 LANGUAGES CXX
  DESCRIPTION "An ask-tell optimiser for noisy, costly measurements under constraints")

option(DITHER_ADAPTERS "Build dither::adapters" ON)
option(DITHER_CLI "Build the dither program" ${PROJECT_IS_TOP_LEVEL})
option(DITHER_C_API "Build the shared library of the C API" ${PROJECT_IS_TOP_LEVEL})
option(DITHER_MQTT "Speak MQTT, if libmosquitto's header is found" ON)
option(DITHER_PYTHON "Build the Python module" OFF)
option(DITHER_EXAMPLES "Build the examples" OFF)
option(DITHER_TESTS "Build the tests" OFF)
option(DITHER_BENCHMARKS "With the tests, build the speed benchmarks" OFF)

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
  endif()
  set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
endif()
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_CXX_EXTENSIONS OFF)

# Fused multiply-adds would make the bits of a run depend on the CPU.
function(dither_configure target)
  target_compile_features(${target} PRIVATE cxx_std_20)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR})
  target_compile_options(${target} PRIVATE -Wall -Wextra -ffp-contract=off -fno-semantic-interposition)
  # g++ would collect its own garbage from 128 MiB on, and find little.
  target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:--param=ggc-min-heapsize=1048576>)
endfunction()

# Nearly all that our templates need is inlining. In a Release build g++ goes without the passes that
# take long and gain little; docs/speed.md has the figures. No result depends on any of them.
function(dither_optimise target)
  set(lean -O1 -fstrict-aliasing -falign-loops -fcaller-saves
    -fno-cprop-registers -fno-dse -fno-forward-propagate -fno-ipa-modref -fno-ipa-pure-const -fno-ipa-reference
    -fno-lifetime-dse -fno-ssa-backprop -fno-thread-jumps -fno-tree-bit-ccp -fno-tree-ccp -fno-tree-copy-prop
    -fno-tree-dominator-opts -fno-tree-pta -fno-tree-sink -fno-tree-slsr)
  # Without those passes these warnings are false. Other builds still give them.
  list(APPEND lean -Wno-maybe-uninitialized -Wno-nonnull)
  target_compile_options(${target} PRIVATE "$<$<CONFIG:Release>:$<IF:$<CXX_COMPILER_ID:GNU>,${lean},-O2>>")
endfunction()

# Compiles the sources of some folders as one unit: Eigen and Asio take seconds to parse each time.
function(dither_add_unit target unit)
  list(TRANSFORM ARGN APPEND "/*.cpp" OUTPUT_VARIABLE patterns)
  file(GLOB sources CONFIGURE_DEPENDS ${patterns})
  list(FILTER sources EXCLUDE REGEX "kernels\\.cpp$")
  target_sources(${target} PRIVATE ${sources})
  set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${unit})
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  # g++ takes the sources of a unit for headers.
  target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
endfunction()

if(WIN32)
  set(dither_platform platform/windows)
else()
  set(dither_platform platform/posix)
endif()
include(adapters/package/libraries.cmake)
include(adapters/package/seal.cmake)

add_subdirectory(engine)
if(DITHER_ADAPTERS AND PROJECT_IS_TOP_LEVEL)
  add_subdirectory(adapters)
elseif(DITHER_ADAPTERS)
  # In another project they are built only if it links them.
  add_subdirectory(adapters EXCLUDE_FROM_ALL)
endif()
if(DITHER_EXAMPLES OR DITHER_TESTS)
  enable_language(C)
endif()
if((DITHER_EXAMPLES OR DITHER_TESTS) AND NOT DITHER_TRIPLET)
  add_subdirectory(examples)
endif()
if(DITHER_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(PROJECT_IS_TOP_LEVEL AND NOT DITHER_TRIPLET AND NOT SKBUILD)
  include(adapters/package/install.cmake)
endif()
