# Debian packages no compiled library of ours for the cross compilers, but headers serve any target.
# They lie beside the host's C library, which must not be seen, so they are linked into a folder.
set(headers ${PROJECT_BINARY_DIR}/headers)
file(MAKE_DIRECTORY ${headers})
foreach(entry eigen3/Eigen range meta concepts std asio asio.hpp boost CLI fmt mosquitto.h nlohmann toml++)
  unset(found)
  find_path(found ${entry} PATHS /usr/include ENV CMAKE_PREFIX_PATH PATH_SUFFIXES include NO_DEFAULT_PATH NO_CACHE REQUIRED)
  get_filename_component(name ${entry} NAME)
  file(CREATE_LINK ${found}/${entry} ${headers}/${name} SYMBOLIC)
endforeach()

foreach(target Eigen3::Eigen range-v3::range-v3 dither::asio CLI11::CLI11 fmt::fmt-header-only
               nlohmann_json::nlohmann_json tomlplusplus::tomlplusplus)
  add_library(${target} INTERFACE IMPORTED)
  target_include_directories(${target} INTERFACE ${headers})
endforeach()
target_compile_definitions(fmt::fmt-header-only INTERFACE FMT_HEADER_ONLY)
add_compile_definitions(DITHER_HEADER_ONLY_LIBRARIES)
# Debian's header is only half of cpp-httplib, so .ci/conda fetches the whole.
find_path(DITHER_HTTPLIB_DIR httplib.h PATHS ${PROJECT_SOURCE_DIR}/build/conda/httplib/include NO_DEFAULT_PATH)
if(DITHER_CLI)
  dither_need(DITHER_HTTPLIB_DIR cpp-httplib "none, so run .ci/conda httplib" cpp-httplib)
endif()

if(WIN32)
  add_compile_definitions(NOMINMAX WIN32_LEAN_AND_MEAN _WIN32_WINNT=0x0A00)
  # Microsoft's extensions, which MinGW has on, keep range-v3 from calling a member function.
  add_compile_options(-Wa,-mbig-obj -fno-ms-extensions)
  # Nothing else need be installed to run it. Linux gives a thread this much stack.
  add_link_options(-static LINKER:--stack,8388608)
  target_link_libraries(dither::asio INTERFACE ws2_32 mswsock)
else()
  add_link_options(-static-libstdc++ -static-libgcc)
  set(MOSQUITTO_INCLUDE_DIR ${headers})
endif()
