#include "adapters/timing/settling.hpp"

#include <algorithm>
#include <cmath>

namespace dither::detail {

namespace {

/// Of a step. So much may be left in a reading, however little noise there is.
constexpr double least_share = 0.001;

}  // namespace

void SettlingLearner::consider(const Tape* tape, const Move& move, double patience, bool thorough) {
  noise_ = learner_.law();
  excursion_ = 0;
  if (tape == nullptr || tape->bins().empty()) return response_.consider(nullptr, patience, false);
  const double middle = tape->bins()[tape->bins().size() / 2].cut;
  noise_ = learner_.law_beside(tape->series(middle), tape->bin_size());
  if (rounding() > noise_.coloured) {
    // The error of rounding lasts as long as the value stands.
    noise_.white += rounding();
    noise_.coloured = rounding();
    noise_.memory = std::max(noise_.memory, tape->window(0).count / 4);
  }
  std::optional<Transient::Before> before;
  if (level_) {
    const double middle_of_last = -move.since_reading - (level_->last - level_->first) / 2;
    before =
        Transient::Before{level_->signal, level_->count, middle_of_last, move.duration, leftover_};
  }
  const Transient transient(*tape, noise_, drift(), before);
  response_.consider(&transient, patience, thorough);
  excursion_ = std::max(transient.excursion(), std::pow(response_.tail(), 2));
}

void SettlingLearner::keep(const Tape& tape, double from, double steady, bool is_at_rest) {
  constexpr double news = 0.25;  // The weight of the latest move.
  const Tape::Window window = tape.window(from);
  weigh_remainder(tape);
  // A dead time that varies is given the longest that it has lately had.
  if (excursion_ > 0 && response_.is_known()) {
    onsets_.add(response_.own_dead_time());
    latest_onset_ = onsets_.rank(1);
  }
  response_.keep();
  learner_.learn(tape.series(steady), tape.bin_size(), is_at_rest);
  if (is_at_rest) weigh_drift(tape, steady);
  if (window.count > 1 && window.last > window.first) {
    const double seen = (window.last - window.first) / (window.count - 1);
    period_ += (period_ > 0 ? news : 1) * (seen - period_);
  }
  if (level_) {
    const double doubt = noise().of_mean(window.count) + noise().of_mean(level_->count);
    const double seen = std::pow(window.signal - level_->signal, 2) - doubt;
    usual_step_ += news * ((excursion_ > 0 ? std::max(excursion_, seen) : seen) - usual_step_);
  }
  level_ = window;
  leftover_ = std::pow(2 * least_share * step(), 2);
}

// What is left of a lag slopes one way after one move and the other way after the next. A drift
// keeps its way.
void SettlingLearner::weigh_drift(const Tape& tape, double steady) {
  constexpr double keep = 0.8;
  const Tape::Window all = tape.window(steady), late = tape.window((all.first + all.last) / 2);
  const double early = all.count - late.count;
  if (early <= 0 || late.count == 0) return;
  const double span = (all.last - all.first) * all.count / (2 * (all.count - 1));
  const double slope = (late.signal - all.signal) * all.count / early / span;
  const double variance = noise().white * (1 / early + 1 / late.count) / (span * span);
  const double weight = 1 / (variance + 1e-20 * std::pow(all.signal / span, 2) + 1e-200);
  if (std::pow(drift_ / 2, 2) > slope * slope + 9 / weight) drift_weight_ = 0;  // It has ceased.
  drift_weight_ = keep * drift_weight_ + weight;
  drift_ += weight / drift_weight_ * (slope - drift_);
}

Estimate SettlingLearner::drift() const {
  constexpr double changing = 0.25;  // Of its square: no drift is steady for ever.
  if (drift_weight_ == 0) return {};
  const double doubt = 1 / drift_weight_, square = drift_ * drift_;
  return {drift_ * square / (square + doubt), doubt + changing * square};
}

// Ringing averages out, and so leaves less in a mean than its envelope suggests. That is measured
// early in the decay, where it stands out from the noise.
void SettlingLearner::weigh_remainder(const Tape& tape) {
  constexpr double keep = 0.9;
  constexpr double clear = 4;  // Variances.
  if (!response_.is_known() || excursion_ == 0) return;
  const double dead_time = response_.quantile(0.5, &Delay::dead_time);
  const double lag = response_.quantile(0.5, &Delay::lag);
  const double late = tape.bins()[tape.bins().size() * 2 / 3].cut;
  const auto plain_mean = [&](double from) {
    double sum = 0;
    for (const Tape::Bin& bin : tape.bins())
      sum += bin.cut >= from ? bin.count * std::exp((dead_time - bin.first) / lag) : 0;
    return sum / tape.window(from).count;
  };
  for (const double lags : {1.5, 2.0, 2.5, 3.0}) {
    const double from = dead_time + lags * lag;
    if (lag == 0 || from >= late) break;
    const Tape::Window all = tape.window(from), end = tape.window(late);
    const double doubt = noise_.of_mean(end.count) - noise_.of_mean(all.count);
    const double plain = excursion_ * std::pow(plain_mean(from) - plain_mean(late), 2);
    if (!(plain > clear * doubt)) continue;
    const double weight = 1 / (plain + clear * clear * doubt);
    remainder_ = keep * remainder_ + weight * (std::pow(all.signal - end.signal, 2) - doubt);
    plain_remainder_ = keep * plain_remainder_ + weight * plain;
  }
}

double SettlingLearner::sd(double count) const {
  // Less than this is only the last of a transient, and would make weights of no meaning.
  const double sd = std::sqrt(noise().of_mean(count) + rounding());
  return sd > 0 ? std::max(sd, least_share / 10 * step()) : 0;
}

bool SettlingLearner::has_clear_steps() const {
  constexpr double clear = 25;  // Variances.
  return response_.is_known() && usual_step_ > clear * (noise().of_mean(1) + rounding());
}

double SettlingLearner::step() const { return std::sqrt(std::max({excursion_, usual_step_, 0.0})); }

/// What a step leaves in a mean, over what a plain lag would.
double SettlingLearner::unevenness() const {
  constexpr double prior = 0.02, least = 0.1, most = 4;
  const double ratio = (std::max(remainder_, 0.0) + prior) / (plain_remainder_ + prior);
  return std::clamp(std::sqrt(ratio), least, most);
}

/// The wait after which no more than `share` of the step is left in the mean.
double SettlingLearner::wait_for(const Delay& delay, double count, double share) const {
  if (delay.lag == 0) return delay.dead_time;
  const double span = (count - 1) * period_ / delay.lag;
  const double diluted = span > 0 ? -std::expm1(-span) / span : 1;
  return delay.dead_time + delay.lag * std::log(std::max(diluted / share, 1.0));
}

double SettlingLearner::settle(double count, double confidence) const {
  constexpr double of_the_noise = 0.5;  // That adds a quarter to the variance, at the worst.
  constexpr double most_share = 0.1;
  const double allowed = of_the_noise * std::sqrt(noise_.allan(count));
  const double share =
      step() > 0 ? std::min(std::max(allowed / step(), least_share) / unevenness(), most_share)
                 : most_share;
  const double dead_time = std::max(latest_onset_, response_.own_dead_time());
  return response_.quantile(confidence, [&](const Delay& delay) {
    return wait_for({std::max(delay.dead_time, dead_time), delay.lag}, count, share);
  });
}

double SettlingLearner::least_settle(double count) const {
  constexpr double telling_share = 0.1, beyond_chance = 1e-3;
  constexpr double onset = 0.8;  // The grid rounds a dead time up.
  if (!response_.is_known()) return 0;
  return response_.quantile(beyond_chance, [&](const Delay& delay) {
    return wait_for({onset * delay.dead_time, delay.lag}, count, telling_share / unevenness());
  });
}

// As in two-stage sampling (Cochran, Sampling Techniques, chapter 10), it minimises a reading's
// variance times its cost. Part of that variance is the method's own misfit, which no averaging
// removes; and the fewer the readings, the larger the share that goes on finding the optimum.
double SettlingLearner::repeat(const Budget& budget, double settle) const {
  constexpr double misfit_share = 0.005;  // Of a step.
  constexpr double longest = 8;           // Overheads. No more than a ninth is left to gain then.
  constexpr double finer = 1.2;
  if (period_ == 0) return 1;
  const double overhead = budget.overhead + settle;
  const double misfit = std::pow(misfit_share * step(), 2) + rounding();
  // The end of a decay cannot be seen in less than about its time constant.
  double count =
      1 + std::floor(response_.is_known() ? response_.quantile(0.5, &Delay::lag) / period_ : 0);
  double best = count, least = HUGE_VAL;
  while (count <= 1 + longest * overhead / period_) {
    const double time = overhead + count * period_;
    // Readings that come quicker than the noise's memory only repeat each other.
    const double shared =
        noise_.white / count + 2 * noise_.coloured * noise_.memory * period_ / time;
    const double cost = (std::max(noise_.of_mean(count), shared) + misfit) * time *
                        (1 + std::pow(time / budget.leisure, 3));
    if (cost < least) least = cost, best = count;
    count = std::ceil(count * finer);
  }
  return best;
}

}  // namespace dither::detail
