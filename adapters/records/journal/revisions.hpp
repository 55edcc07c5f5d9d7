#pragma once

#include <map>
#include <set>
#include <unordered_set>

#include "adapters/records/journal/record.hpp"
#include "adapters/records/journal/study_mapping.hpp"

namespace dither::detail {

/// A journal's amendments, withdrawals and changes of study. With them, its earlier records are
/// restated as they would have been had everything been right from the start.
class Revisions {
 public:
  explicit Revisions(Header first = {}) : first_(std::move(first)) {}

  /// They come in order. `line` is the record's text.
  void take(const Record& record, std::string_view line);

  /// The number of the last one; 0 if there is none.
  [[nodiscard]] std::uint64_t last() const { return last_; }
  /// The text of each, a line each.
  [[nodiscard]] const std::string& lines() const { return lines_; }
  /// How many parameters the study has after the last.
  [[nodiscard]] Eigen::Index size() const;

  [[nodiscard]] const Header& header() const { return changed_ ? *changed_ : first_; }
  /// Whether that pair, once restated, was found not to apply to the latest study.
  [[nodiscard]] bool is_outdated(PairId id) const { return outdated_.contains(id); }
  /// For each record that comes before the last revision, in order.
  void restate(Record& record);

 private:
  struct Amendment {
    std::uint64_t number = 0;
    Reading reading;
  };

  void take_change(const Record& record);
  /// Null if the study has not changed since that record.
  [[nodiscard]] const StudyMapping* mapping_at(std::uint64_t number) const;
  void map(const StudyMapping& mapping, Record& record);
  void amend(Record& record) const;

  Header first_;
  std::optional<Header> changed_;
  std::vector<Study> forms_;
  std::vector<std::uint64_t> changes_;  ///< The record that ended each form but the last.
  std::vector<Vector> estimates_;       ///< Where the run stood then.
  std::vector<StudyMapping> mappings_;  ///< From each of those forms to the last.
  std::map<std::pair<PairId, Side>, Amendment> amendments_;
  std::set<std::uint64_t> withdrawn_pairs_, withdrawn_additions_;
  std::unordered_set<PairId> outdated_;
  std::uint64_t last_ = 0;
  std::string lines_;
};

}  // namespace dither::detail
