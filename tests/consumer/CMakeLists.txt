# Another project's use of dither. .ci/packages builds it outside the checkout.
cmake_minimum_required(VERSION 3.21)
project(consumer CXX)

if(DITHER_GIT_URL)
  include(FetchContent)
  FetchContent_Declare(dither GIT_REPOSITORY ${DITHER_GIT_URL} GIT_TAG HEAD)
  FetchContent_MakeAvailable(dither)
else()
  find_package(dither REQUIRED)
endif()

add_executable(first first.cpp)
target_link_libraries(first dither::engine)
if(TARGET dither::adapters)
  add_executable(asio_loop asio_loop.cpp)
  target_link_libraries(asio_loop dither::adapters)
endif()
