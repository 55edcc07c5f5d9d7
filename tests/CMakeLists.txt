find_package(Boost 1.74 REQUIRED COMPONENTS unit_test_framework)
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter)

add_library(test_main OBJECT support/main.cpp)
target_link_libraries(test_main PUBLIC Boost::unit_test_framework)

function(dither_add_test name)
  add_executable(${name})
  dither_configure(${name})
  target_compile_options(${name} PRIVATE $<$<CONFIG:Release>:-O1>)
  target_link_libraries(${name} PRIVATE test_main ${ARGN})
  add_test(NAME ${name} COMMAND ${name} --report_level=short)
  set_tests_properties(${name} PROPERTIES TIMEOUT 600)
endfunction()

dither_add_test(engine_test dither::engine)
dither_add_unit(engine_test engine engine)
dither_add_test(adapters_test dither::adapters dither_internals)
dither_add_unit(adapters_test adapters adapters)
dither_add_test(driver_test dither::adapters)
target_sources(driver_test PRIVATE driver_test.cpp)
dither_add_test(allocation_test dither::engine)
target_sources(allocation_test PRIVATE allocation_test.cpp)

# These use the program, the module and the examples from outside, as a user does.
file(GLOB_RECURSE scripts CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} test_*.py)
foreach(script ${scripts})
  add_test(NAME ${script} COMMAND Python::Interpreter -m pytest -q tests/${script} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(${script} PROPERTIES TIMEOUT 600 ENVIRONMENT DITHER_BUILD=${PROJECT_BINARY_DIR})
endforeach()

if(DITHER_BENCHMARKS)
  add_subdirectory(bench)
endif()
