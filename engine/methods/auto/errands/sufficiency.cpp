#include "engine/methods/auto/errands/sufficiency.hpp"

namespace dither::detail {

Sufficiency::Sufficiency(const Domain& domain)
    : setting(Vector::Zero(domain.size())),
      problem_(domain.problem.get()),
      readings_(static_cast<std::size_t>(problem_->channels)),
      pairs_(readings_),
      side_(setting) {}

double Sufficiency::wanted(const Intake& intake) const {
  const double unit = intake.units[Sample::loss];
  return problem_->loss_sign * problem_->study.good_enough.value_or(0) / (unit > 0 ? unit : 1);
}

void Sufficiency::open(const Vector& z, double reading) {
  setting = z;
  first_reading_ = reading;
  std::ranges::fill(readings_, Moments());
  std::ranges::fill(pairs_, Moments());
  stage_ = Stage::due;
}

void Sufficiency::nominate(const Vector& z, const Expected& loss, const Intake& intake) {
  const double unit = intake.units[Sample::loss];
  noise_ = loss.noise / square(unit);
  if (loss.level.value / unit <= wanted(intake)) open(z, not_a_number);
}

bool Sufficiency::claims_pair() {
  if (stage_ == Stage::passed) stage_ = Stage::idle;
  return stage_ == Stage::due && (stage_ = Stage::out, true);
}

void Sufficiency::observe(Domain& domain, const Sample& sample, const Intake& intake) {
  const bool is_on_trial = (stage_ == Stage::due || stage_ == Stage::out) && sample.is_check &&
                           !sample.is_single && (sample.probe.middle - setting).isZero(1e-9);
  if (is_on_trial && !sample.response(Sample::loss).is_whole()) {
    stage_ = Stage::idle;
  } else if (is_on_trial) {
    for (std::size_t k = 0; k < pairs_.size(); ++k) {
      const Response read = sample.response(static_cast<Index>(k));
      readings_[k].add(read.plus), readings_[k].add(read.minus);
      pairs_[k].add(read.mean());
    }
    return judge(intake, sample.time);
  }
  // With no noise, one reading is the mean.
  for (const Index side : {0, 1}) {
    if (stage_ != Stage::idle || !intake.repeats.is_exact() ||
        !(sample.loss_if_allowed(side) <= wanted(intake)))
      continue;
    side_ = sample.probe.middle + (side == 0 ? 1 : -1) * sample.probe.half;
    if (!sample.is_single && domain.meets_known(side_)) open(side_, sample.loss_if_allowed(side));
  }
}

// Noise that the sides of a pair share shows only in the pairs' means.
Estimate Sufficiency::mean(Index channel) const {
  const auto k = static_cast<std::size_t>(channel);
  const double alone = std::max(readings_[k].variance(), channel == Sample::loss ? noise_ : 0);
  return {pairs_[k].mean, std::max(alone / 2, pairs_[k].variance()) / pairs_[k].count};
}

void Sufficiency::judge(const Intake& intake, double now) {
  constexpr double for_many_looks = 1.4;  // Times the usual 95% margin.
  constexpr double share_of_run = 0.2, least_pairs = 4;
  const Moments& loss = readings_[Sample::loss];
  const bool is_repeated = loss.count > 2 || loss.mean == first_reading_;
  const bool is_noiseless = is_repeated && loss.squares == 0 && intake.repeats.is_noiseless();
  if (is_noiseless) noise_ = 0;
  const double sds = for_many_looks * student_95(loss.count - 1);
  const auto holds = [&](double margins) {
    const auto is_met = [&](const Row& row) {
      if (!row.measured()) return true;
      const Estimate level = mean(row.channel).times(intake.units[row.channel]);
      return row.violation(row.excess(level.value)) +
                 (row.equality ? -1 : margins) * sds * level.sd() <=
             0;
    };
    const Estimate level = mean(Sample::loss);
    return level.value + margins * sds * level.sd() <= wanted(intake) &&
           std::ranges::all_of(problem_->rows, is_met);
  };
  // Readings that all tie say nothing of their noise, unless there is none.
  const bool knows_noise = is_noiseless || (loss.count > 2 && (loss.squares > 0 || noise_ > 0));
  if (knows_noise && holds(1)) return void(stage_ = Stage::passed);
  if (holds(0) && loss.count / 2 < std::max(least_pairs, share_of_run * now))
    return void(stage_ = Stage::due);
  // Each trial that fails lengthens the wait, so that a bar which is out of reach costs few pairs.
  patience_ *= 1.5;
  quiet_until_ = now + std::max(std::min(patience_, now / 2), loss.count);
  stage_ = Stage::idle;
}

}  // namespace dither::detail
