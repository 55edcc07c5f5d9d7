#include "tests/support/field_problems.hpp"
#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(one_optimiser)

BOOST_AUTO_TEST_CASE(fixed_parameters_change_nothing) {
  for (const Index size : {3, 20}) {
    const Result plain = minimise(noisy(bowl, 0.3), free_study(size, 300));
    Study padded = free_study(size + 70, 300);
    for (Parameter& one : std::span(padded.parameters).last(70)) one.min = one.max = 0;
    const Result result =
        minimise(noisy([=](const Vector& x) { return bowl(x.head(size)); }, 0.3), padded);
    BOOST_TEST((result.estimate.head(size) == plain.estimate));
  }
}

BOOST_AUTO_TEST_CASE(stopping_a_run_gives_what_that_budget_does) {
  const FieldProblem timid = field_problem("timid-step");
  Study open_ended = timid.study(1);
  open_ended.pairs.reset();
  open_ended.time_limit = 1e6;
  Optimiser run(open_ended);
  advance(run, noisy(timid.mean, 0.5), timid.pairs);
  const Result budgeted = minimise(noisy(timid.mean, 0.5), timid.study(1));
  BOOST_TEST((run.result().estimate == budgeted.estimate));
  BOOST_TEST(timid.gap(budgeted) < 0.02);
}

BOOST_AUTO_TEST_CASE(minimise_keeps_a_time_limit) {
  Study study = free_study(2, 1);
  study.pairs.reset();
  study.time_limit = 0.02;
  const Result result = minimise(noisy(bowl, 0.1), study);
  BOOST_TEST(result.reason == StopReason::budget);
  BOOST_TEST(mentions(result.message, "time limit of 0.02 s"));
}

BOOST_AUTO_TEST_CASE(a_peak_far_narrower_than_the_step_is_not_lost) {
  const FieldProblem problem = field_problem("narrow-peak");
  int found = 0;
  for (std::uint64_t seed = 1; seed <= 10; ++seed)
    found += problem.gap(problem.run(seed)) < 1e-3 ? 1 : 0;
  BOOST_TEST(found >= 9);
}

BOOST_AUTO_TEST_CASE(continuous_parameters_follow_those_on_a_grid) {
  Study study = free_study(2, 300);
  study.parameters[0].resolution = 1;
  const auto coupled = [](const Vector& x) { return square(x[0] - 2.4) + square(x[1] - x[0]); };
  const Result result = minimise(noisy(coupled, 0.05), study);
  BOOST_TEST((result.estimate - vector_of({2, 2})).norm() < 0.03);
}

BOOST_AUTO_TEST_CASE(added_readings_lead_all_the_way) {
  Optimiser run(free_study(2, 50));
  const Measure measure = noisy([](const Vector& x) { return bowl(x / 3); }, 0.01);
  Random random(1);
  for (int k = 0; k < 60; ++k) {
    const Vector x = Vector::NullaryExpr(2, [&] { return random.uniform(0, 5); });
    BOOST_TEST(run.add(Observation(x, measure(x))));
  }
  BOOST_TEST((run.result().estimate.array() - 3).matrix().norm() < 0.05);
}

BOOST_AUTO_TEST_CASE(features_that_were_once_apart_work_together) {
  Study games = free_study(2, 1500);
  games.compare = games.track = games.realtime = true;
  Optimiser run(games);
  const Measure measure = noisy(bowl, 0.05);
  for (double shift = 0; const Pair* pair = run.ask(); shift += 0.001) {
    const double plus = measure(pair->plus.array() - shift).loss;
    run.tell_difference(pair->id, plus - measure(pair->minus.array() - shift).loss);
  }
  BOOST_TEST((run.result().estimate.array() - 2.5).matrix().norm() < 0.2);
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
