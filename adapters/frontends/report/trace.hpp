#pragma once

#include <deque>

#include "adapters/frontends/report/series.hpp"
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
  void add_pair(const Pair& pair);
  void add_constraints();
  [[nodiscard]] Json parameters(const Result& result) const;

  Playback playback_;
  Series loss_;
  std::vector<Series> paths_, values_, multipliers_;
  std::uint64_t next_constraints_ = 1;
  std::deque<Json> failures_;  ///< The latest ones.
};

}  // namespace dither::detail
