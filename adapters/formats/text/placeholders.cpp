#include "adapters/formats/text/placeholders.hpp"

#include <algorithm>
#include <cctype>
#include <map>

#include "adapters/formats/text/numbers.hpp"
#include "dither/error.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

constexpr std::size_t longest_placeholder = 256;

bool looks_like_name(std::string_view text) {
  const auto is_word = [](unsigned char c) { return std::isalnum(c) != 0 || c == '_' || c > 127; };
  return !text.empty() && std::isdigit(static_cast<unsigned char>(text[0])) == 0 &&
         std::ranges::all_of(text, is_word);
}

/// Such as "x:.4f". JSON and shell text have other things after a colon.
bool looks_like_formatted_name(std::string_view text) {
  const std::size_t colon = text.find(":.");
  return colon != text.npos && looks_like_name(text.substr(0, colon)) && text.ends_with('f');
}

/// What stands before a format's colon: "x", "x*2048", "x/0.5" or "x*100+512".
struct ScaledName {
  ScaledName(std::string_view text, const Names& names) : name(text) {
    const std::size_t at = text.find_last_of("*/");
    if (at == text.npos || names.find(name) >= 0) return;
    std::string_view rest = text.substr(at + 1);
    const std::optional<double> factor = take_number(rest);
    const bool has_sign = rest.starts_with('+') || rest.starts_with('-');
    const std::optional<double> added = rest.empty() ? 0
                                        : has_sign   ? parse_number(rest)
                                                     : std::nullopt;
    if (!factor || !added) return;
    name = text.substr(0, at);
    scale = text[at] == '*' ? *factor : 1 / *factor;
    offset = *added;
  }

  std::string name;
  double scale = 1, offset = 0;
};

}  // namespace

Template::Template(std::string_view text, const Names& names, std::size_t parameters)
    : literals_(1) {
  while (!text.empty()) {
    const std::size_t braces = text.starts_with("{{") ? 2 : 1;
    const std::size_t close = text[0] == '{' ? text.substr(0, longest_placeholder).find('}') : 0;
    const bool closed = close >= braces && close != std::string_view::npos &&
                        text.substr(close).starts_with(std::string(braces, '}'));
    const std::string name(closed ? text.substr(braces, close - braces) : "");
    Index index = closed ? names.find(name) : -1;
    std::optional<NumberFormat> format;
    if (const std::size_t colon = name.rfind(':'); index < 0 && colon != name.npos) {
      const ScaledName scaled(name.substr(0, colon), names);
      index = names.find(scaled.name);
      if (index >= static_cast<Index>(parameters)) {
        throw Error("bad-template", concat("{", name, "}: only a parameter can have a format"));
      }
      if (index >= 0 && braces == 1)
        format.emplace(name.substr(colon + 1), scaled.scale, scaled.offset);
    }
    if (index < 0 && !looks_like_name(name) && !looks_like_formatted_name(name)) {
      literals_.back() += text[0];
      text.remove_prefix(1);
      continue;
    }
    if (braces == 2) {
      literals_.back() += "{" + name + "}";
    } else if (index >= 0) {
      uses_.push_back(index);
      formats_.push_back(format);
      literals_.emplace_back();
    } else {
      const std::string hint = suggestion(name.substr(0, name.find(':')), names.list());
      throw Error("bad-template", concat("{", name, "} is not a parameter",
                                         hint.empty() ? "; double the braces to keep them" : hint));
    }
    text.remove_prefix(close + braces);
  }
}

std::string Template::fill(const Vector& setting,
                           const std::function<std::string(Index)>& unformatted) const {
  std::string text = literals_[0];
  for (std::size_t k = 0; k < uses_.size(); ++k) {
    const std::optional<NumberFormat>& format = formats_[k];
    text += (format ? format->apply(setting[uses_[k]]) : unformatted(uses_[k])) + literals_[k + 1];
  }
  return text;
}

bool Template::could_give(std::string_view text) const {
  for (const std::string& literal : literals_) {
    if (!text.starts_with(literal)) return false;
    text.remove_prefix(literal.size());
    if (&literal != &literals_.back() && !take_number(text)) return false;
  }
  return text.empty();
}

void Template::require_exact(const Study& study) const {
  for (std::size_t k = 0; k < uses_.size(); ++k) {
    const std::optional<NumberFormat>& format = formats_[k];
    if (!format) continue;
    const std::string objection =
        format->objection(study.parameters[static_cast<std::size_t>(uses_[k])]);
    if (!objection.empty()) throw Error("bad-template", objection);
  }
}

void fit_resolutions(std::span<const std::string> texts, const Names& names, Study& study) {
  std::map<std::size_t, double> coarsest;
  for (const std::string& text : texts) {
    try {
      const Template parsed(text, names, study.parameters.size());
      for (std::size_t k = 0; k < parsed.uses_.size(); ++k) {
        const auto i = static_cast<std::size_t>(parsed.uses_[k]);
        const std::optional<NumberFormat>& format = parsed.formats_[k];
        const auto finest = format ? format->finest_resolution(study.parameters[i]) : std::nullopt;
        if (finest) coarsest[i] = std::max(coarsest[i], *finest);
      }
    } catch (const Error&) {
      continue;
    }
  }
  for (const auto& [i, resolution] : coarsest) {
    study.parameters[i].resolution = study.parameters[i].resolution.value_or(resolution);
  }
}

}  // namespace dither::detail
