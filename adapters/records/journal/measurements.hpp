#pragma once

#include <unordered_map>
#include <vector>

#include "adapters/records/journal/reader.hpp"
#include "engine/optimiser/internal.hpp"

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
  Vector asked{};  ///< Empty unless `setting` is another one, as it was applied.
};

/// Joins the readings in a journal's records to their settings.
class Measurements {
 public:
  /// Without `makes_losses`, a loss that is made from outputs is left missing.
  explicit Measurements(bool makes_losses = true) : has_begun_(!makes_losses) {}

  /// Those of the record that `reader` has just pulled. Throws if it is a revision that is news.
  std::vector<Measurement> take(const JournalReader& reader);

 private:
  struct Open {
    Pair pair;
    std::array<bool, 2> settled{};
  };

  void complete(const JournalReader& reader, Measurement& one);

  std::unordered_map<PairId, Open> open_;
  std::optional<Objective> objective_;  ///< If the loss is made from outputs.
  bool has_begun_ = false;
};

}  // namespace dither::detail
