#pragma once

#include "dither/result.hpp"
#include "engine/numerics/statistics.hpp"

namespace dither::detail {

/// Says whether tracking holds an optimum, and notices when the plant changes at a stroke.
class Lock {
 public:
  /// Takes a probe's mean. Returns whether the level has just jumped, for `pairs` in a row.
  bool observe(double mean, double now, int pairs);
  /// The search is to begin again.
  void give_up(double now);

  /// Whether the level has changed so that lock must be shown to hold.
  [[nodiscard]] bool is_in_doubt(double now) const;
  /// What the centre may lose by lying off the optimum, and still be in lock.
  [[nodiscard]] double tolerance() const;
  /// It has been shown. Only a level that is worse than any before is doubted within `pairs`.
  void bear_out(double now, double pairs);

  /// What the model shows at the end of a round.
  struct View {
    bool sees_optimum, is_near;
    double usual_loss;  ///< What the probes lose by their width, and by noise.
    double regret;      ///< What the last centre that was steady would now lose.
  };

  void review(const View& view, double now);
  /// Whether it is in lock, and has seen no jump of late.
  [[nodiscard]] bool is_steady() const {
    return is_locked_ && far_in_a_row_ == 0 && upset_.rounds_left == 0;
  }
  /// The centre is on the move, so a fall is its own doing.
  void note_travel() { is_dark_ = false; }
  [[nodiscard]] bool is_locked() const { return is_locked_; }
  [[nodiscard]] bool has_locked() const { return has_locked_; }

  /// `unit` turns a level into the user's terms.
  void report(double unit, Result& result) const;

 private:
  static constexpr std::size_t kept = 32;

  /// A jump of the level, and the rounds after it.
  struct Upset {
    double at = 0, level_before = 0, size = 0;
    int rounds_left = 0;
  };

  [[nodiscard]] double leeway() const;
  void follow_upset(double regret);
  void lose(double when);
  void regain(double regret, double now);
  [[nodiscard]] double since(double now) const { return jumped_at_ > 0 ? jumped_at_ : now; }

  Latest<32> means_;
  Upset upset_;
  std::array<LockLoss, kept + 1> losses_;  ///< The latest may be taken back.
  std::uint64_t count_ = 0;
  double level_ = 0, slack_ = 0, level_before_ = 0, slack_before_ = 0, usual_loss_ = 0;
  double shown_level_ = 0, worst_shown_ = 0;  ///< At which lock has been seen to hold.
  double jumped_at_ = 0, quiet_until_ = 0, seen_at_ = 0;
  double excusable_ = 0;  ///< The regret below which the latest loss of lock was none.
  std::int64_t held_rounds_ = 0;
  int far_in_a_row_ = 0, calm_rounds_ = 0, blind_rounds_ = 0;
  bool is_locked_ = false, is_dark_ = false, has_locked_ = false;
};

}  // namespace dither::detail
