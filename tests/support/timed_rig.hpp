#pragma once

// A rig in simulated time: a stage, a plant that answers late, and a meter.

#include <array>
#include <cmath>
#include <deque>
#include <string_view>

#include "adapters/timing/dwell.hpp"
#include "adapters/timing/side_order.hpp"
#include "dither/optimiser.hpp"
#include "engine/numerics/random.hpp"
#include "engine/text/text.hpp"

namespace dither::test {

/// Times are in seconds, and settings in steps.
struct Dynamics {
  double period = 0.005;  ///< Of the meter.
  double dead_time = 0;
  double lag = 0;           ///< Of the meter.
  double stage_lag = 0;     ///< Of the settings.
  double ringing = 0;       ///< The period at which those ring, as they decay.
  double speed = HUGE_VAL;  ///< Of the stage, which says when it has arrived.
  double noise = 0;         ///< Of one sample.
  double noise_memory = 0;  ///< Its correlation time.
  double drift = 0;
  double refresh = 0;  ///< The meter repeats its value for so long.
  double digit = 0;    ///< The meter rounds to a multiple of this.
};

class TimedRig {
 public:
  static constexpr std::array<std::string_view, 4> kinds{"dead time", "lag", "ringing",
                                                         "slow stage"};

  /// A turned and skewed bowl, which rises by about 1 over a step, and whose optimum is three steps
  /// away.
  TimedRig(const Dynamics& how, Eigen::Index size, std::uint64_t seed)
      : dynamics(how), random_(seed, 1), best_(size), axis_(size), sent_(Vector::Zero(size)) {
    detail::Random draw(seed, 2);
    for (Vector* vector : {&best_, &axis_}) {
      for (double& entry : *vector) entry = draw.normal();
      *vector /= std::sqrt(vector->dot(*vector));
    }
    best_ *= 3;
    aim_ = at_ = velocity_ = sent_;
    shown_ = loss(at_);
  }

  static Dynamics drawn(std::size_t kind, std::uint64_t seed) {
    detail::Random draw(seed, 3);
    const auto about = [&](double value) { return value * std::exp2(draw.uniform(-0.5, 0.5)); };
    Dynamics how{.noise = about(0.5)};
    if (kind == 0) how.dead_time = about(0.15), how.lag = about(0.01);
    if (kind == 1) (seed % 2 == 0 ? how.lag : how.stage_lag) = about(0.08);
    if (kind == 2) how.stage_lag = about(0.08), how.ringing = about(0.08);
    if (kind == 3) how.speed = about(10), how.period = 0.001, how.noise *= 2;
    return how;
  }

  [[nodiscard]] double loss(const Vector& x) const {
    double squares = 0, along = 0;
    for (Eigen::Index i = 0; i < x.size(); ++i)
      squares += std::pow(x[i] - best_[i], 2), along += (x[i] - best_[i]) * axis_[i];
    constexpr double skew = 0.3;
    return squares / 2 + 3 * (std::expm1(skew * along) - skew * along) / (skew * skew);
  }

  [[nodiscard]] Study study() const {
    Study study;
    for (Eigen::Index i = 0; i < best_.size(); ++i)
      study.parameters.emplace_back(detail::concat("x", i), 0, 1);
    return study;
  }

  void move(const Vector& setting) {
    constexpr double command_time = 0.002;
    const double distance = (setting - sent_).cwiseAbs().maxCoeff();
    travel += distance;
    wait(command_time + distance / dynamics.speed);
    on_the_way_.emplace_back(now + dynamics.dead_time, sent_ = setting);
    wait(0);
  }

  void wait(double time) {
    constexpr double tick = 0.001;
    const double until = now + time;
    do {
      const double step = std::min(tick, until - now);
      while (!on_the_way_.empty() && on_the_way_.front().first <= now) {
        aim_ = on_the_way_.front().second;
        on_the_way_.pop_front();
      }
      advance(step);
      now += step;
    } while (now < until);
  }

