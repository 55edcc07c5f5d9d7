#pragma once

#include <unordered_map>
#include <vector>

#include "adapters/records/journal/reader.hpp"

namespace dither::detail {

/// A setting and what came of it.
struct Measurement {
  enum class Kind : std::uint8_t { told, added, skipped, failed };

  Kind kind = Kind::told;
  Vector setting;  ///< Empty for a failure, since a journal does not say which side failed.
  Reading reading;
  std::uint64_t id = 0;  ///< Of its pair, or its number among those that were added.
  std::optional<Side> side{};
  double time = 0;
  std::string reason{};
  bool is_withdrawn = false;
};

/// Joins the readings in a journal's records to their settings.
class Measurements {
 public:
  /// Those of the record that `reader` has just pulled. Throws if it is a revision that is news.
  std::vector<Measurement> take(const JournalReader& reader);

 private:
  struct Open {
    Pair pair;
    std::array<bool, 2> settled{};
  };

  std::unordered_map<PairId, Open> open_;
};

}  // namespace dither::detail
