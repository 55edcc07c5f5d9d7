#include "engine/methods/auto/intake/intake.hpp"

#include "engine/numerics/units.hpp"

namespace dither::detail {

Intake::Intake(const Domain& domain)
    : units(Vector::Zero(domain.problem->channels)),
      fences(domain),
      sees_penalties_(domain.problem->study.outliers != Outliers::keep),
      blame_(domain.size()),
      sample_(domain.size(), domain.problem->channels) {}

bool Intake::is_usable(double loss) {
  if (sees_penalties_) penalty.observe(loss);
  return !penalty.matches(loss);
}

void Intake::read_side(const Problem& problem, Index side, const auto& reading_of) {
  const auto k = static_cast<std::size_t>(side);
  sample_.is_read[k] = std::isnan(reading_of(Sample::loss)) || is_usable(reading_of(Sample::loss));
  sample_.is_allowed[k] = sample_.is_read[k] && problem.meets_measured_limits(reading_of);
  for (Index channel = 0; channel < units.size() && sample_.is_read[k]; ++channel) {
    const bool is_missing = sample_.is_missing(channel, side) = std::isnan(reading_of(channel));
    sample_.values(channel, side) = is_missing ? 0 : in_unit(reading_of(channel), units[channel]);
    sample_.is_allowed[k] &= !is_missing;
  }
}

Sample& Intake::take(Domain& domain, const Slot& slot) {
  sample_.is_stale = !domain.locate(slot.pair, sample_.probe);
  sample_.is_single = sample_.is_explained = false;
  sample_.is_foreign = slot.tag == 0;
  sample_.is_check = slot.is_check();
  sample_.displacement = slot.displacement;
  sample_.precision = stated_noise_.precision_of(slot.sd[0], slot.sd[1]);
  sample_.is_read = sample_.is_allowed = {};
  for (const Index side : {0, 1}) {
    if (slot.is_skipped(static_cast<Side>(side))) continue;
    read_side(*domain.problem, side, [&](Index channel) { return slot.readings(channel, side); });
  }
  for (const Index side : {0, 1}) {
    if (sample_.is_read[static_cast<std::size_t>(side)] && !sample_.is_missing(Sample::loss, side))
      repeats.note_reading(sample_.values(Sample::loss, side));
  }
  if (sample_.is_check && sample_.response(Sample::loss).is_whole() && !sample_.is_missing.any())
    repeats.note_repeat(sample_.values.col(0) == sample_.values.col(1), false);
  // Under `compare` one side says nothing without the other.
  if (domain.problem->study.compare && !sample_.response(Sample::loss).is_whole())
    sample_.values.setZero();
  blame_.assign(sample_);
  return sample_;
}

Sample& Intake::take(Domain& domain, const Vector& setting, const Reading& reading, double sign) {
  sample_.is_stale = !domain.to_steps(setting, sample_.probe.middle);
  sample_.probe.half.setZero();
  sample_.is_single = sample_.is_check = true;
  sample_.is_explained = false;
  sample_.precision = stated_noise_.precision_of(reading.sd, reading.sd);
  sample_.is_read = sample_.is_allowed = {};
  read_side(*domain.problem, 0, [&](Index channel) {
    return channel == Sample::loss ? sign * reading.loss
                                   : reading.measured[static_cast<std::size_t>(channel - 1)];
  });
  sample_.has_failed = {!sample_.is_read[0], false};
  return sample_;
}

}  // namespace dither::detail
