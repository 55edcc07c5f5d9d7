#pragma once

#include <memory>
#include <span>
#include <string>
#include <unordered_map>
#include <vector>

#include "adapters/formats/text/json.hpp"
#include "adapters/formats/text/named_reading.hpp"

namespace dither::detail {

class JsonView;

/// The names that a study's readings have, and where each goes in a Reading.
class ReadingForm {
 public:
  enum class Kind : std::uint8_t { channel, output, context };

  /// The channels come first, so that each has its own number.
  struct Field {
    std::string name;
    Kind kind;
    std::size_t place;      ///< Among those of its kind.
    std::size_t size = 1;   ///< How many values it has; 0 if the study leaves that open.
    bool is_told = true;    ///< It is not made from the outputs.
    bool is_needed = true;  ///< The loss or a limit rests on it.
    bool is_guard = false;  ///< A cautious limit or a trip does, so it can never be missing.
  };

  /// Who has given a reading.
  enum class Teller : std::uint8_t {
    person,  ///< What is left out, or is no number, is missing.
    source   ///< That is a failure, which is worth another try, unless it says null or "missing".
  };

  using Members = std::vector<std::pair<std::string, std::string>>;

  explicit ReadingForm(const Study& study);

  [[nodiscard]] const Study& study() const { return *study_; }
  [[nodiscard]] const std::vector<Field>& fields() const { return fields_; }
  [[nodiscard]] std::vector<Field> told() const;
  [[nodiscard]] std::vector<std::string> told_names() const;
  [[nodiscard]] std::size_t channels() const { return channels_; }
  /// The told field of that name, or else of that name in other letter case. Null if there is none.
  [[nodiscard]] const Field* find(std::string_view name) const;
  [[nodiscard]] std::size_t number_of(std::string_view name) const {
    return static_cast<std::size_t>(find(name) - fields_.data());
  }
  /// The channel of the measured constraint on an output; 0 if there is none.
  [[nodiscard]] std::size_t limit_on(const Field& field) const;

  /// Its own channel, or else that one.
  [[nodiscard]] std::size_t channel_for(const Field& field) const {
    return field.kind == Kind::channel ? field.place : limit_on(field);
  }

  /// With NaN for each value that is needed, until it is put.
  [[nodiscard]] Reading unread() const;
  /// `values` is not empty. The limit on an output gets its value too.
  void put(Reading& reading, const Field& field, std::span<const double> values) const;
  /// The same for the means of its samples, which are one NaN if it has had none.
  void put_means(Reading& reading, const Field& field, std::vector<double> means) const;
  /// Empty for an output that the reading lacks.
  [[nodiscard]] static std::span<const double> values(const Reading& reading, const Field& field);
  /// What is wrong with that field, as a clause; empty if nothing is.
  [[nodiscard]] static std::string fault_in(const Reading& reading, const Field& field);
  /// The first such, or that the reading has no value at all.
  [[nodiscard]] std::string fault_in(const Reading& reading) const;

  /// Reads one line: the values in order, or "name=value" for each, or a JSON object. A list goes
  /// in square brackets. `asked` is the setting, if that is known; a parameter's value that is only
  /// that one rounded is no news. Throws Error ("bad-reading"), which is a FailedReading if any
  /// value was found.
  [[nodiscard]] Reading parse(std::string_view line, Teller teller, const Vector& asked = {}) const;
  [[nodiscard]] Reading pick(const Members& members, Teller teller, const Vector& asked = {}) const;
  /// All values in one row, in the order of the fields. One output may have any length.
  [[nodiscard]] Reading from_row(std::span<const double> row) const;

  /// Reads a side of the protocol. Returns what is wrong with it, if anything, as a predicate.
  std::string read(const JsonView& side, Reading& reading) const;
  /// The same from its text. Throws Error ("bad-json").
  std::string read_json(std::string_view side, Reading& reading) const;
  [[nodiscard]] Json to_json(const Reading& reading) const;
  /// For a person; a long list is cut short.
  [[nodiscard]] std::string to_text(const Reading& reading) const;

 private:
  [[nodiscard]] std::vector<std::span<const double>> share_out(std::span<const double> row) const;
  /// Takes a value that is no field's. Returns what is wrong with it, if anything.
  std::string take_other(const std::string& name, const std::string& text, const Vector& asked,
                         Reading& reading) const;

  std::shared_ptr<const Study> study_;
  std::vector<Field> fields_;
  std::size_t channels_;
  std::unordered_map<std::string, std::size_t> by_name_, parameters_;
};

/// The numbers in "[1, 2, 3]", "1 2 3" or "1;2;3". A word for a failure or a gap is NaN, but "null"
/// and "missing" are `missing`. Unset if any is other text.
std::optional<std::vector<double>> parse_values(std::string_view text);

/// Whether `told`, which has been printed to within `rounding`, says that `asked` was not applied.
bool is_misapplied(const Parameter& parameter, double asked, double told, double rounding);

/// A note's value: a number if its text is one.
Json note_json(const std::string& text);

}  // namespace dither::detail
