#pragma once

#include <array>
#include <dither/dither.hpp>
#include <numbers>
#include <numeric>

#include "engine/numerics/random.hpp"
#include "engine/text/text.hpp"

// Plants whose optimum moves, and what a loop loses on them: every probe counts.
namespace dither::test {

/// The mean excess of the probes' true loss, in each tenth of a run.
struct Tenths : std::array<double, 10> {
  [[nodiscard]] double second_half() const { return std::reduce(begin() + 5, end()) / 5; }
};

/// The light on a plant, which scales all that it gives. Now and then it heads for another level.
struct Clouds {
  double spell = detail::infinity;  ///< The mean wait for that, in readings.
  double edge = 1;                  ///< The readings that it takes to get there.
  double darkest = 0.2;             ///< The brightest is 1.
  double shift = 0;                 ///< Of the optimum, by the light's logarithm.
};

struct DriftingPlant {
  using Random = detail::Random;

  std::string name;
  Eigen::Index size = 0;
  std::function<double(const Eigen::ArrayXd& error)> loss;  ///< 0 at no error.
  double noise_sd = 0;
  double step = 1;
  double spread = 0;                ///< The optimum begins within this of the start.
  double walk = 0, ramp = 0;        ///< For each reading. Each parameter's ramp is up to this.
  double jump = 0;                  ///< Each moves by up to this, at three fifths of the run.
  double bound = detail::infinity;  ///< On every parameter, either way.
  std::uint64_t pairs = 3000;
  Clouds clouds{};

  class Rig;

  [[nodiscard]] Study study(std::uint64_t seed) const {
    Study made;
    for (Eigen::Index i = 0; i < size; ++i) {
      Parameter& one = made.parameters.emplace_back(detail::concat("x", i), 0.0, step);
      if (bound == detail::infinity) continue;
      one.min = -bound;
      one.max = bound;
    }
    made.pairs = pairs;
    made.seed = seed;
    made.track = true;
    return made;
  }

  /// Pairs that are in flight together are read in a random order.
  [[nodiscard]] Tenths tracked(const Study& study, Result* result = nullptr) const;
  /// The loop that laser labs write by hand: stochastic parallel gradient descent.
  [[nodiscard]] Tenths with_constant_gain(double width, double gain, std::uint64_t seed) const;
};

class DriftingPlant::Rig {
 public:
  Rig(const DriftingPlant& plant, std::uint64_t seed)
      : plant_(plant),
        random_(seed, ~0ULL),
        optimum_(draw(plant.spread)),
        ramps_(draw(plant.ramp)) {}

  double read(const Vector& setting) {
    const std::uint64_t tenth = 5 * readings_ / plant_.pairs;
    if (5 * readings_++ == 6 * plant_.pairs) optimum_ += draw(plant_.jump);
    optimum_ += ramps_;
    for (double& entry : optimum_) entry += plant_.walk > 0 ? plant_.walk * random_.normal() : 0;
    pass_clouds();
    const double loss = plant_.loss(setting.array() - optimum_);
    const double least = plant_.bound < detail::infinity
                             ? plant_.loss(optimum_.max(-plant_.bound).min(plant_.bound) - optimum_)
                             : 0;
    lost[tenth] += light_ * (loss - least) * 5 / static_cast<double>(plant_.pairs);
    return light_ * loss + (1 - light_) + plant_.noise_sd * random_.normal();
  }

  Tenths lost{};

 private:
  Eigen::ArrayXd draw(double most) {
    return Eigen::ArrayXd::NullaryExpr(plant_.size, [&] { return random_.uniform(-most, most); });
  }

  void pass_clouds() {
    const Clouds& clouds = plant_.clouds;
    if (clouds.spell == detail::infinity) return;
    if (random_.uniform() * clouds.spell < 1) {
      brightening_ = (random_.uniform(clouds.darkest, 1) - light_) / clouds.edge;
      edge_left_ = clouds.edge;
    }
    if (edge_left_-- < 1) return;
    optimum_ += clouds.shift * std::log1p(brightening_ / light_);
    light_ += brightening_;
  }

