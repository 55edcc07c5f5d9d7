#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "engine/optimiser/internal.hpp"

namespace dither::detail {

/// Text with "{name}" in it. "{{name}}" gives "{name}", and braces around anything but a name,
/// such as an awk program or JSON, stay as they are.
class Template {
 public:
  /// Throws Error for a name that is not in `names`.
  Template(std::string_view text, const Names& names);

  [[nodiscard]] std::string fill(const std::function<std::string(Eigen::Index)>& value) const;
  [[nodiscard]] const std::vector<Eigen::Index>& uses() const { return uses_; }

 private:
  std::vector<std::string> literals_;  ///< One more than there are uses.
  std::vector<Eigen::Index> uses_;
};

}  // namespace dither::detail
