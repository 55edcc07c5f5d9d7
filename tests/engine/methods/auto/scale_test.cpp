// How auto finds the scale of a problem that gives it no step, or a misleading one.
#include <numbers>

#include "tests/support/drawn_tasks.hpp"
#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(finding_the_scale)

namespace {

constexpr double turn = 2 * std::numbers::pi;

Study stepless(Index size, std::uint64_t pairs, std::uint64_t seed, double start = 0) {
  Study study = free_study(size, pairs, seed);
  for (Parameter& parameter : study.parameters) parameter.start = start, parameter.step.reset();
  return study;
}

Study angles(Index size, std::uint64_t pairs, std::uint64_t seed) {
  Study study = stepless(size, pairs, seed);
  Random random(seed, 7);
  for (Parameter& one : study.parameters) one.period = turn, one.start = random.uniform(0, turn);
  return study;
}

/// Each angle acts through its product with the next two, so that all of them are tangled.
double tangle(const Vector& x) {
  const Eigen::ArrayXd cosines = (x.array() - 1).cos();
  const Index count = x.size() - 2;
  return -(cosines.head(count) * cosines.segment(1, count) * cosines.tail(count)).mean();
}

/// The largest half-distance within the pairs of a run.
double widest_half(const Study& study, const Measure& measure) {
  Optimiser run(study);
  double widest = 0;
  while (const Pair* pair = run.ask()) {
    widest = std::max(widest, (pair->plus - pair->minus).cwiseAbs().maxCoeff() / 2);
    run.tell(pair->id, measure(pair->plus), measure(pair->minus));
  }
  return widest;
}

}  // namespace

BOOST_AUTO_TEST_CASE(the_first_step_goes_by_the_size_of_the_start_but_not_for_spsa) {
  for (const auto& [start, step] :
       {std::pair(2e-9, 1e-9), {-0.1, 0.05}, {0.0, 1.0}, {5.0, 1.0}, {4000.0, 200.0}}) {
    Study study = stepless(1, 2, 1, start);
    BOOST_TEST(widest_half(study, bowl) == step, boost::test_tools::tolerance(1e-6));
    study.method = Spsa();
    BOOST_TEST(widest_half(study, bowl) == 1, boost::test_tools::tolerance(1e-6));
  }
}

BOOST_AUTO_TEST_CASE(a_guess_that_is_far_too_timid_grows) {
  for (const Index size : {2, 20}) {
    const auto loss = [](const Vector& x) { return bowl(x / 100); };
    const double error = median_over_seeds(5, [&](std::uint64_t seed) {
      const Result result = minimise(noisy(loss, 0.05, seed), stepless(size, 1200, seed));
      BOOST_TEST(!mentions(warnings_of(result), "raise step"));
      return loss(result.estimate) / static_cast<double>(size);
    });
    BOOST_TEST(error < 1e-3, size << " parameters leave " << error);
  }
}

BOOST_AUTO_TEST_CASE(but_only_so_far_and_not_under_a_limit_on_moves) {
  const Measure nothing = noisy([](const Vector&) { return 0; }, 1);
  Study study = stepless(2, 3000, 1);
  BOOST_TEST(widest_half(study, nothing) < 1000);
  study.parameters[0].max_move = 1;
  BOOST_TEST(widest_half(study, nothing) <= 3);
}

BOOST_AUTO_TEST_CASE(a_tolerance_does_not_widen_with_a_guess) {
  Study study = stepless(1, 5000, 1, 1000);
  study.tolerance = 0.5;
  const Result result =
      minimise(noisy([](const Vector& x) { return square((x[0] - 1020) / 50); }, 0.05), study);
  BOOST_TEST(result.reason == StopReason::precision);
  const Interval interval = result.interval[0].value_or(Interval(0, 9));
  BOOST_TEST(interval.high - interval.low < 0.5);
}

BOOST_AUTO_TEST_CASE(the_start_is_not_left_for_a_wider_and_shallower_well) {
  const auto wells = [](const Vector& x) {
    return std::min(5 * (x.array() + 0.2).square().sum(), 1.2 + 0.36 * bowl(x / 3));
  };
  for (std::uint64_t seed = 1; seed <= 8; ++seed) {
    Study study = stepless(3, 500, seed);
    for (Parameter& parameter : study.parameters) parameter.min = -*(parameter.max = 5);
    BOOST_TEST(wells(minimise(noisy(wells, 0.15, seed), study).estimate) < 0.05, "seed " << seed);
  }
}

