#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(kinds_of_reading)

double error_with_uneven_noise(std::uint64_t seed, bool is_stated) {
  Random random(seed);
  const auto measure = [&](const Vector& x) {
    const double sd = random.uniform() < 0.5 ? 0.1 : 2;
    Reading reading(bowl(x) + sd * random.normal());
    reading.sd = is_stated ? sd : 0;
    return reading;
  };
  return std::sqrt(bowl(minimise(measure, free_study(3, 200, seed)).estimate));
}

BOOST_AUTO_TEST_CASE(a_readings_own_sd_weights_it) {
  BOOST_TEST(
      2 * median_over_seeds(7, [](auto seed) { return error_with_uneven_noise(seed, true); }) <
      median_over_seeds(7, [](auto seed) { return error_with_uneven_noise(seed, false); }));
}

BOOST_AUTO_TEST_CASE(an_sd_is_never_dropped_in_silence) {
  Study study = free_study(1, 5);
  study.method = Spsa();
  Optimiser optimiser(study);
  Reading reading(1);
  reading.sd = -1;
  BOOST_TEST(
      mentions(refusal([&] { optimiser.tell(optimiser.ask()->id, reading, 2); }), "sd of -1"));
  reading.sd = 1;
  optimiser.tell(1, reading, 2);
  BOOST_TEST(mentions(warnings_of(optimiser.result()), "sd was not used"));
}

BOOST_AUTO_TEST_CASE(a_phase_goes_round_and_no_probe_leaves_its_turn) {
  for (const Method& method : {Method(Auto()), Method(Spsa())}) {
    Study study = budgeted(Study({{"phase", 20.0, 20.0, 0.0, 360.0}}), 200);
    study.parameters[0].period = 360;
    study.method = method;
    const auto loss = [](const Vector& x) {
      BOOST_REQUIRE(x[0] >= 0 && x[0] < 360);
      return -std::cos((x[0] - 330) / 57.29578);
    };
    const Result result = minimise(noisy(loss, 0.02), study);
    BOOST_TEST(std::abs(result.estimate[0] - 330) < 3);
    BOOST_TEST(result.at_bound.empty());
  }
}

BOOST_AUTO_TEST_CASE(added_readings_count_and_cost_no_pairs) {
  const auto error_with = [](int added) {
    return median_over_seeds(9, [=](std::uint64_t seed) {
      Optimiser run(free_study(2, 3, seed));
      const Measure measure = noisy(bowl, 0.1, seed);
      Random random(seed);
      for (int k = 0; k < added; ++k) {
        const Vector x = vector_of({random.normal(), random.normal()});
        BOOST_TEST(run.add(Observation(x, measure(x))));
      }
      advance(run, measure);
      BOOST_TEST(run.pairs() == 3U);
      return bowl(run.result().estimate);
    });
  };
  BOOST_TEST(4 * error_with(60) < error_with(0));
}

BOOST_AUTO_TEST_CASE(a_parameter_that_is_held_never_moves) {
  for (const Method& method : {Method(Auto()), Method(Spsa())}) {
    Study study = free_study(3, 300);
    study.parameters[1].min = study.parameters[1].max = 0;
    study.method = method;
    const auto loss = [](const Vector& x) {
      BOOST_REQUIRE(x[1] == 0);
      return bowl(x);
    };
    BOOST_TEST((minimise(noisy(loss, 0.1), study).estimate - vector_of({1, 0, 1})).norm() < 0.1);
  }
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
