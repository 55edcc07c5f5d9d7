# A toolchain file for cross compilers. DITHER_TRIPLET is Debian's x86_64-w64-mingw32 or
# aarch64-linux-gnu, or conda-forge's x86_64-conda-linux-gnu, which builds for an old C library.
list(APPEND CMAKE_TRY_COMPILE_PLATFORM_VARIABLES DITHER_TRIPLET)
string(REGEX MATCH "^[^-]+" CMAKE_SYSTEM_PROCESSOR ${DITHER_TRIPLET})
if(DITHER_TRIPLET MATCHES mingw)
  set(CMAKE_SYSTEM_NAME Windows)
  set(suffix -posix)  # The build that has std::thread.
else()
  set(CMAKE_SYSTEM_NAME Linux)
endif()
set(CMAKE_C_COMPILER ${DITHER_TRIPLET}-gcc${suffix})
set(CMAKE_CXX_COMPILER ${DITHER_TRIPLET}-g++${suffix})
