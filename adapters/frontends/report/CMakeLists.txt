find_path(DITHER_DYGRAPHS_DIR dygraph.min.js PATH_SUFFIXES share/javascript/dygraphs share/dygraphs
  NO_CMAKE_FIND_ROOT_PATH REQUIRED)

add_library(dither_report STATIC)
dither_configure(dither_report)
dither_add_unit(dither_report report .)
dither_embed(dither_report dither::detail
  page_html page.html  page_style page.css  page_script page.js  charts_script charts.js
  chart_style ${DITHER_DYGRAPHS_DIR}/dygraph.min.css  chart_script ${DITHER_DYGRAPHS_DIR}/dygraph.min.js)
target_compile_options(dither_report PRIVATE $<$<CONFIG:Release>:-O1>)
target_link_libraries(dither_report PUBLIC dither::adapters dither_internals)
