#pragma once

#include "engine/methods/auto/designs/design.hpp"
#include "engine/methods/auto/steps/dense_step.hpp"
#include "engine/numerics/random.hpp"

namespace dither::detail {

/// The design for few parameters. It draws candidates of several sizes, and takes in turn the one
/// that would most lower the loss that is expected at the answer. The radius follows their sizes,
/// so it settles where misfit and noise are in balance.
class AimedDesign {
 public:
  using Step = DenseStep;

  explicit AimedDesign(const Domain& domain);

  /// Plans the round around `step.target`, and sets the radius that it wants for the next.
  void plan(Models<Kriging>& models, const DenseStep& step, Domain& domain, double radius,
            const Progress& progress, Kriging::Workspace& room, Stages& stages);
  /// Plans a round with no model.
  void plan_blind(Domain& domain, double radius, const Progress& progress);

  /// Fills in the next pair, and returns its number in the round, or `unplanned`. It goes on for as
  /// long as it is asked.
  Index next(const Vector& centre, Probe& probe);
  /// A pair whose plus side is the centre.
  void check(const Region& region, const Domain& domain, Probe& probe);
  /// That pair could not be measured.
  void fail(Index number);
  /// Begins the round again.
  void rewind() { handed_out_ = 0; }

  [[nodiscard]] Index length() const { return laps_ * planned_; }
  [[nodiscard]] Index most_rereads() const { return 1 + length() / 4; }
  /// Any pairs will do, but for the first of the run, which only reads the start.
  [[nodiscard]] bool is_complete(const Round& round, const Progress& progress,
                                 const Kriging& /*loss*/) const {
    const auto wanted = static_cast<double>(length());
    return round.told >= wanted + (progress.told <= wanted ? 1 : 0);
  }

  double wanted_radius = 1;

  // Not kept: candidate_.
  void persist(Snapshot& kept) {
    kept(wanted_radius, offsets_, halves_, plan_, chosen_, order_, planned_, laps_, next_laps_,
         reaches_, errors_, shape_, random_, candidates_, count_, handed_out_, total_, next_repeat_,
         last_);
  }

 private:
  static constexpr Index repeat_period = 22;

  void size_round(Index size, const Progress& progress);
  void adopt_plan();
  SmallVector direction(const Domain& domain);
  void draw(Models<Kriging>& models, Domain& domain, const DenseStep& step, double radius, Index k,
            Joint& joint);
  void weigh(Kriging& model, const DenseStep& step, double boldness, Joint& joint);
  void pick(Kriging& model, Index turn, Joint& joint);
  void adapt_radius(Kriging& loss, double radius, const Progress& progress);

  Eigen::MatrixXd offsets_, halves_;  ///< Of each candidate.
  Eigen::MatrixXd plan_;  ///< The offset and the half of each pair of the round under way.
  Eigen::ArrayXi chosen_, order_;
  Eigen::MatrixXd reaches_;  ///< The covariances of the contrasts that matter with the sides.
  Eigen::ArrayXd errors_;    ///< Of each side; infinite if it may not be chosen.
  SmallMatrix shape_;        ///< From signs to an offset whose length is 1.
  Random random_;
  Index candidates_ = 0, count_ = 0, next_laps_ = 0;  ///< Of the round that is being planned.
  Index planned_ = 0, laps_ = 0, handed_out_ = 0, total_ = 0, next_repeat_ = repeat_period / 2,
        last_ = 0;
  Probe candidate_;
};

}  // namespace dither::detail
