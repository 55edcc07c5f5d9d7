# Another project may want the engine alone, so there a missing library only leaves these out.
if(PROJECT_IS_TOP_LEVEL)
  set(need REQUIRED)
else()
  set(need QUIET)
endif()
include(package/asio.cmake)
foreach(package fmt nlohmann_json simdjson tomlplusplus Threads ZLIB)
  find_package(${package} ${need})
  if(NOT ${package}_FOUND)
    list(APPEND missing ${package})
  endif()
endforeach()
if(NOT TARGET dither::asio)
  list(APPEND missing Asio)
endif()
if(missing AND PROJECT_IS_TOP_LEVEL)
  message(FATAL_ERROR "Not found: ${missing}. Run .ci/install, or set DITHER_ADAPTERS=OFF.")
elseif(missing)
  message(STATUS "dither::adapters is left out; not found: ${missing}")
  return()
endif()

# What the adapters' private headers need; the program, the binding and the tests include those.
add_library(dither_internals INTERFACE)
target_link_libraries(dither_internals INTERFACE fmt::fmt-header-only nlohmann_json::nlohmann_json)

add_library(dither_adapters STATIC)
add_library(dither::adapters ALIAS dither_adapters)
set_target_properties(dither_adapters PROPERTIES EXPORT_NAME adapters)
dither_configure(dither_adapters)
# Each folder of sources/ is found by itself. The catalogue uses their definitions of source_kind(),
# so it cannot share their unit.
file(GLOB source_folders CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} sources/*)
list(REMOVE_ITEM source_folders sources/catalogue)
dither_add_unit(dither_adapters files formats/text formats/study formats/table sources/catalogue)
dither_add_unit(dither_adapters records records/journal records/logs)
list(REMOVE_ITEM source_folders sources/rig)
dither_add_unit(dither_adapters sources system safety ${source_folders})
dither_add_unit(dither_adapters rig sources/rig)
# The kernel's terminal header clashes with the C library's, and <regex> is slow to compile.
set_source_files_properties(system/baud_rate.cpp formats/text/pattern.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
dither_add_unit(dither_adapters running running/driver running/session running/network)
target_include_directories(dither_adapters PUBLIC
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>)
target_include_directories(dither_adapters SYSTEM PRIVATE
  $<TARGET_PROPERTY:tomlplusplus::tomlplusplus,INTERFACE_INCLUDE_DIRECTORIES>)
target_link_libraries(dither_adapters
  PUBLIC dither::engine dither::asio Threads::Threads
  PRIVATE $<BUILD_INTERFACE:dither_internals> simdjson::simdjson ZLIB::ZLIB)

if(DITHER_CLI)
  add_subdirectory(frontends/cli)
endif()
if(DITHER_PYTHON)
  add_subdirectory(frontends/python)
endif()
