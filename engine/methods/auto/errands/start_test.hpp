#pragma once

#include <cstdint>
#include <string>

#include "engine/numerics/snapshot.hpp"
#include "engine/problem/problem.hpp"
#include "engine/search/ledger.hpp"

namespace dither::detail {

/// Reads the start until it is shown to lie within each cautious limit, or outside one. Nothing
/// else can be probed safely before that.
class StartTest {
 public:
  enum class Verdict : std::uint8_t { undecided, inside, outside };

  explicit StartTest(const Problem& problem);

  /// Takes a pair that has the start on both sides.
  void observe(const Slot& slot);

  [[nodiscard]] Verdict verdict() const { return verdict_; }
  /// For the verdict `outside`.
  [[nodiscard]] std::string complaint() const;

  // Not kept: problem_.
  void persist(Snapshot& kept) { kept(means_, squares_, readings_, pairs_, culprit_, verdict_); }

 private:
  const Problem* problem_;
  Eigen::ArrayXd means_, squares_;  ///< By channel, as Welford's sums.
  double readings_ = 0, pairs_ = 0;
  Index culprit_ = -1;
  Verdict verdict_;
};

}  // namespace dither::detail
