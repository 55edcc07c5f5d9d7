#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(good_enough)

namespace {

/// With a box it begins by the box surrogate; with 20 parameters and none, it has the secants.
Study wanting(double loss, Index size, bool has_box, std::uint64_t seed) {
  Study study = free_study(size, 600, seed);
  for (Parameter& one : study.parameters) {
    if (has_box) one.min = -*(one.max = 5);
  }
  study.good_enough = loss;
  return study;
}

}  // namespace

BOOST_AUTO_TEST_CASE(a_run_stops_early_at_a_setting_that_is) {
  for (const auto& [size, has_box] : {std::pair<Index, bool>(3, true), {3, false}, {20, false}}) {
    for (std::uint64_t seed = 1; seed <= 6; ++seed) {
      Study study = wanting(0.5, size, has_box, seed);
      study.in_flight = 1 + seed % 3;
      study.realtime = seed == 6;
      const Result result = minimise(noisy(bowl, 0.2, seed), study);
      BOOST_TEST_CONTEXT(size << ' ' << has_box << ' ' << seed) {
        BOOST_TEST(result.reason == StopReason::precision);
        BOOST_TEST(result.pairs < 15U * static_cast<std::uint64_t>(size), result.pairs);
        BOOST_TEST(bowl(result.estimate) <= 0.5);
        BOOST_TEST(result.loss.value_or(1) <= 0.5);
        BOOST_TEST(warnings_of(result) == "");
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(lucky_readings_do_not_stop_it_and_cost_little) {
  int stopped = 0;
  for (std::uint64_t seed = 1; seed <= 20; ++seed) {
    const Result result = minimise(noisy(bowl, 0.5, seed), wanting(-0.05, 2, false, seed));
    stopped += result.reason == StopReason::precision ? 1 : 0;
    BOOST_TEST(bowl(result.estimate) < 0.05);
  }
  BOOST_TEST(stopped <= 1);
}

BOOST_AUTO_TEST_CASE(nor_does_a_streak_of_wins) {
  for (std::uint64_t seed = 1; seed <= 10; ++seed) {
    Study study = wanting(0.9, 1, false, seed);
    study.goal = Goal::maximise;
    Random random(seed, 1);
    const auto wins = [&](const Vector& x) {
      return random.uniform() < 0.8 / (1 + bowl(x) / 9) ? 1.0 : 0.0;
    };
    BOOST_TEST(minimise(wins, study).reason == StopReason::budget, seed);
  }
}

BOOST_AUTO_TEST_CASE(with_no_noise_it_stops_at_once_even_at_the_very_bar) {
  Study study = wanting(0, 3, true, 1);
  for (Parameter& one : study.parameters) one.resolution = 1;
  int after = -1;
  const Result result = minimise(
      [&](const Vector& x) { return after += after >= 0 || bowl(x) == 0 ? 1 : 0, bowl(x); }, study);
  BOOST_TEST(result.reason == StopReason::precision);
  BOOST_TEST(result.estimate == Vector::Ones(3));
  BOOST_TEST(after <= 5);  // Small whole numbers may tie by luck, so it takes two pairs.
}

BOOST_AUTO_TEST_CASE(a_setting_beyond_a_measured_limit_is_not) {
  Study study = wanting(0.1, 2, false, 1);
  study.pairs = 150;
  study.constraints = {Constraint::measured("heat", {}, 0.5)};
  Random random(1);
  const auto measure = [&](const Vector& x) {
    const double loss = bowl(x) + 0.01 * random.normal();
    return Reading(loss, {x[0] + 0.01 * random.normal()});
  };
  BOOST_TEST(minimise(measure, study).reason == StopReason::budget);
  study.good_enough = 0.6;
  const Result result = minimise(measure, study);
  BOOST_TEST((result.feasible && result.estimate[0] <= 0.5));
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
