find_package(PkgConfig REQUIRED)
pkg_check_modules(libuv REQUIRED IMPORTED_TARGET libuv)

function(dither_add_example source)
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  dither_configure(${name})
  target_link_libraries(${name} PRIVATE ${ARGN})
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin/examples)
endfunction()

dither_add_example(first.cpp dither::engine)
dither_add_example(plain_loop.cpp dither::engine)
dither_add_example(fixed_rate.cpp dither::engine)
dither_add_example(mirror.cpp dither::engine)
dither_add_example(paper/paper.cpp dither::engine)
dither_add_example(libuv_loop.cpp dither::engine PkgConfig::libuv)
dither_add_example(own_method/own_method.cpp dither::engine)
dither_add_example(pair_range.cpp dither::engine)
dither_add_example(asio_loop.cpp dither::adapters)
dither_add_example(asio_workers.cpp dither::adapters)

add_executable(from_c from_c.c)
target_link_libraries(from_c PRIVATE dither::c)
set_target_properties(from_c PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin/examples)

find_package(Boost 1.74 QUIET)
if(Boost_FOUND)
  dither_add_example(boost_asio.cpp dither::adapters Boost::headers)
  # Boost 1.74 does not see that clang has standard coroutines.
  target_compile_definitions(boost_asio PRIVATE
    $<$<CXX_COMPILER_ID:Clang>:BOOST_ASIO_HAS_CO_AWAIT=1 BOOST_ASIO_HAS_STD_COROUTINE=1>)
endif()
