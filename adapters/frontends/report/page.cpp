#include "adapters/frontends/report/page.hpp"

#include "adapters/frontends/report/assets.hpp"

namespace dither::detail {
namespace {

/// With no "<" in it, nothing that a user wrote can end the element that holds it.
std::string inert(const Json& data) {
  std::string text;
  for (const char c : dump(data)) c == '<' ? text.append("\\u003c") : text.append(1, c);
  return text;
}

}  // namespace

std::string report_page(const Json& data) {
  const std::string json = inert(data);
  std::string page;
  std::string_view rest = page_html;
  for (const std::string_view part : {chart_style, page_style, std::string_view(json), chart_script,
                                      charts_script, desk_script, page_script}) {
    const std::size_t gap = rest.find("/*{");
    page.append(rest.substr(0, gap)).append(part);
    rest.remove_prefix(rest.find("}*/") + 3);
  }
  return page.append(rest);
}

}  // namespace dither::detail
