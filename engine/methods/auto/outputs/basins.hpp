#pragma once

#include "engine/methods/auto/outputs/pursuit.hpp"

namespace dither::detail {

/// The descents of a run, and which of them gets the next round.
///
/// A local search has one for each combination of names, and a global one begins others far from
/// all that has been read. One that has settled above the leader gets no more pairs, and none is
/// begun while the leader meets its targets.
class Basins {
 public:
  /// The most combinations of names that are given a descent each.
  static constexpr double most_combinations = 32;
  static double combinations(const Study& study);

  Basins(const Domain& domain, const Vector& start);

  Pursuit& operator[](std::size_t k) { return all_[k]; }
  [[nodiscard]] std::size_t current() const { return current_; }
  [[nodiscard]] std::size_t leader() const;
  [[nodiscard]] const Pursuit& best() const { return all_[leader()]; }

  /// Makes the descents' levels comparable, by stating them all for the latest context.
  void reappraise(Field& field);
  /// After a round of the current one.
  void review(Field& field);

  /// Whether nothing is left to look at, or it is not worth a look.
  [[nodiscard]] bool is_decided(const Field& field) const;
  /// For each parameter that is a list of names.
  [[nodiscard]] std::vector<Choice> choices(const Field& field) const;
  /// That a global search has missed a better basin.
  [[nodiscard]] double chance_elsewhere(const Field& field) const;

  void persist(Snapshot& kept) {
    kept.resize(all_, all_.front());
    kept(all_, current_);
  }

 private:
  [[nodiscard]] bool is_challenger(const Field& field, std::size_t k) const;
  [[nodiscard]] bool meets_targets(const Field& field) const;
  [[nodiscard]] std::optional<Vector> next_start(Field& field) const;

  std::vector<Pursuit> all_;
  std::size_t current_ = 0;
};

}  // namespace dither::detail
