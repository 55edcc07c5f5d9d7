#pragma once

#include <initializer_list>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "adapters/formats/text/json.hpp"
#include "dither/source_options.hpp"

namespace dither::detail {

/// One table of a study. Reading a key of the wrong type notes a mistake and carries on, and
/// finish() notes every key that nobody read, so all mistakes come out together.
class Section {
 public:
  Section(const Json& table, std::string place, std::vector<Finding>& findings);

  /// Each leaves `target` alone, and returns false, if the key is absent or unusable.
  bool read(const std::string& key, double& target);
  bool read(const std::string& key, std::uint64_t& target);
  bool read(const std::string& key, unsigned& target);
  bool read(const std::string& key, bool& target);
  bool read(const std::string& key, std::string& target);
  bool read(const std::string& key, Duration& target);
  bool read(const std::string& key, std::vector<std::string>& target);
  /// A number, or a list of them in which a null is NaN.
  bool read(const std::string& key, std::vector<double>& target);
  /// A list of either, which must not be empty.
  void read(const std::string& key, std::vector<double>& numbers, std::vector<std::string>& texts);

  template <typename T>
  bool read(const std::string& key, std::optional<T>& target) {
    T value{};
    const bool present = read(key, value);
    if (present) target = value;
    return present;
  }

  template <typename T>
  void read(const std::string& key, std::map<std::string, T>& target) {
    Section entries = table(key);
    for (const std::string& name : entries.keys()) entries.read(name, target[name]);
  }

  template <typename T>
  void require(const std::string& key, T& target, std::string_view example) {
    if (!read(key, target) && !has(key)) missing(key, example);
  }

  /// The index in `words` of the key's value, in any letter case.
  std::optional<std::size_t> choice(const std::string& key, const std::vector<std::string>& words);

  /// Whether the key's value is that word. If it is, the key counts as read.
  bool says(const std::string& key, std::string_view word);

  /// An absent table reads as an empty one.
  Section table(const std::string& key);
  std::vector<Section> tables(const std::string& key);

  [[nodiscard]] bool has(const std::string& key) const { return table_->contains(key); }
  [[nodiscard]] bool has_table(const std::string& key) const;
  [[nodiscard]] bool has_text(const std::string& key) const {
    return has(key) && table_->at(key).is_string();
  }
  [[nodiscard]] bool has_list(const std::string& key) const {
    return has(key) && table_->at(key).is_array();
  }
  [[nodiscard]] std::vector<std::string> keys() const;
  void mistake(const std::string& key, std::string message);
  void finish(std::string_view context = {});

 private:
  const Json* find(const std::string& key);
  bool wrong(const std::string& key, std::string_view wanted);
  void missing(const std::string& key, std::string_view example);
  [[nodiscard]] std::string place_of(const std::string& key) const;

  const Json* table_;
  std::string place_;
  std::vector<Finding>* findings_;
  std::vector<std::string> known_;
};

}  // namespace dither::detail
