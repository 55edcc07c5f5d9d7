# A linker keeps one copy of each inline function and template, and may take the user's, which other
# flags have given other rounding. dither_seal(TARGET) makes a static library's copies its own.
if(NOT CMAKE_SCRIPT_MODE_FILE)
  function(dither_seal target)
    if(NOT CMAKE_EXECUTABLE_FORMAT STREQUAL "ELF")
      return()
    endif()
    # Unique symbols could not be defined in several members, and LTO would merge the copies again.
    target_compile_options(${target} PRIVATE -fno-lto $<$<CXX_COMPILER_ID:GNU>:-fno-gnu-unique>)
    set_target_properties(${target} PROPERTIES INTERPROCEDURAL_OPTIMIZATION OFF)
    add_custom_command(TARGET ${target} POST_BUILD VERBATIM COMMAND ${CMAKE_COMMAND} -Dnm=${CMAKE_NM}
      -Dobjcopy=${CMAKE_OBJCOPY} -Dlibrary=$<TARGET_FILE:${target}> -P ${CMAKE_CURRENT_FUNCTION_LIST_FILE})
  endfunction()
  return()
endif()

execute_process(COMMAND ${nm} --defined-only ${library} OUTPUT_VARIABLE symbols COMMAND_ERROR_IS_FATAL ANY)
# Data such as type information must stay shared, but not Eigen's: it holds the sizes that products are blocked by.
string(REGEX MATCHALL " W [^\n]+| V _Z(GV)?Z?N5Eigen[^\n]+" shared "${symbols}")
list(TRANSFORM shared REPLACE "^ . " "")
list(JOIN shared "\n" lines)
file(WRITE ${library}.local "${lines}\n")
# The linker would drop a group whose name it has seen before, local or not.
execute_process(COMMAND ${objcopy} --remove-section=.group --localize-symbols=${library}.local ${library}
  COMMAND_ERROR_IS_FATAL ANY)