BOOST_AUTO_TEST_CASE(a_loss_that_spans_decades_has_an_honest_answer_at_any_stop) {
  const FieldProblem problem =
      std::ranges::find(every_task, "regulator", &TaskKind::name)->draw(302);
  Optimiser run(problem.study(302));
  Random random(302, 3);
  const Measure measure = [&](const Vector& x) { return problem.meter(problem.mean, x, random); };
  advance(run, measure, 200);
  for (int pair = 200; pair < 600; ++pair) {
    advance(run, measure, 1);
    const Result result = run.result();
    BOOST_TEST_REQUIRE(!mentions(warnings_of(result), "no reading has varied"), "pair " << pair);
    BOOST_TEST_REQUIRE(result.noise_sd.value_or(1) > 0, "pair " << pair);
  }
}

BOOST_AUTO_TEST_CASE(many_angles_are_turned_one_at_a_time_and_any_stop_has_an_honest_answer) {
  for (const std::uint64_t pairs : {30, 90, 600}) {
    for (std::uint64_t seed = 1; seed <= 4; ++seed) {
      BOOST_TEST_INFO_SCOPE(pairs << " pairs, seed " << seed);
      const Study study = angles(24, pairs, seed);
      const Result result = minimise(noisy(tangle, 0.002, seed), study);
      const Vector start = Vector::NullaryExpr(
          24, [&](Index i) { return study.parameters[static_cast<std::size_t>(i)].start; });
      const double fall = tangle(start) - tangle(result.estimate);
      const Gain gain = result.gain.value_or(Gain(0, 0, 0));
      BOOST_TEST((gain.low > 0 && gain.low < fall && fall < gain.high));
      BOOST_TEST(std::abs(result.loss.value_or(9) - tangle(result.estimate)) < 0.02);
      BOOST_TEST(tangle(result.estimate) < (pairs < 90 ? -0.4 : -0.6));  // It has many wells.
      BOOST_TEST(!mentions(warnings_of(result), "no reading has varied"));
      BOOST_TEST((pairs > 30 || mentions(warnings_of(result), "still moving")));
    }
  }
}

BOOST_AUTO_TEST_CASE(beams_are_handed_over_to_the_descent_and_get_a_sharp_gain) {
  const auto loss = [](const Vector& x) {
    return -square(std::hypot(1 + x.array().cos().sum(), x.array().sin().sum()) / 17);
  };
  for (std::uint64_t seed = 1; seed <= 12; ++seed) {
    const Result result = minimise(noisy(loss, 0.002, seed), angles(16, 500, seed));
    const Gain gain = result.gain.value_or(Gain(0, 0, 9));
    BOOST_TEST(gain.high - gain.low < 0.1, "seed " << seed);
    BOOST_TEST(warnings_of(result) == "", "seed " << seed);
    BOOST_TEST(loss(result.estimate) < -0.999, "seed " << seed);
  }
}

BOOST_AUTO_TEST_CASE(angles_that_are_no_sinusoids_or_are_read_badly_are_still_found) {
  const auto doubled = [](const Vector& x) { return (x.array() - 1).sin().square().mean(); };
  const auto plain = [](const Vector& x) { return ((x.array() - 1) / 2).sin().square().mean(); };
  for (std::uint64_t seed = 1; seed <= 4; ++seed) {
    BOOST_TEST_INFO_SCOPE("seed " << seed);
    const Study study = angles(16, 1000, seed);
    BOOST_TEST(doubled(minimise(noisy(doubled, 0.002, seed), study).estimate) < 0.002);

    Optimiser run(study);
    Random random(seed);
    while (const Pair* asked = run.ask()) {
      const Pair pair = *asked;
      for (const Side side : {Side::plus, Side::minus}) {
        const double sd = random.uniform() < 0.03 ? 1 : 0.002;
        random.uniform() < 0.03 ? run.skip(pair.id, side)
                                : run.tell(pair.id, side, plain(pair[side]) + sd * random.normal());
      }
    }
    BOOST_TEST(plain(run.result().estimate) < 0.002);
  }
}

BOOST_AUTO_TEST_CASE(angles_with_a_step_a_tolerance_or_a_limit_keep_to_them) {
  const auto loss = [](const Vector& x) { return -(x.array() - 1).cos().sum(); };
  Study study = angles(14, 3000, 1);
  study.tolerance = 0.1;
  BOOST_TEST(minimise(noisy(loss, 0.02), study).reason == StopReason::precision);

  study = angles(14, 1500, 1);
  study.constraints = {Constraint::measured("heat", {}, 0.5)};
  const Result limited =
      minimise([&](const Vector& x) { return Reading(loss(x), {std::cos(x[0] - 1)}); }, study);
  BOOST_TEST(std::cos(limited.estimate[0] - 1) < 0.51);

  study = angles(14, 50, 1);
  for (Parameter& parameter : study.parameters) parameter.start = 3, parameter.step = 0.05;
  BOOST_TEST(widest_half(study, loss) < 0.0501);
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
