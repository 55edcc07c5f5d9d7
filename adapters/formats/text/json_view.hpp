#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "adapters/formats/text/json.hpp"

#ifndef DITHER_HEADER_ONLY_LIBRARIES
#include <simdjson.h>
#endif

// Quick reading of the journal's records and the protocol's requests. Builds for which simdjson is
// not packaged read the same text more slowly.
namespace dither::detail {

/// A value in the text that a JsonParser last parsed, or the lack of one.
class JsonView {
 public:
#ifndef DITHER_HEADER_ONLY_LIBRARIES
  using Value = simdjson::simdjson_result<simdjson::dom::element>;

  [[nodiscard]] bool exists() const { return value_.error() == simdjson::SUCCESS; }
  [[nodiscard]] bool is_null() const { return value_.is_null(); }
  [[nodiscard]] bool is_object() const { return value_.is_object(); }
  [[nodiscard]] bool is_array() const { return value_.is_array(); }
  JsonView operator[](std::string_view key) const { return JsonView(value_[key]); }

  /// Unset unless it is a double, a std::uint64_t, a bool or a std::string_view, as asked.
  template <typename Type>
  [[nodiscard]] std::optional<Type> as() const {
    Type found{};
    return value_.get(found) == simdjson::SUCCESS ? std::optional(found) : std::nullopt;
  }

  void for_each_item(const auto& visit) const {
    simdjson::dom::array list;
    if (value_.get(list) != simdjson::SUCCESS) return;
    for (const simdjson::dom::element item : list) {
      visit(JsonView(Value(simdjson::dom::element(item))));
    }
  }
  void for_each_member(const auto& visit) const {
    simdjson::dom::object members;
    if (value_.get(members) != simdjson::SUCCESS) return;
    for (const auto [key, item] : members)
      visit(key, JsonView(Value(simdjson::dom::element(item))));
  }
  /// As JSON.
  [[nodiscard]] std::string text() const { return simdjson::minify(value_.value_unsafe()); }
#else
  using Value = const Json*;

  [[nodiscard]] bool exists() const { return value_ != nullptr; }
  [[nodiscard]] bool is_null() const { return exists() && value_->is_null(); }
  [[nodiscard]] bool is_object() const { return exists() && value_->is_object(); }
  [[nodiscard]] bool is_array() const { return exists() && value_->is_array(); }
  JsonView operator[](std::string_view key) const {
    return JsonView(is_object() && value_->contains(key) ? &value_->at(key) : nullptr);
  }

  template <typename Type>
  [[nodiscard]] std::optional<Type> as() const {
    const bool fits =
        exists() && (std::is_same_v<Type, double>          ? value_->is_number()
                     : std::is_same_v<Type, std::uint64_t> ? value_->is_number_unsigned()
                     : std::is_same_v<Type, bool>          ? value_->is_boolean()
                                                           : value_->is_string());
    return fits ? std::optional(value_->get<Type>()) : std::nullopt;
  }

  void for_each_item(const auto& visit) const {
    if (!is_array()) return;
    for (const Json& item : *value_) visit(JsonView(&item));
  }
  void for_each_member(const auto& visit) const {
    if (!is_object()) return;
    for (const auto& item : value_->items())
      visit(std::string_view(item.key()), JsonView(&item.value()));
  }
  [[nodiscard]] std::string text() const { return dump(*value_); }
#endif

  explicit JsonView(Value value) : value_(std::move(value)) {}

 private:
  Value value_;
};

class JsonParser {
 public:
  static constexpr std::size_t deepest = 16;

  JsonParser();

  /// Throws Error ("bad-json") with the cause alone.
  JsonView parse(std::string_view text);

 private:
#ifndef DITHER_HEADER_ONLY_LIBRARIES
  simdjson::dom::parser parser_;
  std::string padded_;
#else
  Json document_;
#endif
};

}  // namespace dither::detail
