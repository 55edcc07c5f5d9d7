#pragma once

#include <deque>

#include "adapters/frontends/report/series.hpp"
#include "adapters/records/journal/measurements.hpp"
#include "adapters/records/journal/playback.hpp"

namespace dither::detail {

/// Gathers what the report shows from a journal's records, in flat memory.
class Trace {
 public:
  /// `reader` has read its header.
  explicit Trace(const JournalReader& reader);

  /// Takes the record that `reader` has just pulled.
  void add(const JournalReader& reader);

  /// The data that the page's script draws.
  [[nodiscard]] Json to_json(const std::string& title) const;

 private:
  void add_record(const JournalReader& reader);
  void add_measurement(const Measurement& one);
  void add_pair(const Pair& pair);
  void add_constraints();
  void add_limit_readings(const Reading& reading, std::uint64_t pair);
  void add_event(const Record& record);
  [[nodiscard]] Json seconds_left() const;
  [[nodiscard]] Json parameters(const Result& result) const;

  Playback playback_;
  Measurements measurements_;
  std::deque<Measurement> latest_;
  std::vector<std::array<double, 2>> readings_;  ///< One pair's in `stride_`, each with its count.
  std::uint64_t stride_ = 1;
  std::deque<Json> marks_;  ///< The latest that were added, skipped or withdrawn.
  Series loss_, timeline_;  ///< The second is against milliseconds since the first record.
  std::vector<Series> paths_, values_, multipliers_;
  std::vector<Series> limit_readings_;  ///< By constraint; empty for a formula.
  std::deque<Json> events_;
  std::deque<double> pair_times_;  ///< The running time at each of the latest pairs.
  double first_time_ = 0;
  std::uint64_t next_constraints_ = 1;
  std::deque<Json> failures_;  ///< The latest ones.
};

/// What is drawn of a run beside another, from the page's data for it.
Json outline_of(const Json& data);

/// The page's data for all the rest of a journal whose header has been read.
Json trace_journal(JournalReader& reader, const std::string& title);

}  // namespace dither::detail
