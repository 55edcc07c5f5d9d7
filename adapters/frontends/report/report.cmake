add_library(dither_report_assets OBJECT)
dither_configure(dither_report_assets)
set(here ${CMAKE_CURRENT_LIST_DIR})
dither_embed(dither_report_assets dither::detail
  page_html ${here}/page.html  page_style ${here}/page.css  page_script ${here}/page.js  charts_script ${here}/charts.js
  desk_script ${here}/desk.js
  chart_style ${DITHER_DYGRAPHS_DIR}/dygraph.min.css  chart_script ${DITHER_DYGRAPHS_DIR}/dygraph.min.js)

# The report joins a unit of each front end: alone, it would spend most of its time on their headers.
function(dither_add_report target unit)
  dither_add_unit(${target} ${unit} ${CMAKE_CURRENT_FUNCTION_LIST_DIR})
  target_link_libraries(${target} PRIVATE dither_report_assets dither::adapters dither_internals)
endfunction()
