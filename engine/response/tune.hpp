#pragma once
#include <cstdlib>
#include <string>
namespace dither::detail {
inline double tune(const char* name, double usual) {
  const char* given = std::getenv((std::string("T_") + name).c_str());
  return given ? std::atof(given) : usual;
}
}
