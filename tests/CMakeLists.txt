add_library(test_main OBJECT support/main.cpp)
if(DITHER_TRIPLET)
  target_compile_definitions(test_main PUBLIC BOOST_TEST_NO_LIB)
  target_compile_options(test_main PRIVATE -O0)
  target_link_libraries(test_main PUBLIC Eigen3::Eigen)
else()
  find_package(Boost 1.74 REQUIRED COMPONENTS unit_test_framework)
  target_link_libraries(test_main PUBLIC Boost::unit_test_framework)
endif()

function(dither_add_test_program name)
  add_executable(${name})
  dither_configure(${name})
  dither_optimise(${name})
  target_link_libraries(${name} PRIVATE test_main ${ARGN})
endfunction()

function(dither_add_test name)
  dither_add_test_program(${name} ${ARGN})
  add_test(NAME ${name} COMMAND ${name} --report_level=short)
  set_tests_properties(${name} PROPERTIES TIMEOUT 600)
endfunction()

# Each file's suite is a test of its own, so that they run side by side and can be chosen by folder.
dither_add_test_program(engine_test dither::engine)
dither_add_unit(engine_test engine engine/numerics engine/expression engine/problem engine/search engine/optimiser
  engine/methods engine/methods/auto)
get_target_property(sources engine_test SOURCES)
foreach(source ${sources})
  file(STRINGS ${source} suites REGEX "^BOOST_[A-Z]+_TEST_SUITE\\(")
  list(TRANSFORM suites REPLACE "^[A-Z_]+\\(([a-z_]+).*" "\\1")
  list(JOIN suites , suites)
  file(RELATIVE_PATH name ${CMAKE_CURRENT_SOURCE_DIR} ${source})
  add_test(NAME ${name} COMMAND engine_test --run_test=${suites} --report_level=short)
  set_tests_properties(${name} PROPERTIES TIMEOUT 600)
endforeach()

dither_add_test(adapters_test dither::adapters dither_internals)
dither_add_unit(adapters_test adapters adapters/formats adapters/records adapters/safety adapters/sources)
add_executable(c_api_test adapters/frontends/c_api_test.c)
set_target_properties(c_api_test PROPERTIES C_STANDARD 99 C_EXTENSIONS OFF)
target_compile_options(c_api_test PRIVATE -Wall -Wextra -Wpedantic)
target_link_libraries(c_api_test PRIVATE dither::c)
add_test(NAME c_api_test COMMAND c_api_test)
if(DITHER_TRIPLET)
  return()  # .ci/platforms runs these under an emulator.
endif()

dither_add_test(allocation_test dither::engine)
target_sources(allocation_test PRIVATE engine/allocation_test.cpp)
dither_add_test(running_test dither::adapters)
dither_add_unit(running_test running adapters/running)
# g++ 12 gives this warning, wrongly, when it inlines Asio's allocator for coroutine frames.
target_compile_options(running_test PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-mismatched-new-delete>)
# Boost 1.74's Asio and the standalone one cannot be in one file.
set_source_files_properties(adapters/running/boost_session_test.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# These use the program, the module and the examples from outside, as a user does.
file(GLOB_RECURSE scripts CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} test_*.py)
list(FILTER scripts EXCLUDE REGEX ^platforms/)
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter)
foreach(script ${scripts})
  add_test(NAME ${script} COMMAND Python::Interpreter -m pytest -q tests/${script} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(${script} PROPERTIES TIMEOUT 600 ENVIRONMENT DITHER_BUILD=${PROJECT_BINARY_DIR})
endforeach()

if(DITHER_BENCHMARKS)
  add_subdirectory(bench)
endif()
