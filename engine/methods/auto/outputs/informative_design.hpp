#pragma once

#include "engine/methods/auto/outputs/precision.hpp"
#include "engine/numerics/random.hpp"

namespace dither::detail {

/// Chooses the pairs of a round, as offsets from its centre.
///
/// Of a few dozen candidates it takes the one that should most lower the regret at the optimum,
/// which is the A-optimal design for the merit's slope. So pairs narrow where the targets can be
/// met and only the outputs' levels matter, and stay wide where the slopes or the bends do. With
/// too many parameters for that, each side has random signs, which suits the search for sparse
/// slopes.
class InformativeDesign {
 public:
  explicit InformativeDesign(const Domain& domain);

  void clear() { judges_.clear(), planned_.clear(), handed_out_ = 0; }
  /// For when nothing is known of the slopes yet. It widens while no reading differs.
  void plan_blind(Domain& domain, bool has_probed);
  /// The prospect has been expanded at the round's centre. `precision` may be null.
  void plan(Prospect& prospect, const Precision* precision, Random& random);

  /// `reach` may keep the sides nearer to the centre than the steps do.
  Probe next(Domain& domain, const ResponseModel& model, const Vector& centre,
             const Vector& context, const Edge& edge, double reach, Random& random);

  double width = 0.5;  ///< Of the latest pairs, in steps.

  // Not kept: centre_, roam_.
  void persist(Snapshot& kept) {
    kept(width, axes_, handed_out_);
    kept.grown(judges_);
    kept.resize(planned_, Probe(0));
    kept(planned_);
  }

 private:
  /// A series by which candidates are judged.
  struct Judge {
    Index series = 0;
    Eigen::MatrixXd
        covariance;         ///< Of its coefficients, as the pairs so far planned will leave it.
    Eigen::MatrixXd stake;  ///< From an error in those to the root of the regret.

    void persist(Snapshot& kept) { kept(series, covariance, stake); }
  };

  void choose_judges(const Prospect& prospect, const Precision& precision, Random& random);
  void set_width_by_noise(const Prospect& prospect);
  [[nodiscard]] Vector direction(const Domain& domain, const ResponseModel& model,
                                 Random& random) const;
  /// The worth of each. With `commit`, the judges take the first as read.
  Vector appraise(const ResponseModel& model, std::span<const Probe> probes, const Vector& context,
                  bool commit);

  std::vector<Judge> judges_;
  Eigen::MatrixXd axes_;  ///< Along which the merit rises alike.
  std::vector<Probe> planned_;
  std::size_t handed_out_ = 0;
  Vector centre_;
  double roam_;  ///< How far beyond its steps a side may lie from the centre.
};

}  // namespace dither::detail
