# What the adapters' private headers need; the program, the binding and the tests include those.
add_library(dither_internals INTERFACE)
target_link_libraries(dither_internals INTERFACE fmt::fmt-header-only nlohmann_json::nlohmann_json)

add_library(dither_adapters STATIC)
add_library(dither::adapters ALIAS dither_adapters)
set_target_properties(dither_adapters PROPERTIES EXPORT_NAME adapters)
dither_configure(dither_adapters)
dither_optimise(dither_adapters)
# Asio's functions must stay shared: memory that one copy of them allocates, another frees.
dither_seal(dither_adapters _ZNK?5Eigen)
# Each folder of sources/ is found by itself. The catalogue uses their definitions of source_kind(),
# so it cannot share their unit.
file(GLOB source_folders CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} sources/*)
list(APPEND source_folders sources/rig/replies sources/rig/modbus sources/rig/stream)
list(REMOVE_ITEM source_folders sources/catalogue)
dither_add_unit(dither_adapters files formats/text formats/study formats/table records/journal records/logs sources/catalogue)
dither_add_unit(dither_adapters sources system system/${dither_platform} safety ${source_folders})
dither_add_unit(dither_adapters timing timing)
dither_add_unit(dither_adapters running running/driver running/session running/network)
# This way simdjson is parsed once.
set_source_files_properties(running/network/protocol.cpp PROPERTIES UNITY_GROUP files)
# The kernel's terminal header clashes with the C library's.
set_source_files_properties(system/platform/posix/baud_rate.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_include_directories(dither_adapters PUBLIC
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>)
target_include_directories(dither_adapters SYSTEM PRIVATE
  $<TARGET_PROPERTY:tomlplusplus::tomlplusplus,INTERFACE_INCLUDE_DIRECTORIES>)
target_link_libraries(dither_adapters
  PUBLIC dither::engine dither::asio Threads::Threads
  PRIVATE $<BUILD_INTERFACE:dither_internals>)
if(NOT DITHER_TRIPLET)
  target_link_libraries(dither_adapters PRIVATE simdjson::simdjson ZLIB::ZLIB)
endif()

# Only its header is needed here. The library is loaded when a study first speaks MQTT.
if(DITHER_MQTT AND UNIX AND NOT MOSQUITTO_INCLUDE_DIR)
  find_path(MOSQUITTO_INCLUDE_DIR mosquitto.h)
endif()
if(DITHER_MQTT AND MOSQUITTO_INCLUDE_DIR)
  target_compile_definitions(dither_adapters PRIVATE DITHER_MQTT)
  target_include_directories(dither_adapters SYSTEM PRIVATE ${MOSQUITTO_INCLUDE_DIR})
  target_link_libraries(dither_adapters PRIVATE ${CMAKE_DL_LIBS})
endif()

include(package/embed.cmake)
if(DITHER_CLI OR DITHER_PYTHON)
  include(frontends/report/report.cmake)
endif()
if(DITHER_C_API)
  add_subdirectory(frontends/c)
endif()
if(DITHER_CLI)
  add_subdirectory(frontends/cli)
endif()
if(DITHER_PYTHON)
  add_subdirectory(frontends/python)
endif()
