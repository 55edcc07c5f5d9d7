#pragma once

#include "engine/methods/auto/outputs/informative_design.hpp"

namespace dither::detail {

/// What all descents of one run share.
struct Field {
  explicit Field(const SharedProblem& problem);

  Domain domain;  ///< Of all parameters, fixed or not.
  ResponseLog log;
  Edge edge;
  Random random;
  double told = 0;  ///< Pairs.

  void persist(Snapshot& kept) { kept(domain, log, edge, random, told); }
};

/// One descent on the response model, in rounds: a refit, a move, and pairs around its end.
///
/// The first pair after a telling move is its check. If the outputs read far worse there than the
/// model foretold, the move is taken back and the trust shrinks.
class Pursuit {
 public:
  Pursuit(const Domain& domain, const Vector& start);

  /// The next pair, and whether it is a check. With `at_centre`, both of its sides are there.
  std::pair<Probe, bool> plan(Field& field, bool at_centre);
  /// Takes a trial that the log has just had. Returns whether the round is over.
  bool observe(Field& field, Trial& trial, bool is_check);
  void end_round(Field& field);
  /// The same for a trial that it did not plan, such as one of a log. It follows those.
  bool play(Field& field, const Trial& trial);
  /// The readings of a pair that it has planned will never come.
  void abandon(bool is_check) {
    check_.is_out &= !is_check;
    in_flight_ = std::max(in_flight_ - 1, 0.0);
  }
  /// Aims the last move again, for the latest context.
  void follow_context(Field& field);
  /// States `level` for the latest context, so that it can be set beside another descent's. It
  /// leaves the domain confined to its names.
  void reappraise(Field& field);

  /// Fits all that has been read, and aims the answer. A move that was not read is taken back.
  Prospect conclude(Field& field);
  /// The model's, near the setting `z`, with the conditions as the last move left them.
  [[nodiscard]] Prospect prospect(Field& field) const;

  /// Whether its last move was one that a pair could tell.
  [[nodiscard]] bool is_moving() const {
    constexpr double negligible = 1e-3;  // In steps. With no noise, a pair can tell any.
    return calm_rounds_ == 0 && check_.length > negligible;
  }
  /// Whether its last moves have been too small for a pair to tell.
  [[nodiscard]] bool has_settled() const { return calm_rounds_ >= 2; }
  /// Frees its model, since it will get no more pairs.
  void retire() { model.fits.clear(), design.clear(); }
  /// Holds the domain to its names.
  void confine(Domain& domain) const;

  Vector centre;  ///< Where the pairs now lie.
  ResponseModel model;
  InformativeDesign design;
  double trust = 1;
  double pairs = 0;
  std::uint64_t round = 1;
  Estimate level{infinity, 0};    ///< The loss at the centre,
  double violation = 0;           ///< and by how many steps that surely breaks a limit.
  bool is_within_limits = false;  ///< Surely.
  double fall = 0;                ///< In the merit, by the last move.
  Vector half_widths;             ///< Of the optimum's 95% intervals, if `tolerance` needs them.

  void persist(Snapshot& kept) {
    kept(centre, model, design, trust, pairs, round, level, violation, is_within_limits, fall,
         half_widths, anchor_, haven_, aimed_for_, appraised_for_, regret_, blindness_, check_,
         widest_, in_round_, in_flight_, settled_, calm_rounds_, failures_);
    kept.grown(conditions_);
  }

 private:
  static constexpr double first_trust = 1;  // In steps.

  struct Check {
    bool is_due = false, is_out = false;
    double length = 0;
  };
  struct Stride {
    bool is_telling = false;    ///< One pair could tell its gain.
    bool is_cut_short = false;  ///< By the trust.
  };

  [[nodiscard]] double round_length(const Field& field) const;
  [[nodiscard]] double reach_for_context(const Field& field) const;
  [[nodiscard]] const Vector& aimed_for(const Field& field) const;
  [[nodiscard]] bool has_context_moved(const Field& field) const;
  [[nodiscard]] bool may_move(const Field& field) const;
  Prospect fresh_prospect(Field& field, const Vector& context, bool is_answer) const;
  void appraise(Prospect& view);
  Stride move(Field& field, Prospect& prospect, const Vector& from, double reach);
  void note_progress(Stride stride);
  /// Makes a round's move.
  void advance(Field& field, Prospect& prospect);
  /// The standard deviation of one pair's merit about what is foretold, and its mean excess.
  [[nodiscard]] Estimate scatter(const Prospect& prospect) const;
  /// Takes the values from a side whose loss is vastly more than any that was to be expected.
  void avoid_cliffs(Field& field, Trial& trial);
  void judge(Field& field, const Trial& trial);
  void go_back(const Vector& to, const Domain& domain);
  [[nodiscard]] Vector towards_start(Field& field) const;

  Vector anchor_;         ///< Where the last move began.
  Vector haven_;          ///< The last centre at which a whole pair was read.
  Vector aimed_for_;      ///< The context of the last move.
  Vector appraised_for_;  ///< That of `level`.
  double regret_ = 0;     ///< What the doubt in the optimum's place is expected to cost.
  std::vector<Condition> conditions_;
  Blindness blindness_;
  Check check_;
  double widest_ = infinity;  ///< How far from the centre a side may lie, after a cliff.
  double in_round_ = 0, in_flight_ = 0;
  double settled_ = 0;  ///< Pairs since the last move that needed a check.
  int calm_rounds_ = 0, failures_ = 0;
};

}  // namespace dither::detail
