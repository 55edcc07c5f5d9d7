#include "engine/numerics/statistics.hpp"
#include "tests/support/outputs.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(whole_readings)

namespace {

Study boxed_bowl(Index size, std::uint64_t pairs, std::uint64_t seed) {
  Study study = free_study(size, pairs, seed);
  for (Parameter& one : study.parameters) one.min = -*(one.max = 5);
  return study;
}

}  // namespace

BOOST_AUTO_TEST_CASE(a_context_that_adds_to_the_loss_costs_little,
                     *boost::unit_test::label("slow")) {
  constexpr std::uint64_t seeds = 24;
  const auto mean_error = [](bool is_told) {
    double sum = 0;
    for (std::uint64_t seed = 1; seed <= seeds; ++seed) {
      Random random(seed);
      Study study = boxed_bowl(3, 50, seed);
      if (is_told) study.contexts = {"humidity"};
      sum += std::sqrt(bowl(result_of(study, [&](const Vector& x) {
                              const double humidity = 40 + 5 * random.normal();
                              Reading reading(bowl(x) + 0.1 * random.normal() +
                                              (is_told ? humidity / 2 : 0));
                              if (is_told) reading.context = {humidity};
                              return reading;
                            }).estimate));
    }
    return sum / seeds;
  };
  BOOST_TEST(mean_error(true) < 1.5 * mean_error(false));
}

BOOST_AUTO_TEST_CASE(an_optimum_that_moves_with_the_context_is_followed_at_once) {
  Random random(1);
  Study study = boxed_bowl(2, 120, 1);
  study.contexts = {"current"};
  Optimiser optimiser(study);
  detail::Moments lag;
  for (double current = 0; const Pair* pair = optimiser.ask(vector_of({current}));
       current = random.uniform(-2, 2)) {
    const auto read = [&](const Vector& x) {
      Reading reading(bowl(x.array() - current) + 0.05 * random.normal());
      reading.context = {current};
      return reading;
    };
    if (pair->id > 60) lag.add(bowl(optimiser.centre().array() - current));
    const Reading plus = read(pair->plus);
    optimiser.tell(pair->id, plus, read(pair->minus));
  }
  BOOST_TEST(lag.mean < 0.01);
  for (const double current : {-1.5, 1.5}) {
    const Result result = optimiser.result(vector_of({current}));
    BOOST_TEST(bowl(result.estimate.array() - current) < 0.002);
    BOOST_TEST(std::abs(result.noise_sd.value_or(0) / 0.05 - 1) < 0.3);
    BOOST_TEST(warnings_of(result) == "");
  }
  BOOST_TEST(
      mentions(warnings_of(optimiser.result(vector_of({9}))), "far outside what has been read"));
}

BOOST_AUTO_TEST_CASE(to_follow_a_context_is_not_to_be_still_moving) {
  for (std::uint64_t seed = 1; seed <= 3; ++seed) {
    Mixer plant(seed, 3);
    Study study = plant.study(100);
    study.contexts = {"current"};
    study.tolerance = 0.2;
    const Result result = result_of(study, [&](const Vector& x) {
      const double current = plant.random.normal();
      Reading reading = plant.read(x.array() - current / 2);
      reading.context = {current};
      return reading;
    });
    BOOST_TEST((result.reason == StopReason::precision && result.pairs < 50), result.pairs);
    BOOST_TEST(warnings_of(result) == "");
  }
}

BOOST_AUTO_TEST_CASE(names_are_compared_at_the_context_that_is_asked_for) {
  for (std::uint64_t seed = 1; seed <= 3; ++seed) {
    Random random(seed);
    Study study = boxed_bowl(1, 60, seed);
    study.parameters.push_back(Parameter::named("kind", "a", {"a", "b", "c"}));
    study.contexts = {"humidity"};
    Optimiser optimiser(study);
    run_to_the_end(optimiser, [&](const Vector& x) {
      const double humidity = random.normal();
      const double of_kind = x[1] == 0 ? 1 : (x[1] == 1 ? humidity : -humidity) / 2;
      Reading reading(bowl(x.head(1)) + of_kind + 2 * humidity + 0.05 * random.normal());
      reading.context = {humidity};
      return reading;
    });
    BOOST_TEST(optimiser.result(vector_of({-1})).estimate[1] == 1);
    BOOST_TEST(optimiser.result(vector_of({1})).estimate[1] == 2);
    BOOST_TEST(mentions(warnings_of(optimiser.result(vector_of({50}))), "do not settle"));
  }
}

BOOST_AUTO_TEST_CASE(a_reading_is_credited_to_the_setting_that_was_applied,
                     *boost::unit_test::label("slow")) {
  for (std::uint64_t seed = 1; seed <= 12; ++seed) {
    Random random(seed);
    const Result result = result_of(boxed_bowl(3, 80, seed), [&](const Vector& asked) {
      const Vector x =
          asked.unaryExpr([&](double one) { return one + 0.4 + 0.2 * random.normal(); });
      Reading reading(bowl(x) + 0.02 * random.normal());
      reading.applied = list_of(x);
      return reading;
    });
    BOOST_TEST(bowl(result.estimate) < 1e-3, seed);
    BOOST_TEST(mentions(warnings_of(result), "what was applied lay to one side"));
  }
}

BOOST_AUTO_TEST_CASE(the_rest_of_a_reading_is_used_where_one_value_is_missing) {
  const double error = median_over_seeds(5, [](std::uint64_t seed) {
    Random random(seed);
    Study study = free_study(2, 200, seed);
    study.constraints = {Constraint::measured("purity", {}, 0.5)};
    const Result result = result_of(study, [&](const Vector& x) {
      Reading reading(bowl(x) + 0.05 * random.normal(), {x[0] + 0.02 * random.normal()});
      if (random.uniform() < 0.4)
        (random.sign() > 0 ? reading.loss : reading.measured[0]) = missing;
      return reading;
    });
    return (result.estimate - vector_of({0.5, 1})).norm();
  });
  BOOST_TEST(error < 0.05);
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
