#pragma once

#include <cmath>
#include <dither/dither.hpp>
#include <functional>
#include <optional>
#include <string>

#include "engine/numerics/random.hpp"
#include "engine/text/text.hpp"

// A problem as a bench or a simulation poses it, and the ways in which its readings go astray.
namespace dither::test {

using Loss = std::function<double(const Vector& x)>;
/// Gives one reading of a setting whose expected loss is `mean`; NaN if it cannot be measured.
using Meter = std::function<double(const Loss& mean, const Vector& x, detail::Random& random)>;

struct FieldProblem {
  std::string name;
  std::vector<double> start, optimum;
  std::optional<double> step;
  std::uint64_t pairs = 0;
  Loss mean;
  Meter meter;
  double target = 0;  ///< For the median gap; 0 if there is none.
  std::optional<std::pair<double, double>> bounds{};
  bool repeats = false;      ///< The optimum is one of many, so intervals cannot be checked.
  bool shared_seed = false;  ///< Both sides of a pair draw the same random numbers.
  bool global = false;
  std::optional<double> period{};
  std::optional<double> least{};  ///< The lowest mean, where the optimum is not known.

  [[nodiscard]] Study study(std::uint64_t seed) const {
    Study made;
    for (const double first : start) {
      Parameter& parameter =
          made.parameters.emplace_back(detail::concat("x", made.parameters.size()), first, step);
      if (bounds) std::tie(parameter.min, parameter.max) = *bounds;
      parameter.period = period;
    }
    made.pairs = pairs;
    made.seed = seed;
    made.search = global ? SearchScope::global : SearchScope::local;
    return made;
  }

  [[nodiscard]] Result run(std::uint64_t seed) const { return run(study(seed)); }

  [[nodiscard]] Result run(const Study& varied) const {
    Optimiser optimiser(varied);
    const std::uint64_t seed = ~varied.seed.value_or(0);
    detail::Random random(seed);
    const Meter fresh = meter;
    while (const Pair* asked = optimiser.ask()) {
      const Pair pair = *asked;
      for (const Side side : {Side::plus, Side::minus}) {
        if (shared_seed) random = detail::Random(seed, pair.id);
        const double reading = fresh(mean, pair[side], random);
        std::isfinite(reading) ? optimiser.tell(pair.id, side, reading)
                               : optimiser.skip(pair.id, side);
      }
    }
    return optimiser.result();
  }

  /// The share of the start's excess loss that is left at the answer.
  [[nodiscard]] double gap(const Result& result) const {
    if (result.estimate.size() == 0) return detail::infinity;
    const auto at = [&](const std::vector<double>& x) {
      return mean(Eigen::Map<const Vector>(x.data(), std::ssize(x)));
    };
    const double lowest = least ? *least : at(optimum);
    return (mean(result.estimate) - lowest) / (at(start) - lowest);
  }
};

namespace meters {

using detail::Random;

inline Meter normal(double sd, double share = 0) {
  return [=](const Loss& mean, const Vector& x, Random& random) {
    const double factor = 1 + share * random.normal();
    return mean(x) * factor + sd * random.normal();
  };
}

inline Meter log_normal(double sd) {
  return [=](const Loss& mean, const Vector& x, Random& random) {
    return mean(x) * std::exp(sd * (random.normal() - sd / 2));
  };
}

/// The loss is minus a chance of success, or minus a rate.
inline double bernoulli(const Loss& mean, const Vector& x, Random& random) {
  return random.uniform() < -mean(x) ? -1 : 0;
}
inline double poisson(const Loss& mean, const Vector& x, Random& random) {
  const double limit = std::exp(mean(x));
  int count = 0;
  for (double product = random.uniform(); product > limit; ++count) product *= random.uniform();
  return -count;
}

/// The mean has `cost` times its chance in it, but a reading has all of the cost or none.
inline Meter rare_cost(double cost, const Loss& chance, double sd) {
  return [=](const Loss& mean, const Vector& x, Random& random) {
    const double happened = random.uniform() < chance(x) ? 1 : 0;
    return mean(x) + cost * (happened - chance(x)) + sd * random.normal();
  };
}

/// Reads `instead`, which may be NaN, wherever `excess` is above 0.
inline Meter breaks_down(const Loss& excess, double instead, double sd) {
  return [=](const Loss& mean, const Vector& x, Random& random) {
    return excess(x) > 0 ? instead : mean(x) + sd * random.normal();
  };
}

/// A source whose brightness wanders by about `wander`, over some 50 readings.
inline Meter flickering(double wander, double sd) {
  return [=, log_gain = 0.0](const Loss& mean, const Vector& x, Random& random) mutable {
    log_gain += wander / 5 * random.normal() - log_gain / 50;
    return std::exp(log_gain) * mean(x) + sd * random.normal();
  };
}

/// Each axis stops `play` short of where it was sent.
inline Meter with_backlash(double play, double sd) {
  return [=, stage = Vector()](const Loss& mean, const Vector& x, Random& random) mutable {
    if (stage.size() == 0) stage = x;
    stage = stage.array().max(x.array() - play).min(x.array() + play);
    return mean(stage) + sd * random.normal();
  };
}

}  // namespace meters

namespace shapes {

using Point = std::vector<double>;

inline Eigen::ArrayXd offset(const Vector& x, const Point& centre) {
  return x - Eigen::Map<const Vector>(centre.data(), x.size());
}

inline Loss bowl_at(const Point& centre) {
  return [=](const Vector& x) { return offset(x, centre).square().sum(); };
}

inline Loss peak_at(const Point& centre, double width, double height = 1) {
  return [=](const Vector& x) {
    return -height * std::exp(-(offset(x, centre) / width).square().sum() / 2);
  };
}

inline Loss lobes_at(const Point& centre) {
  return [=](const Vector& x) {
    const Eigen::ArrayXd u = offset(x, centre).abs() + 1e-100;
    return -(u.sin() / u).square().prod();
  };
}

/// Minus the combined power of beams with phases x, beside one of phase 0.
inline Loss phased_array(const Point& best) {
  return [=](const Vector& x) {
    const Eigen::ArrayXd phase = offset(x, best);
    return -detail::square(std::hypot(1 + phase.cos().sum(), phase.sin().sum()) /
                           static_cast<double>(x.size() + 1));
  };
}

/// The squared error of a mirror whose actuators also lift those `stride` away, by `coupling`.
inline Loss mirror(const Point& flat, double coupling, const std::vector<int>& strides) {
  return [=](const Vector& x) {
    const Eigen::ArrayXd error = offset(x, flat);
    Eigen::ArrayXd surface = error;
    for (const int stride : strides) {
      surface.head(x.size() - stride) += coupling * error.tail(x.size() - stride);
      surface.tail(x.size() - stride) += coupling * error.head(x.size() - stride);
    }
    return surface.square().sum();
  };
}

inline Point drawn(std::size_t size, double scale, bool uniform) {
  detail::Random random(size);
  Point point(size);
  for (double& entry : point) entry = scale * (uniform ? random.uniform(-1, 1) : random.normal());
  return point;
}

inline double cosh_sum(const Eigen::ArrayXd& u) { return u.abs().min(200).cosh().sum(); }

}  // namespace shapes
}  // namespace dither::test
