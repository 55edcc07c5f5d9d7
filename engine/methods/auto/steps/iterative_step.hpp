#pragma once

#include "engine/methods/auto/surrogates/models.hpp"
#include "engine/methods/auto/surrogates/secants/secants.hpp"
#include "engine/numerics/random.hpp"

namespace dither::detail {

/// The step policy whose work is linear in the parameters. It minimises the quadratic model under
/// the linearised conditions by accelerated proximal steps, scaled by the diagonal curvature.
class IterativeStep {
 public:
  using Model = Secants;
  static constexpr bool measures_curvature = false;

  IterativeStep(const Domain& domain, const Models<Secants>& models);

  /// Sets `target`, at most `trust` from the centre, and what is known of the optimum there.
  void aim(Models<Secants>& models, Domain& domain, const Region& region, double trust,
           Secants::Workspace& room, Stages& stages);

  [[nodiscard]] const Vector& move() const { return move_; }

  Vector target;
  Vector multipliers;  ///< Of the models' conditions.
  Vector half_widths;  ///< Of the optimum's 95% intervals; infinite where there is none.
  Vector force;        ///< The Lagrangian's slope at the target.
  Vector diagonal;     ///< Of its curvature.

  // Not kept: equalities_, normal_, beside_.
  void persist(Snapshot& kept) {
    kept(target, multipliers, half_widths, force, diagonal, normals_, values_, slope_, added_,
         known_, low_, high_, compliance_, move_, ahead_, random_, damping_, momentum_);
  }

 private:
  void begin(Models<Secants>& models, Domain& domain, const Region& region, double trust);
  void linearise(Models<Secants>& models, Domain& domain, const Region& region, Index j);
  bool iterate(Secants& loss);
  void meet_conditions();
  bool fits_trust(Secants& loss, double trust);
  void finish(Models<Secants>& models, Domain& domain, const Region& region, double trust);

  Eigen::MatrixXd normals_;
  Vector values_, slope_;
  Vector
      added_;  ///< To the diagonal by the conditions' curvature, of which this is the known ones':
  Vector known_;
  Vector low_, high_, compliance_;
  Vector move_, ahead_;
  Eigen::Array<bool, Eigen::Dynamic, 1> equalities_;
  Random random_;
  double damping_ = 0, momentum_ = 0;
  Vector normal_, beside_;
};

}  // namespace dither::detail
