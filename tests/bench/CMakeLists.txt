find_package(benchmark REQUIRED)

add_executable(speed engine_speed.cpp realtime_speed.cpp server_speed.cpp)
dither_configure(speed)
target_link_libraries(speed PRIVATE dither::adapters benchmark::benchmark benchmark::benchmark_main)

find_package(PkgConfig REQUIRED)
pkg_check_modules(nlopt REQUIRED IMPORTED_TARGET nlopt)
find_package(fmt REQUIRED)
find_package(Threads REQUIRED)
find_package(Pagmo REQUIRED)

# pagmo was built with Eigen's usual alignment and dither with its own, so they must share no code.
add_library(cma_es SHARED cma_es.cpp)
dither_configure(cma_es)
set_target_properties(cma_es PROPERTIES CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
target_link_libraries(cma_es PRIVATE Pagmo::pagmo)

add_library(more_wild_library SHARED more_wild.cpp more_wild_library.cpp)
dither_configure(more_wild_library)
target_link_libraries(more_wild_library PRIVATE Eigen3::Eigen)

add_executable(drawn drawn.cpp)
add_executable(outputs outputs.cpp)
add_executable(short short.cpp)
add_executable(field field.cpp)
add_executable(tracking tracking.cpp)
add_executable(games games.cpp)
add_executable(more_wild more_wild.cpp more_wild_profiles.cpp)
foreach(program drawn outputs short field tracking games more_wild)
  dither_configure(${program})
  target_link_libraries(${program} PRIVATE dither::engine fmt::fmt-header-only Threads::Threads)
endforeach()
target_link_libraries(more_wild PRIVATE PkgConfig::nlopt cma_es)
