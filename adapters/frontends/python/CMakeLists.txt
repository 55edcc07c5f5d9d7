find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 REQUIRED)

# The module and the package's own files are put together in python/dither of the build folder.
set(package ${PROJECT_BINARY_DIR}/python/dither)
pybind11_add_module(dither_python NO_EXTRAS)
dither_configure(dither_python)
dither_add_unit(dither_python binding .)
target_compile_options(dither_python PRIVATE $<$<CONFIG:Release>:-O1>)
target_link_libraries(dither_python PRIVATE dither::adapters dither_internals)
target_link_options(dither_python PRIVATE LINKER:--exclude-libs,ALL)
set_target_properties(dither_python PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${package})

file(MAKE_DIRECTORY ${package})
file(GLOB files CONFIGURE_DEPENDS dither/*.py dither/*.pyi dither/py.typed)
foreach(file ${files})
  get_filename_component(name ${file} NAME)
  file(CREATE_LINK ${file} ${package}/${name} SYMBOLIC)
endforeach()
