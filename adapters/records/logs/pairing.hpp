#pragma once

#include <array>
#include <deque>
#include <map>
#include <optional>

#include "adapters/records/logs/log.hpp"

namespace dither::detail {

/// A pair's two logged measurements, or one failure of it.
struct LoggedPair {
  PairId id = 0;
  bool failed = false;
  bool sides_named = true;  ///< If not, only their order or their settings tell the sides apart.
  std::array<Logged, 2> sides;
};

/// Joins a log's measurements into pairs, in the order in which they were completed.
/// A failed pair keeps its id, since a live run asks it again.
class Pairing {
 public:
  void add(Logged logged);
  /// Where a measurement is still without its partner; empty if none is.
  [[nodiscard]] std::string unpaired() const;

  std::deque<LoggedPair> ready;

 private:
  std::map<PairId, std::array<std::optional<Logged>, 2>> open_;
  PairId completed_ = 0;
};

/// The first parameter whose logged setting is not `asked`, beyond its printed precision.
std::optional<Eigen::Index> mismatch(const Logged& logged, const Vector& asked);

}  // namespace dither::detail
