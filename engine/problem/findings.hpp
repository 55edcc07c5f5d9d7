#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include "dither/error.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

inline bool any_mistake(const std::vector<Finding>& findings) {
  return !std::ranges::all_of(findings, &Finding::warning);
}

/// Collects what is wrong with a study, one section at a time. The tests return whether they pass.
class Findings {
 public:
  explicit Findings(const char* section) : section_(section) {}

  void enter(const char* section, std::optional<std::size_t> index = {}) {
    section_ = section;
    index_ = index;
  }

  void mistake(std::string_view key, std::string message) {
    list.emplace_back(place(key), std::move(message));
  }

  void doubt(std::string_view key, std::string message) {
    list.emplace_back(place(key), std::move(message), true);
  }

  bool finite(const char* key, std::optional<double> value) {
    return !value || require(std::isfinite(*value), key, *value, "a finite number");
  }

  bool positive(const char* key, std::optional<double> value) {
    return !value || require(std::isfinite(*value) && *value > 0, key, *value, "above 0");
  }

  bool not_negative(const char* key, std::optional<double> value) {
    return !value || require(std::isfinite(*value) && *value >= 0, key, *value, "0 or more");
  }

  bool ordered(std::optional<double> min, std::optional<double> max) {
    if (!min || !max || !(*min > *max)) return true;
    mistake("min", concat("min is ", *min, ", above max, ", *max, "; swap them"));
    return false;
  }

  std::vector<Finding> list;

 private:
  bool require(bool holds, const char* key, double value, const char* rule) {
    if (!holds) mistake(key, concat(key, " is ", value, "; it must be ", rule));
    return holds;
  }

  [[nodiscard]] std::string place(std::string_view key) const {
    return concat(section_, index_ ? concat("[", *index_, "]") : "", key.empty() ? "" : ".", key);
  }

  const char* section_;
  std::optional<std::size_t> index_;
};

}  // namespace dither::detail