  const DriftingPlant& plant_;
  Random random_;
  Eigen::ArrayXd optimum_, ramps_;
  std::uint64_t readings_ = 0;
  double light_ = 1, brightening_ = 0, edge_left_ = 0;
};

inline Tenths DriftingPlant::tracked(const Study& study, Result* result) const {
  Rig rig(*this, study.seed.value_or(0));
  Optimiser run(study);
  Random order(study.seed.value_or(0), 1);
  for (std::vector<Pair> out; !run.done(); out.pop_back()) {
    while (const Pair* pair = run.ask()) out.push_back(*pair);
    std::swap(out[order.below(out.size())], out.back());
    const double plus = rig.read(out.back().plus);
    run.tell(out.back().id, plus, rig.read(out.back().minus));
  }
  if (result != nullptr) *result = run.result();
  if (run.pairs() < pairs) rig.lost.fill(detail::infinity);
  return rig.lost;
}

inline Tenths DriftingPlant::with_constant_gain(double width, double gain,
                                                std::uint64_t seed) const {
  Rig rig(*this, seed);
  Random random(seed);
  Vector centre = Vector::Zero(size);
  Vector signs = centre;
  const auto clamped = [&](const auto& x) -> Vector { return x.cwiseMax(-bound).cwiseMin(bound); };
  for (std::uint64_t pair = 0; pair < pairs; ++pair) {
    for (double& sign : signs) sign = random.sign();
    const double plus = rig.read(clamped(centre + width * signs));
    const double slope = (plus - rig.read(clamped(centre - width * signs))) / (2 * width);
    centre = clamped(centre - gain * slope * signs);
  }
  for (double& tenth : rig.lost) tenth = std::isnan(tenth) ? detail::infinity : tenth;
  return rig.lost;
}

/// The share of its power that an array loses, with one more beam as the reference.
inline DriftingPlant drifting_array(Eigen::Index phases, double walk) {
  const auto loss = [](const Eigen::ArrayXd& error) {
    return 1 - detail::square(std::hypot(1 + error.cos().sum(), error.sin().sum()) /
                              static_cast<double>(error.size() + 1));
  };
  return {detail::concat("array-", phases), phases, loss, 0.002, 0.3, std::numbers::pi, walk};
}

/// The share of its power that a solar panel loses, by the volts from its best 30. Its current is a
/// diode's, and its temperature wanders.
inline DriftingPlant solar_panel(Clouds clouds) {
  constexpr double best = 30, thermal = 1.8;
  const auto loss = [=](const Eigen::ArrayXd& error) {
    const double current = 1 - thermal / best * std::expm1(error[0] / thermal);
    return 1 - (1 + error[0] / best) * std::max(current, 0.0);
  };
  clouds.shift = thermal;
  return {.name = "panel",
          .size = 1,
          .loss = loss,
          .noise_sd = 0.002,
          .step = 1,
          .spread = 3,
          .walk = 0.005,
          .clouds = clouds};
}

/// A bowl whose curvatures run from 1 to `condition`.
inline DriftingPlant drifting_bowl(Eigen::Index size, double walk, double condition = 1) {
  const Eigen::ArrayXd curvatures = Eigen::ArrayXd::LinSpaced(size, 0, std::log(condition)).exp();
  const auto loss = [=](const Eigen::ArrayXd& error) {
    return (curvatures * error.square()).sum() / 2;
  };
  return {detail::concat("bowl-", size), size, loss, 0.05, 1, 3, walk};
}

/// The variance of the wavefront from a square mirror, each of whose actuators lifts its four
/// neighbours by 15% of its own stroke.
inline DriftingPlant drifting_mirror(Eigen::Index across, double walk) {
  const auto loss = [across](const Eigen::ArrayXd& error) {
    constexpr double coupling = 0.15;
    const Eigen::Index rest = across - 1;
    const Eigen::Map<const Eigen::ArrayXXd> stroke(error.data(), across, across);
    Eigen::ArrayXXd phase = stroke;
    phase.topRows(rest) += coupling * stroke.bottomRows(rest);
    phase.bottomRows(rest) += coupling * stroke.topRows(rest);
    phase.leftCols(rest) += coupling * stroke.rightCols(rest);
    phase.rightCols(rest) += coupling * stroke.leftCols(rest);
    return (phase - phase.mean()).square().mean();
  };
  DriftingPlant plant{
      detail::concat("mirror-", across * across), across * across, loss, 5e-4, 0.3, 1.5, walk};
  plant.pairs = static_cast<std::uint64_t>(20 * plant.size / 10 * 10);
  return plant;
}

}  // namespace dither::test
