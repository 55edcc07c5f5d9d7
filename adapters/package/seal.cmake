# A linker keeps one copy of each inline function and template, and may take the user's, which other
# flags have given other rounding. dither_seal(TARGET PREFIX) makes a static library's copies
# its own, for those whose mangled names begin with the regular expression PREFIX.
if(NOT CMAKE_SCRIPT_MODE_FILE)
  function(dither_seal target prefix)
    if(NOT CMAKE_EXECUTABLE_FORMAT STREQUAL "ELF")
      return()
    endif()
    # Unique symbols could not be defined in several members, and LTO would merge the copies again.
    target_compile_options(${target} PRIVATE -fno-lto $<$<CXX_COMPILER_ID:GNU>:-fno-gnu-unique>)
    set_target_properties(${target} PROPERTIES INTERPROCEDURAL_OPTIMIZATION OFF)
    add_custom_command(TARGET ${target} POST_BUILD VERBATIM COMMAND ${CMAKE_COMMAND} -Dprefix=${prefix} -Dnm=${CMAKE_NM}
      -Dobjcopy=${CMAKE_OBJCOPY} -Dlibrary=$<TARGET_FILE:${target}> -P ${CMAKE_CURRENT_FUNCTION_LIST_FILE})
  endfunction()
  return()
endif()

execute_process(COMMAND ${nm} --defined-only --format=sysv ${library} OUTPUT_VARIABLE symbols COMMAND_ERROR_IS_FATAL ANY)
# Data must stay shared, such as Asio's record of the running thread, which nm also marks W. Eigen's
# must not, since it holds the sizes that products are blocked by.
string(REGEX MATCHALL "\n${prefix}[^|\n]+\\|[0-9a-f]+\\| +W +\\| +FUNC|\n_Z(GV)?Z?N5Eigen[^|]+\\|[0-9a-f]+\\| +V" shared "${symbols}")
list(TRANSFORM shared REPLACE "\n| *\\|.*" "")
list(JOIN shared "\n" lines)
file(WRITE ${library}.local "${lines}\n")
# The linker would drop a group whose name it has seen before, local or not.
execute_process(COMMAND ${objcopy} --remove-section=.group --localize-symbols=${library}.local ${library}
  COMMAND_ERROR_IS_FATAL ANY)
