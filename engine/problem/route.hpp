#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "dither/study.hpp"

namespace dither::detail {

class KnownConstraints;
struct Problem;

/// Finds ways between settings that keep to a study's hard constraints.
///
/// A rig changes its parameters one command at a time, and its axes at speeds of their own. So a
/// way is a list of legs, and the whole box between the ends of a leg is clear: within a leg, the
/// order does not matter. A constraint that one end of the way breaks is broken no further.
class Route {
 public:
  explicit Route(const Study& study);
  Route(const Route&) = delete;
  Route& operator=(const Route&) = delete;
  ~Route();

  [[nodiscard]] bool is_constrained() const { return problem_ != nullptr; }
  [[nodiscard]] bool allows(const Vector& setting);
  /// Whether `to` breaks no constraint further than `from` does.
  [[nodiscard]] bool is_no_worse(const Vector& from, const Vector& to);

  /// The end of each leg. Unset if no way is found.
  [[nodiscard]] std::optional<std::vector<Vector>> plan(const Vector& from, const Vector& to);
  /// For a device that changes all parameters at one instant.
  [[nodiscard]] bool is_straight_way_clear(const Vector& from, const Vector& to);

 private:
  using Legs = std::vector<Vector>;

  void tolerate(const Vector& from, const Vector& to);
  bool extend(const Vector& from, const Vector& to, int halvings, Legs& legs);
  bool take_turns(Vector from, const Vector& to, Legs& legs);
  bool is_box_clear(const Vector& from, const Vector& to);
  bool is_line_clear(const Vector& from, const Vector& to);
  Vector excesses(const Vector& setting);

  std::shared_ptr<const Problem> problem_;  ///< Null if no constraint is hard.
  std::unique_ptr<KnownConstraints> known_;
  Vector tolerated_;  ///< The excess of each constraint that the present way may have.
};

}  // namespace dither::detail
