#include "engine/response/response_log.hpp"

#include "engine/problem/study_facts.hpp"

namespace dither::detail {
namespace {

/// A sensor whose values merely tie by chance makes neither streak so long.
constexpr std::uint32_t telling_streak = 24;

}  // namespace

ResponseLog::ResponseLog(const SharedProblem& problem, std::size_t most)
    : objective(problem),
      context(Vector::Constant(std::ssize(problem->study.contexts), not_a_number)),
      problem_(problem),
      most_(most),
      is_told_{!derives_loss(problem->study)} {
  for (const Constraint& constraint : problem->study.constraints) {
    if (constraint.is_measured()) is_told_.push_back(!output_of(problem->study, constraint));
  }
}

double ResponseLog::plain_loss(const Vector& values) const {
  double sum = or_zero(values[0]);
  for (Index k = 0, series = problem_->channels; k < objective.size(); ++k, ++series)
    sum += or_zero(objective.weights[k] * square(values[series] - objective.targets[k]));
  return sum;
}

void ResponseLog::note_context(VectorIn told) {
  for (Index i = 0; i < told.size(); ++i) {
    if (std::isfinite(told[i])) context[i] = told[i];
  }
}

Trial& ResponseLog::add(const std::array<const Vector*, 2>& settings,
                        const std::array<const Reading*, 2>& readings, double loss_sign,
                        double time) {
  constexpr std::size_t opening = 16, most_bytes = 300'000'000;
  constexpr double largest = 1e40;  // Its sixth power, and more, must be a number.
  const Index size = problem_->size(), channels = problem_->channels;
  for (const Reading* reading : readings) {
    if (reading != nullptr) objective.admit(*reading, "a reading");
  }
  auto trial = std::make_shared<Trial>();
  trial->number = trials_.empty() ? 0 : trials_.back()->number + 1;
  trial->time = time;
  trial->is_single = settings[0] == settings[1];
  for (std::size_t side = 0; side < 2; ++side) {
    const Reading* reading = readings[side];
    if (reading != nullptr) {
      const Eigen::Map<const Vector> told(reading->context.data(), std::ssize(reading->context));
      note_context(told);
      trial->lacks_context |= told.size() < context.size() || !told.allFinite();
    }
    Vector& at = trial->at[side];
    at.resize(size + context.size());
    problem_->space.to_z(*settings[side], at.head(size));
    at.tail(context.size()) = context;
    if (reading == nullptr) continue;

    Vector& values = trial->values[side];
    values.resize(series());
    for (std::size_t k = 0; k < is_told_.size(); ++k) {
      const double value = k == 0 ? loss_sign * reading->loss : reading->measured[k - 1];
      values[static_cast<Index>(k)] = is_told_[k] ? value : not_a_number;
    }
    objective.gather(*reading, values.tail(series() - channels));
    for (double& value : values) value = std::clamp(value, -largest, largest);
    trial->stated_variance += square(reading->sd) / (readings[1 - side] != nullptr ? 2 : 1);
    watch(*trial, side);
  }
  trials_.push_back(trial);
  const auto bytes = static_cast<std::size_t>(2 * (size + series())) * sizeof(double);
  if (trials_.size() > std::max(std::min(most_, most_bytes / bytes), 2 * opening))
    trials_.erase(trials_.begin() + opening);
  return *trial;
}

double ResponseLog::loss_with_latest(const Vector& setting, const Reading& reading) const {
  Vector values(objective.size());
  objective.gather(reading, values);
  values = values.array().isNaN().select(latest.tail(values.size()), values);
  const double loss = objective.loss(objective.variables(setting, context, values));
  return std::isfinite(loss) ? loss : not_a_number;
}

void ResponseLog::watch(const Trial& trial, std::size_t side) {
  constexpr double a_move = 1e-6;  // In steps.
  const Index known = latest.size();
  latest.conservativeResize(series());
  latest.tail(series() - known).setConstant(not_a_number);
  streaks_.resize(static_cast<std::size_t>(series()));
  const auto setting = trial.at[side].head(problem_->size());
  const bool has_moved = last_setting_.size() == 0 || (setting - last_setting_).norm() > a_move;
  last_setting_ = setting;
  for (Index k = 0; Streak & streak : streaks_) {
    const double value = trial.values[side][k];
    double& last = latest[k++];
    if (value == last) {
      streak.repeats += has_moved ? 1 : 0;
    } else if (!std::isnan(value)) {
      streak = {streak.repeats > 0 ? 1 : streak.changes + 1, 0};
      last = value;
    }
  }
}

std::vector<Index> ResponseLog::stuck_series() const {
  std::vector<Index> stuck;
  for (Index k = 0; const Streak& streak : streaks_) {
    if (std::min(streak.changes, streak.repeats) >= telling_streak) stuck.push_back(k);
    ++k;
  }
  return stuck;
}

void ResponseLog::persist(Snapshot& kept) {
  kept(objective, context, cliffs, changed_at, latest, last_setting_);
  kept.grown(streaks_);
  kept.resize(trials_, nullptr);
  for (std::shared_ptr<const Trial>& shared : trials_) {
    Trial trial = kept.is_reading() ? Trial() : *shared;
    kept(trial);
    if (kept.is_reading()) shared = std::make_shared<const Trial>(std::move(trial));
  }
}

}  // namespace dither::detail
