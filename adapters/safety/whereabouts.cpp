#include "adapters/safety/whereabouts.hpp"

#include <algorithm>

namespace dither::detail {

Whereabouts::Whereabouts(RigState& rig, const Ramp& ramp)
    : rig_(&rig),
      ramp_(&ramp),
      file_(rig.options.position_file, ramp.limits_any()),
      position_(ramp.space().start),
      previous_(position_),
      resting_(Vector::Constant(position_.size(), NAN)),
      first_found_(position_),
      in_doubt_(Flags::Constant(position_.size(), true)),
      is_sent_(Flags::Constant(position_.size(), false)),
      is_lost_(is_sent_) {}

void Whereabouts::recall() {
  if (const std::optional<Vector> kept = file_.load(position_.size(), &previous_)) {
    position_ = *kept;
    is_recalled_ = !has_moved_;
  }
}

void Whereabouts::note_step(const Vector& step, Devices devices) {
  for (const Device* device : devices) {
    for (const Index i : device->parameters) {
      if (is_lost_[i]) throw Error("unsafe", device->name + ": where it is is not known");
    }
  }
  for (const Device* device : devices) {
    for (const Index i : device->parameters) {
      if (!in_doubt_[i]) previous_[i] = position_[i];
      position_[i] = step[i];
      resting_[i] = NAN;
      in_doubt_[i] = is_sent_[i] = true;
    }
  }
  try {
    file_.store(position_, previous_);
  } catch (const Error& error) {
    // Reaching safety matters more than the record of it.
    if (rig_->phase == RigState::Phase::running) {
      note_refusal(devices);
      throw Error("unsafe", error.what());
    }
  }
  has_moved_ = true;
}

void Whereabouts::note_refusal(Devices devices) {
  for (const Device* device : devices) {
    for (const Index i : device->parameters) std::swap(position_[i], previous_[i]);
    note_doubt(*device, true);
  }
  record();
}

void Whereabouts::record() try {
  if (has_moved_) file_.store(position_, in_doubt_.select(previous_, position_));
} catch (const Error&) {  // NOLINT(bugprone-empty-catch): what the file holds is still true
}

void Whereabouts::note_doubt(const Device& device, bool in_doubt) {
  for (const Index i : device.parameters) {
    if (!in_doubt_[i]) previous_[i] = position_[i];
    in_doubt_[i] = in_doubt;
  }
}

void Whereabouts::note_rest(const Device& device, const ReadBack& found) {
  for (const Index i : device.parameters) resting_[i] = found.setting[i];
}

void Whereabouts::adopt(Index i, double value) {
  previous_[i] = position_[i] = value;
  resting_[i] = NAN;
  if (!is_sent_[i]) first_found_[i] = value;
}

void Whereabouts::believe(const Device& device, const ReadBack& found) {
  for (const Index i : device.parameters) {
    if (!std::isnan(found.setting[i])) adopt(i, found.setting[i]);
  }
  note_rest(device, found);
}

void Whereabouts::locate(const Device& device, const ReadBack& found) {
  const Index first = device.parameters.front();
  const bool is_expected = is_sent_[first] || (is_recalled_ && !rig_->accepts_new_origin);
  const bool has_reset = device.resets_on_opening;
  const bool is_astray = is_expected && first_astray(device, found) >= 0;
  if (is_expected && !device.switching.is_absolute) {
    // Between two runs, a device that has had no reset is likelier to have been moved by hand.
    if (reads_new_origin(device, found, has_reset) || (is_astray && (has_reset || is_sent_[first])))
      give_up(device, found);
    if (is_astray) {
      rig_->warn(device.name, describe_astray(device, found) +
                                  ", and was believed; if it has "
                                  "lost its origin, the readings since are of other settings");
    }
  }
  Vector assumed = position_;
  device.assume_restarted(assumed);
  for (const Index i : device.parameters) {
    if (assumed[i] != position_[i] && std::isnan(found.setting[i])) adopt(i, assumed[i]);
  }
  if (is_astray || !is_sent_[first]) believe(device, found);
  note_doubt(device, true);
}

void Whereabouts::compare(const Device& device, const ReadBack& found) {
  const bool is_astray = first_astray(device, found) >= 0;
  if (!device.switching.is_absolute && (is_astray || reads_new_origin(device, found, false)))
    give_up(device, found);
  if (!is_astray) return;
  const std::string text = describe_astray(device, found);
  rig_->warn(device.name, text + "; something else has moved it");
  believe(device, found);
  throw Error("moved", text);
}

void Whereabouts::give_up(const Device& device, const ReadBack& found) {
  for (const Index i : device.parameters) is_lost_[i] = true;
  throw Error("unsafe",
              concat(describe_astray(device, found),
                     ", so it has lost its origin or was moved by hand, and is moved no further. "
                     "Home it, or set its coordinates right, and go on with --resume; if what it "
                     "reads back is always right, state absolute = true"));
}

double Whereabouts::tolerance(Index i, const ReadBack& found) const {
  constexpr double share_of_step = 0.05;  // A setting that is further off would spoil a pair.
  if (!std::isnan(found.tolerance[i])) return found.tolerance[i];
  const Space& space = ramp_->space();
  const double usual = share_of_step * std::abs(space.slope(i, position_[i]));
  return std::max({std::min(usual, ramp_->longest_move(i)), found.rounding[i] * (1 + 1e-6),
                   space.levels(i) == nullptr ? space.resolution[i] / 2 : 0,
                   std::numeric_limits<double>::min()});
}

bool Whereabouts::is_between(Index i, double value, double slack) const {
  const double other = in_doubt_[i] ? previous_[i] : position_[i];
  return !(value < std::min(other, position_[i]) - slack) &&
         !(value > std::max(other, position_[i]) + slack);
}

/// -1 if there is none.
Index Whereabouts::first_astray(const Device& device, const ReadBack& found) const {
  for (const Index i : device.parameters) {
    const double slack = tolerance(i, found);
    const bool is_still = std::abs(found.setting[i] - resting_[i]) <= slack;
    if (!is_still && !is_between(i, found.setting[i], slack)) return i;
  }
  return -1;
}

/// A controller that restarts calls wherever it stands 0. That may lie on the way of its last move.
bool Whereabouts::reads_new_origin(const Device& device, const ReadBack& found,
                                   bool has_reset) const {
  bool is_at_goal = true;
  bool is_at_outset = true;
  for (const Index i : device.parameters) {
    if (std::isnan(found.setting[i])) continue;
    if (found.setting[i] != 0) return false;
    is_at_goal &= std::abs(position_[i]) <= tolerance(i, found);
    is_at_outset &= std::abs(in_doubt_[i] ? previous_[i] : position_[i]) <= tolerance(i, found);
  }
  return has_reset ? !(is_at_goal && is_at_outset) : !(is_at_goal || is_at_outset);
}

double Whereabouts::miss(const Device& device, const ReadBack& found) const {
  double worst = 0;
  for (const Index i : device.parameters) {
    worst = std::fmax(worst, std::abs(found.setting[i] - position_[i]) / tolerance(i, found));
  }
  return worst;
}

bool Whereabouts::fell_short(const Device& device, const ReadBack& found) const {
  constexpr double tolerances = 10;  // As a rule, half a step.
  const auto is_near = [&](Index i) {
    return is_between(i, found.setting[i], tolerances * tolerance(i, found));
  };
  return std::ranges::all_of(device.parameters, is_near) &&
         (device.switching.is_absolute || !reads_new_origin(device, found, false));
}

std::string Whereabouts::describe_miss(const Device& device, const ReadBack& found) const {
  const Index i = std::ranges::max(device.parameters, {}, [&](Index k) {
    return std::fmax(std::abs(found.setting[k] - position_[k]) / tolerance(k, found), 0);
  });
  return concat(device.name, " reads back ", found.setting[i], " for ",
                in_quotes(rig_->study.parameters[static_cast<std::size_t>(i)].name),
                " after being set to ", position_[i]);
}

std::string Whereabouts::describe_astray(const Device& device, const ReadBack& found) const {
  return describe_miss(device, found) + (has_moved_ ? "" : " by the last run");
}

}  // namespace dither::detail