  double sample() {
    const double keep =
        dynamics.noise_memory > 0 ? std::exp((sampled_ - now) / dynamics.noise_memory) : 0;
    noise_ = keep * noise_ + std::sqrt(1 - keep * keep) * dynamics.noise * random_.normal();
    sampled_ = now;
    const double cycle = dynamics.refresh > 0 ? std::floor(now / dynamics.refresh) : now;
    if (std::exchange(cycle_, cycle) != cycle) held_ = shown_ + noise_ + dynamics.drift * now;
    wait(dynamics.period);
    return dynamics.digit > 0 ? dynamics.digit * std::round(held_ / dynamics.digit) : held_;
  }

  /// As with a stated settle and repeat.
  double read(const Vector& setting, double settle, int repeat) {
    move(setting);
    wait(settle);
    double sum = 0;
    for (int k = 0; k < repeat; ++k) sum += sample();
    return sum / repeat;
  }

  Reading read(const Vector& setting, detail::Dwell& dwell) {
    if (dwell.wants_rest()) {
      dwell.begin_rest(now);
      stay(dwell);
    }
    const double began = now;
    using Travel = detail::Dwell::Travel;
    const bool is_first = !std::exchange(was_sent_, true);
    const Travel way = setting != sent_ ? Travel::some : is_first ? Travel::perhaps : Travel::none;
    move(setting);
    dwell.begin(way, began, now);
    stay(dwell);
    Reading reading(dwell.means(0)[0]);
    reading.sd = dwell.sd(0);
    return reading;
  }

  /// Returns the gap that `auto` leaves in `time`, when `read` measures its settings.
  double tune(double time, std::uint64_t seed, const auto& read) {
    Study timed = study();
    timed.seed = seed;
    timed.time_limit = time;
    Optimiser optimiser(timed);
    detail::SideOrder order(timed);
    while (now < time && optimiser.ready()) {
      const Pair pair = *optimiser.ask();
      const Side first = order.first_of(pair, sent_);
      for (const Side side : {first, first == Side::plus ? Side::minus : Side::plus})
        optimiser.tell(pair.id, side, read(pair[side]));
    }
    return loss(optimiser.result().estimate);
  }

  Dynamics dynamics;
  double now = 0, travel = 0;

 private:
  void stay(detail::Dwell& dwell) {
    while (!dwell.is_done(now)) {
      if (const double due = dwell.next_poll(now); due > now && due < HUGE_VAL) wait(due - now);
      const double asked = now;
      const double value = sample();
      dwell.add(0, {asked, asked}, {&value, 1});
    }
    dwell.finish(now);
  }

  void advance(double step) {
    const double decay = dynamics.stage_lag > 0 ? std::exp(-step / dynamics.stage_lag) : 0;
    const double turn = dynamics.ringing > 0 ? 2 * std::numbers::pi * step / dynamics.ringing : 0;
    const double cosine = decay * std::cos(turn), sine = decay * std::sin(turn);
    for (Eigen::Index i = 0; i < at_.size(); ++i) {
      const double off = at_[i] - aim_[i];
      at_[i] = aim_[i] + cosine * off + sine * velocity_[i];
      velocity_[i] = cosine * velocity_[i] - sine * off;
    }
    const double truth = loss(at_);
    shown_ = truth + (dynamics.lag > 0 ? std::exp(-step / dynamics.lag) * (shown_ - truth) : 0);
  }

  detail::Random random_;
  Vector best_, axis_, sent_, aim_, at_, velocity_;
  std::deque<std::pair<double, Vector>> on_the_way_;
  double shown_ = 0, noise_ = 0, sampled_ = -HUGE_VAL;
  double cycle_ = -1, held_ = 0;
  bool was_sent_ = false;
};

inline detail::Dwell dwell_for(const TimedRig& rig, detail::Dwell::Options options = {},
                               bool is_polled = true) {
  options.parameters = static_cast<double>(rig.study().parameters.size());
  const detail::Dwell::Field loss{.name = "loss", .is_polled = is_polled};
  return {options, {&loss, 1}};
}

}  // namespace dither::test
