include(CMakeFindDependencyMacro)
find_dependency(Eigen3 3.4 NO_MODULE)
include(${CMAKE_CURRENT_LIST_DIR}/dither-engine.cmake)
set(dither_engine_FOUND TRUE)

# For <dither/pairs.hpp>.
find_package(range-v3 QUIET)
if(range-v3_FOUND)
  target_link_libraries(dither::engine INTERFACE range-v3::range-v3)
endif()

# The adapters are offered when their libraries are there; the engine never needs them.
set(dither_adapters_FOUND FALSE)
if(EXISTS ${CMAKE_CURRENT_LIST_DIR}/dither-adapters.cmake)
  include(${CMAKE_CURRENT_LIST_DIR}/asio.cmake)
  find_package(Threads QUIET)
  find_package(simdjson QUIET)
  find_package(ZLIB QUIET)
  if(TARGET dither::asio AND Threads_FOUND AND simdjson_FOUND AND ZLIB_FOUND)
    include(${CMAKE_CURRENT_LIST_DIR}/dither-adapters.cmake)
    set(dither_adapters_FOUND TRUE)
  endif()
endif()

include(${CMAKE_CURRENT_LIST_DIR}/dither-c.cmake OPTIONAL RESULT_VARIABLE dither_c_FOUND)

foreach(component ${dither_FIND_COMPONENTS})
  if(dither_FIND_REQUIRED_${component} AND NOT dither_${component}_FOUND)
    set(dither_FOUND FALSE)
    set(dither_NOT_FOUND_MESSAGE
      "no component '${component}': there are engine, c, and adapters (needs Asio, simdjson and zlib)")
  endif()
endforeach()
