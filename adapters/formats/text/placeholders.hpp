#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "adapters/formats/text/number_format.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail {

/// Text with "{name}" in it. "{{name}}" gives "{name}", and braces around anything but a name,
/// such as an awk program or JSON, stay as they are.
class Template {
 public:
  /// The first `parameters` of `names` may have a format, as in "{x:.4f}" or "{x*2048:08X}".
  /// Throws Error ("bad-template") for a name that is not in `names`, or a format that is unsound.
  Template(std::string_view text, const Names& names, std::size_t parameters);

  /// `unformatted` gives the text for a name that has no format.
  [[nodiscard]] std::string fill(const Vector& setting,
                                 const std::function<std::string(Index)>& unformatted) const;
  [[nodiscard]] const std::vector<Index>& uses() const { return uses_; }

  /// Whether `text` is this with decimal numbers in it.
  [[nodiscard]] bool could_give(std::string_view text) const;

  /// Throws Error ("bad-template") if a format would round a setting of this study.
  void require_exact(const Study& study) const;

 private:
  friend void fit_resolutions(std::span<const std::string> texts, const Names& names, Study& study);

  std::vector<std::string> literals_;  ///< One more than there are uses.
  std::vector<Index> uses_;
  std::vector<std::optional<NumberFormat>> formats_;  ///< One for each use.
};

/// Gives each parameter that has no resolution the finest one that its formats show exactly.
/// Texts that are no templates are left for the checks to find.
void fit_resolutions(std::span<const std::string> texts, const Names& names, Study& study);

}  // namespace dither::detail
