#pragma once

#include "adapters/safety/position_file.hpp"
#include "adapters/safety/ramp.hpp"
#include "adapters/safety/rig_state.hpp"

namespace dither::detail {

/// Where the rig is believed to be, and whether what its devices read back agrees. It does no
/// talking.
///
/// After any fault, a parameter lies between the settings last sent and the ones before. Sending
/// either of those is then within `max_move`.
class Whereabouts {
 public:
  Whereabouts(RigState& rig, const Ramp& ramp);

  /// Takes the rig to be where an earlier run left it, if the position file says.
  void recall();
  /// Before the step is sent. Throws Error ("unsafe") if it cannot be put on disk first.
  void note_step(const Vector& step, Devices devices);
  /// The next ramp begins from the step before, since this one would only be refused again.
  void note_refusal(Devices devices);
  void note_doubt(const Device& device, bool in_doubt);
  /// The device has come to rest where it reads back.
  void note_rest(const Device& device, const ReadBack& found);
  /// Something other than a move has put it there.
  void adopt(Index i, double value);
  /// Tells the position file what is no longer in doubt.
  void record();

  /// Takes in what a device reads back once it is connected, or set up.
  void locate(const Device& device, const ReadBack& found);
  /// Throws Error ("moved") if it is not where it was left, and is then believed. Both throw
  /// Error ("unsafe") if it may have lost its origin instead, as does any later move of it.
  void compare(const Device& device, const ReadBack& found);

  /// How far the worst of its parameters is from what was sent, in tolerances.
  [[nodiscard]] double miss(const Device& device, const ReadBack& found) const;
  /// Whether it has stopped on the way or near the end, and not somewhere else altogether.
  [[nodiscard]] bool fell_short(const Device& device, const ReadBack& found) const;
  [[nodiscard]] std::string describe_miss(const Device& device, const ReadBack& found) const;

  [[nodiscard]] const Vector& position() const { return position_; }
  [[nodiscard]] const Vector& previous() const { return previous_; }
  [[nodiscard]] bool is_in_doubt(Index i) const { return in_doubt_[i]; }
  /// Whether it has been read back there, and sent nothing since.
  [[nodiscard]] bool rests_at(Index i, double value) const { return resting_[i] == value; }
  [[nodiscard]] bool has_moved() const { return has_moved_; }
  /// Where a new run found the rig. Empty for one that knows where it was left.
  [[nodiscard]] Vector found_at_first() const { return is_recalled_ ? Vector() : first_found_; }

 private:
  using Flags = Eigen::Array<bool, Eigen::Dynamic, 1>;

  [[nodiscard]] double tolerance(Index i, const ReadBack& found) const;
  [[nodiscard]] bool is_between(Index i, double value, double slack) const;
  [[nodiscard]] Index first_astray(const Device& device, const ReadBack& found) const;
  [[nodiscard]] bool reads_new_origin(const Device& device, const ReadBack& found,
                                      bool has_reset) const;
  [[nodiscard]] std::string describe_astray(const Device& device, const ReadBack& found) const;
  void believe(const Device& device, const ReadBack& found);
  [[noreturn]] void give_up(const Device& device, const ReadBack& found);

  RigState* rig_;
  const Ramp* ramp_;
  PositionFile file_;
  Vector position_, previous_;
  Vector resting_;  ///< What was last read back, if nothing has been sent since.
  Vector first_found_;
  Flags in_doubt_, is_sent_, is_lost_;
  bool has_moved_ = false, is_recalled_ = false;
};

}  // namespace dither::detail
