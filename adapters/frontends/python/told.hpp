#pragma once

#include <map>
#include <optional>
#include <tuple>
#include <vector>

#include "adapters/formats/text/numbers.hpp"
#include "adapters/formats/text/reading_form.hpp"

namespace dither::detail {

/// The values of one field of a reading. Python's None is one that is missing.
using Part = std::vector<std::optional<double>>;

/// A reading as it crosses: a part for each field that is told, the loss's own sd or 0, the
/// parameters that were applied otherwise than asked, and the notes.
using Told =
    std::tuple<std::vector<Part>, double, std::map<std::size_t, double>, decltype(Reading::notes)>;

inline void put_part(const ReadingForm& form, const ReadingForm::Field& field, const Part& part,
                     Reading& reading) {
  std::vector<double> values;
  for (const std::optional<double>& one : part)
    values.push_back(one ? decode_overload(*one) : missing);
  if (values.empty()) values.push_back(missing);
  form.put(reading, field, values);
}

inline Reading reading_of(const ReadingForm& form, const Told& told) {
  const auto& [parts, sd, applied, notes] = told;
  Reading reading = form.unread();
  for (std::size_t k = 0; const ReadingForm::Field& field : form.fields()) {
    if (field.is_told) put_part(form, field, parts.at(k++), reading);
  }
  reading.sd = sd;
  reading.notes = notes;
  if (!applied.empty()) reading.applied.assign(form.study().parameters.size(), missing);
  for (const auto& [i, value] : applied) reading.applied.at(i) = value;
  return reading;
}

inline Told told_of(const ReadingForm& form, const Reading& reading) {
  Told told{{}, reading.sd, {}, reading.notes};
  for (const ReadingForm::Field& field : form.told()) {
    Part& part = std::get<0>(told).emplace_back();
    for (const double value : ReadingForm::values(reading, field))
      part.push_back(is_missing(value) ? std::nullopt : std::optional(value));
    if (part.empty()) part.emplace_back();
  }
  for (std::size_t i = 0; i < reading.applied.size(); ++i) {
    if (!std::isnan(reading.applied[i])) std::get<2>(told)[i] = reading.applied[i];
  }
  return told;
}

}  // namespace dither::detail
