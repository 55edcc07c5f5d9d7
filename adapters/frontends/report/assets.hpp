#pragma once

#include <string_view>

// Files that the build embeds in the program.
namespace dither::detail {

extern const std::string_view page_html, page_style, page_script, charts_script, desk_script;
extern const std::string_view chart_style, chart_script;

}  // namespace dither::detail
