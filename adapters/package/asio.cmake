# Standalone Asio has no CMake package. This defines dither::asio if its headers are found.
find_path(DITHER_ASIO_INCLUDE_DIR asio.hpp)
if(DITHER_ASIO_INCLUDE_DIR AND NOT TARGET dither::asio)
  add_library(dither::asio INTERFACE IMPORTED GLOBAL)
  target_include_directories(dither::asio INTERFACE ${DITHER_ASIO_INCLUDE_DIR})
  # Asio 1.22 does not see that clang has coroutines.
  target_compile_definitions(dither::asio INTERFACE
    $<$<CXX_COMPILER_ID:Clang>:ASIO_HAS_CO_AWAIT=1 ASIO_HAS_STD_COROUTINE=1>)
endif()
