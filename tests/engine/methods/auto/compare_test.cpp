#include "tests/support/game.hpp"
#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(comparison)

Result compare_with(Study study, const std::function<double(const Vector&)>& loss, double sd) {
  study.compare = true;
  Optimiser optimiser(study);
  Random random(study.seed.value_or(0), 1);
  while (const Pair* pair = optimiser.ask()) {
    optimiser.tell_difference(pair->id,
                              loss(pair->plus) - loss(pair->minus) + sd * random.normal());
  }
  return optimiser.result();
}

BOOST_AUTO_TEST_CASE(it_beats_a_tuned_spsa_at_games_and_its_intervals_hold) {
  const Game game{.name = "", .size = 3, .pairs = 3000, .cost = 0.05};
  int covered = 0;
  const double own = median_over_seeds(7, [&](std::uint64_t seed) {
    const auto [result, left] = game.play(game.study(seed));
    for (Index i = 0; const auto& interval : result.interval) {
      covered +=
          interval && interval->low < game.best()[i] && game.best()[i] < interval->high ? 1 : 0;
      ++i;
    }
    BOOST_TEST((result.no_effect.empty() && !result.loss));
    return left;
  });
  BOOST_TEST(covered >= 18);
  for (const double scale : {1.0, 2.0, 4.0, 8.0}) {
    BOOST_TEST(own <
               median_over_seeds(
                   7,
                   [&](std::uint64_t seed) {
                     return game.play(game.spsa_study(seed, scale, Spsa().gamma)).weakness_left;
                   }));
  }
}

BOOST_AUTO_TEST_CASE(a_lock_in_finds_a_far_skewed_and_coupled_optimum) {
  const auto loss = [](const Vector& x) {
    const double u = (x[0] - 12) / 3;
    return std::sqrt(1 + square(u)) + std::tanh(u) * square(std::tanh(u)) / 5 +
           square(x[1] - x[0] / 4) / 10;
  };
  for (const double sd : {0.0, 1e-3, 0.03}) {
    const Result result = compare_with(free_study(2, 600), loss, sd);
    BOOST_TEST((result.estimate - vector_of({12, 3})).norm() < 0.02 + 5 * sd, "sd " << sd);
  }
}

BOOST_AUTO_TEST_CASE(it_keeps_to_bounds_and_constraints_in_any_unit) {
  for (const double unit : {1e-30, 1.0, 1e30}) {
    for (const Index size : {3, 20}) {
      Study study = free_study(size, 150 * static_cast<std::uint64_t>(size));
      study.constraints = {"x1^2 + x2^2 <= 0.5"};
      study.parameters[2].max = 0.25;
      const Result result =
          compare_with(study, [&](const Vector& x) { return unit * bowl(x); }, 0.2 * unit);
      BOOST_TEST((result.estimate.head(3) - vector_of({0.5, 0.5, 0.25})).norm() < 0.05);
      BOOST_TEST(result.constraints[0].multiplier / unit == 1.0, boost::test_tools::tolerance(0.2));
    }
  }
}

BOOST_AUTO_TEST_CASE(games_that_show_nothing_say_so) {
  for (const double sd : {0.0, 1.0}) {
    int fooled = 0;
    for (std::uint64_t seed = 1; seed <= 30; ++seed) {
      const Result result =
          compare_with(free_study(3, 500, seed), [](const Vector&) { return 0.0; }, sd);
      BOOST_TEST(!result.warnings.empty(), "seed " << seed);
      fooled += mentions(warnings_of(result), "means nothing yet") ? 0 : 1;
    }
    BOOST_TEST(fooled <= (sd > 0 ? 2 : 0));  // A gain's interval is above 0 by luck once in forty.
  }
}

BOOST_AUTO_TEST_CASE(a_loss_with_no_lowest_point_is_not_called_solved) {
  const Result result =
      compare_with(free_study(2, 3000), [](const Vector& x) { return x.sum(); }, 0.1);
  BOOST_TEST((result.reason == StopReason::diverged || !result.warnings.empty()));
}

BOOST_AUTO_TEST_CASE(scores_told_as_readings_point_to_compare) {
  Optimiser optimiser(free_study(2, 100));
  while (const Pair* pair = optimiser.ask()) {
    const double won = bowl(pair->plus) < bowl(pair->minus) ? 1 : 0;
    optimiser.tell(pair->id, 1 - won, won);
  }
  BOOST_TEST(mentions(warnings_of(optimiser.result()), "set compare = true"));
  BOOST_TEST(mentions(refusal([&] { optimiser.tell_difference(1, 1); }), "needs compare"));
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
