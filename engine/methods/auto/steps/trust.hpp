#pragma once

#include "engine/methods/auto/domain/domain.hpp"
#include "engine/numerics/portable_math.hpp"
#include "engine/numerics/statistics.hpp"

namespace dither::detail {

/// A move of the centre, and what the models expect of it.
struct Move {
  double length = 0;
  double fall = 0;
  double slope = 0;  ///< The change that it would make if the loss were a plane.
  Estimate level;    ///< At its beginning. The variance is that of a reading's difference from it.
};

/// Accepts moves on readings alone, and learns from them how far the models can be followed.
///
/// A move that one reading could judge is read before anything else. If that reading is far from
/// what was expected, a parabola gives a better share of the move to try.
class Trust {
 public:
  enum class Outcome : std::uint8_t { unchecked, confirmed, tolerated, poor };

  Trust(const Vector& start, double radius);

  /// Moves the region's centre to `target`. Other shares of the move, up to `most_share`, may be
  /// tried `tries` times.
  void begin(Region& region, const Vector& target, const Move& move, int tries, double most_share);
  /// Whether a check is wanted, for a reason of the caller's or else if it could tell anything.
  /// The loss has this `rise` over a `radius`.
  void call_for_check(bool is_forced, double radius, double rise);

  [[nodiscard]] bool wants_check() const { return stage_ == Stage::due; }
  [[nodiscard]] bool is_pending() const { return stage_ != Stage::settled; }
  void hand_out_check() { stage_ = Stage::out; }
  /// Takes the reading at the centre, infinite if there was none. Returns whether it has moved
  /// that.
  bool judge(double reading, Region& region, Domain& domain);
  /// Ends a round, whether or not its check has come.
  void settle(double radius);
  /// The next move is to be no longer than this.
  void hold_to(double length) { reach = length, outcome = Outcome::poor, share_ = 1; }

  /// What the check read at the present centre; NaN if it was not read.
  [[nodiscard]] double confirmed_level() const {
    return best_share_ > 0 ? best_level_ : not_a_number;
  }
  [[nodiscard]] double length() const { return share_ * move_.length; }
  /// How much of the next move could be taken unread.
  [[nodiscard]] double credit() const {
    return outcome == Outcome::poor ? std::min(share_, 0.5) : 1;
  }

  Vector anchor;  ///< The centre before the move.
  Vector step;
  double reach;  ///< The length of the longest move that may be made.
  Outcome outcome = Outcome::unchecked;

  void persist(Snapshot& kept) {
    kept(anchor, step, reach, outcome, move_, share_, most_share_, best_share_, best_level_, tries_,
         stage_, keeps_course_, is_proven_);
  }

 private:
  enum class Stage : std::uint8_t { settled, due, out };

  [[nodiscard]] double better_share(double reading) const;
  void conclude(double radius);

  Move move_;
  double share_ = 1, most_share_ = 1, best_share_ = 0, best_level_ = 0;
  int tries_ = 0;
  Stage stage_ = Stage::settled;
  bool keeps_course_ = false, is_proven_ = false;
};

}  // namespace dither::detail
