#pragma once

#include "engine/methods/auto/intake/sample.hpp"
#include "engine/numerics/statistics.hpp"

namespace dither::detail {

/// Holds the search to its start, since a wide region can smooth over the start's own well and
/// slide into a worse one. No model enters the judgement: a *visit* reads the start and straight
/// after it the centre, and visits are made while the start seems the better.
class Home {
 public:
  explicit Home(Vector start) : setting(std::move(start)) {}

  /// The centre is thought to have this `level`, and a reading the variance `noise`.
  void review(double level, double noise, double now);
  /// What to read now; null if no visit is due.
  const Vector* claim(const Vector& centre);

  /// Takes any check, whoever asked for it. Returns whether it has ended a visit.
  bool observe(const Sample& sample, const Vector& centre);
  /// Whether the visits show that the start is the better, allowing for noise that is `unseen`.
  [[nodiscard]] bool wins(double unseen) const;
  /// The visits so far have been acted on.
  void dismiss();
  void forget() { means_ = {}, dismiss(); }

  Vector setting;

  void persist(Snapshot& kept) {
    kept(setting, means_, leads_, scatters_, scatter_, read_at_, wait_, quiet_until_, owed_);
  }

 private:
  Latest<8> means_;             ///< Of the checks of the start.
  Latest<8> leads_, scatters_;  ///< Of the start in each visit, and their variances by its repeats.
  double scatter_ = 0, read_at_ = -1;   ///< Of the latest check of the start.
  double wait_ = 1, quiet_until_ = 10;  ///< In pairs. The first few know too little of the noise.
  int owed_ = 0;                        ///< Pairs of the visit that is due.
};

}  // namespace dither::detail
