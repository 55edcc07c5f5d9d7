#pragma once

#include <utility>

#include "engine/methods/auto/intake/sample.hpp"
#include "engine/numerics/portable_math.hpp"

namespace dither::detail {

/// The latest centre that was read. Where all pairs fail, no model sees a way out, so a search
/// that has strayed there goes back to this.
class Haven {
 public:
  explicit Haven(Vector start) : centre(std::move(start)) {}

  void observe(const Sample& sample, const Vector& present_centre) {
    if (sample.is_read[0] &&
        (sample.probe.middle + sample.probe.half - present_centre).isZero(1e-9))
      centre = present_centre;
    if (sample.round < returned_in_ || sample.is_read[0] != sample.is_read[1]) return;
    if (!sample.is_read[0]) return void(++failures_in_a_row_);
    if (sample.is_check) return;
    failures_ += failures_in_a_row_;
    pairs_ += std::exchange(failures_in_a_row_, 0) + 1;
  }

  /// Whether more pairs in a row have given no reading than chance would explain.
  [[nodiscard]] bool is_needed() const {
    constexpr double by_chance = 1e-4;
    return failures_in_a_row_ > 0 &&
           portable_pow((failures_ + 1) / (pairs_ + 2), failures_in_a_row_) < by_chance;
  }

  void note_return(std::uint64_t round, double now) {
    failures_in_a_row_ = 0;
    returned_in_ = round;
    note_edge(now);
  }
  void note_edge(double now) { met_edge_at_ = now; }
  /// In the latter half of the run. A model of the failures loses sight of an edge now and then.
  [[nodiscard]] bool has_met_edge(double now) const { return 2 * met_edge_at_ > now; }

  Vector centre;

  void persist(Snapshot& kept) {
    kept(centre, failures_in_a_row_, failures_, pairs_, met_edge_at_, returned_in_);
  }

 private:
  double failures_in_a_row_ = 0;
  double failures_ = 0, pairs_ = 0;  ///< Before those.
  double met_edge_at_ = 0;           ///< In pairs told.
  std::uint64_t returned_in_ = 0;    ///< The round.
};

}  // namespace dither::detail
