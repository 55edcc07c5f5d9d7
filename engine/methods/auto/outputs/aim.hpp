#pragma once

#include "engine/methods/auto/outputs/prospect.hpp"

namespace dither::detail {

/// Directions in which the readings show nothing, so that only noise would move the setting.
struct Blindness {
  Eigen::MatrixXd directions;  ///< Orthonormal columns.
  Vector stiffness;            ///< With which the setting is held in each.

  void persist(Snapshot& kept) { kept(directions, stiffness); }
};

/// Of a move, in steps: its root mean square, but no one parameter may hide among many.
double move_length(const Vector& move, const Domain& domain);

struct Aim {
  Vector target;
  bool is_cut_short = false;  ///< By the trust.
};

/// Follows the prospect downhill from `from` by Levenberg and Marquardt's steps, at most `trust`
/// far, and takes the point of that path with the least expected merit. The prospect is left
/// expanded there, with the conditions' multipliers.
Aim aim(Prospect& prospect, const Vector& from, double trust, const Blindness& blindness);

}  // namespace dither::detail
