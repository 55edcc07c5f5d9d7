#pragma once

#include "adapters/formats/text/json.hpp"

namespace dither::detail {

/// One HTML page that needs nothing else. If `data` has "live", it keeps fetching data.json.
std::string report_page(const Json& data);

}  // namespace dither::detail
