#pragma once

#include "engine/numerics/snapshot.hpp"
#include "engine/problem/space.hpp"

namespace dither::detail {

/// Decides what becomes of readings that lie far out and do not repeat.
///
/// Leaving them out moves no optimum if they fall on both sides alike, or strike anywhere alike.
/// Otherwise they are part of the mean that is sought, and are kept.
class Tails {
 public:
  /// A reading is far beyond this many variances, which is 3.6 standard deviations.
  static constexpr double far = 13;
  /// In variances. Nearer readings may be the tail of the noise.
  static constexpr double beyond_any_noise = 50;

  Tails(Index size, Outliers policy);

  /// Counts `readings` around `z` that could have been far.
  void expose(VectorIn z, double readings);
  /// A repeat at `z` was off by `excess`, which is `surprise` variances. Returns whether that is
  /// far.
  bool strike(VectorIn z, double excess, double surprise);
  /// The same for a miss of the model, which counts only if it is like what repeats have shown.
  bool recognises(VectorIn z, double excess, double surprise);
  [[nodiscard]] bool resembles(double excess, double surprise) const;
  /// Two readings at `z` lay this far `apart`, where no model can say which of them is sound.
  void count_repeat(VectorIn z, double apart);
  /// A reading lay this many standard deviations from the model.
  void lean(double deviate);

  /// Decides anew. Returns whether the decision has changed.
  bool review();
  void forget();

  [[nodiscard]] bool keeps() const { return policy_ == Outliers::keep || is_skewed_ || is_costly_; }
  /// Whether they are kept because they depend on the setting.
  [[nodiscard]] bool is_costly() const { return is_costly_; }
  /// Whether some are left out that may be real.
  [[nodiscard]] bool is_doubtful() const;
  /// The usual size of those that are kept; 0 if there are none.
  [[nodiscard]] double cost() const;
  [[nodiscard]] double set_aside() const { return keeps() ? 0 : strikes_; }

  void persist(Snapshot& kept) {
    kept(policy_, sums_, squares_, struck_, exposed_, strikes_, upward_, log_sizes_, shown_, leans_,
         leaning_, is_skewed_, is_costly_);
  }

 private:
  void count(VectorIn z, double excess);
  [[nodiscard]] bool is_one_sided() const;
  [[nodiscard]] double dependence() const;

  Outliers policy_;
  Eigen::ArrayXd sums_, squares_, struck_;  ///< Of the settings that were exposed, and struck.
  double exposed_ = 0, strikes_ = 0, upward_ = 0, log_sizes_ = 0;
  std::array<double, 2> shown_{};  ///< Strikes that repeats have shown: downward, and upward.
  double leans_ = 0, leaning_ = 0;
  bool is_skewed_ = false, is_costly_ = false;
};

}  // namespace dither::detail
