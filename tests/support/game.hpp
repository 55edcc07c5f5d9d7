#pragma once

#include <dither/dither.hpp>
#include <ranges>
#include <string>

#include "engine/numerics/random.hpp"
#include "engine/text/text.hpp"

namespace dither::test {

/// An engine whose strength depends on its parameters, and games between two settings of it.
struct Game {
  std::string name;
  Eigen::Index size;
  std::uint64_t pairs;
  double cost;          ///< In log-odds, of a usual parameter that is one step from its best.
  double distance = 2;  ///< Of the start from the best, in steps.
  double draws = 0.6;   ///< Between equals.
  double spread = 1;    ///< The costs lie within a factor of e to this, either way.
  double skew = 0;      ///< One side of the best is steeper, by about this share for each step.
  double coupling = 0;  ///< Between neighbours.

  [[nodiscard]] Vector best() const {
    detail::Random random(1);
    Vector x(size);
    for (double& value : x) value = random.sign() * distance * (0.5 + random.uniform());
    return x;
  }

  [[nodiscard]] Vector costs() const {
    detail::Random random(2);
    Vector each(size);
    for (double& value : each) value = cost * detail::portable_exp(random.uniform(-spread, spread));
    return each;
  }

  [[nodiscard]] Study study(std::uint64_t seed) const {
    Study made;
    for (Eigen::Index i = 0; i < size; ++i) {
      made.parameters.emplace_back(detail::concat("x", i), 0.0, 1.0, -10.0, 10.0);
    }
    made.goal = Goal::maximise;
    made.compare = true;
    made.pairs = pairs;
    made.seed = seed;
    return made;
  }

  struct Outcome {
    Result result;
    double weakness_left = 1;  ///< As a share of the start's.
  };

  [[nodiscard]] Outcome play(const Study& tuning) const {
    const auto weakness = [this, ideal = best(), each = costs()](const Vector& x) {
      double sum = 0;
      for (double last = 0; const auto i : std::views::iota(Eigen::Index{0}, size)) {
        const double off = x[i] - ideal[i];
        const double bent = std::sqrt(each[i]) * off * (1 + skew * off / (2 + std::abs(off)));
        sum += bent * (bent + 2 * coupling * std::exchange(last, bent));
      }
      return sum;
    };
    Optimiser optimiser(tuning);
    detail::Random dice(tuning.seed.value_or(0), 3);
    while (const Pair* pair = optimiser.ask()) {
      const double score =
          1 / (1 + detail::portable_exp(weakness(pair->plus) - weakness(pair->minus)));
      const double drawn =
          4 * draws * score * (1 - score) * std::min(1.0, 0.5 / draws / std::max(score, 1 - score));
      const double roll = dice.uniform();
      optimiser.tell_difference(pair->id, roll < score - drawn / 2   ? 1
                                          : roll < score + drawn / 2 ? 0
                                                                     : -1);
    }
    const Result result = optimiser.result();
    return {result, weakness(result.estimate) / weakness(Vector::Zero(size))};
  }

  /// `spsa` with the gain `scale`, where about 1 is right, and with pairs that narrow by `gamma`.
  [[nodiscard]] Study spsa_study(std::uint64_t seed, double scale, double gamma) const {
    const auto budget = static_cast<double>(pairs);
    Spsa spsa;
    spsa.a = scale * detail::portable_pow(1.1 * budget, spsa.alpha) / (cost * budget);
    spsa.gamma = gamma;
    Study made = study(seed);
    made.method = spsa;
    return made;
  }
};

}  // namespace dither::test
