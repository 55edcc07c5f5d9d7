#include "tests/support/drawn_outputs.hpp"
#include "tests/support/outputs.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(targets)

BOOST_AUTO_TEST_CASE(drawn_plants_end_near_the_floor_with_honest_intervals,
                     *boost::unit_test::label("slow")) {
  OutputOutcome noisy, exact, glitchy;
  for (std::uint64_t seed = 960; seed < 960 + 96; ++seed) {
    DrawnOutputs problem(seed);
    if (problem.best.size() > 10) continue;
    const OutputOutcome outcome(problem, problem.run(problem.study(seed)));
    (problem.noise == "none" ? exact : problem.noise == "glitches" ? glitchy : noisy) += outcome;
  }
  BOOST_TEST(noisy.excess() < 2);
  BOOST_TEST(noisy.stuck <= 2);
  BOOST_TEST(noisy.warned / noisy.runs < 0.1);
  BOOST_TEST(noisy.gain_right / noisy.runs > 0.85);
  BOOST_TEST(noisy.outputs_right / noisy.runs > 0.88);
  BOOST_TEST(noisy.intervals_right / noisy.intervals > 0.88);
  BOOST_TEST(exact.gap() < 1e-10);
  BOOST_TEST(exact.warned <= 1);
  BOOST_TEST(glitchy.excess() < 50);  // Their variance is 500 times the noise's.
  BOOST_TEST(noisy.worse + exact.worse + glitchy.worse == 0);
}

BOOST_AUTO_TEST_CASE(noise_that_depends_on_the_setting_does_not_bias_the_answer) {
  Random random(1);
  Study study = free_study(1, 200);
  study.outputs.emplace_back("y", std::vector{2.0});
  // The mean of the squared misses is least at 1.6.
  const Result result = result_of(study, [&](const Vector& x) {
    return Reading::of_outputs({{x[0] * (1 + 0.5 * random.normal())}});
  });
  BOOST_TEST(std::abs(result.estimate[0] - 2) < 0.2);
}

BOOST_AUTO_TEST_CASE(targets_that_conflict_are_weighed_by_their_scales) {
  Random random(1);
  Study study = free_study(1, 60);
  study.outputs = {Output("a", {1}), Output("b", {6}, {2}), Output("c")};
  const Result result = result_of(study, [&](const Vector& x) {
    return Reading::of_outputs(
        {{x[0] + 0.01 * random.normal()}, {x[0] + 0.1 * random.normal()}, {7 - x[0]}});
  });
  BOOST_TEST(std::abs(result.estimate[0] - 2) < 0.05);
  BOOST_TEST(std::abs(result.loss.value_or(0) - 5) < 0.1);
  BOOST_TEST(std::abs(result.outputs[0].miss[0] - 1) < 0.05);
  BOOST_TEST(std::abs(result.outputs[1].miss[0] + 4) < 0.05);
  BOOST_TEST(std::abs(result.outputs[0].noise_sd[0] / 0.01 - 1) < 0.3);
  BOOST_TEST(std::abs(result.outputs[1].noise_sd[0] / 0.1 - 1) < 0.3);
  BOOST_TEST(std::abs(result.outputs[2].value[0] - 5) < 0.05);
  BOOST_TEST(std::abs(result.outputs[2].start[0] - 7) < 0.01);
}

BOOST_AUTO_TEST_CASE(what_the_outputs_cannot_tell_apart_is_named_and_left_near_the_start) {
  Random random(1);
  Study study = free_study(4, 80);
  study.outputs.emplace_back("y", std::vector{2.0, 1.0, 3.0});
  const Result result = result_of(study, [&](const Vector& x) {
    const Vector noise = Vector::NullaryExpr(3, [&] { return 0.02 * random.normal(); });
    return Reading::of_outputs(
        {list_of(vector_of({x[0] + x[1], x[2], x[0] + x[1] + x[2]}) + noise)});
  });
  BOOST_TEST((result.estimate - vector_of({1, 1, 1, 0})).norm() < 0.25);
  BOOST_TEST(result.no_effect == std::vector{study.parameters[3].name});
  BOOST_TEST_REQUIRE(result.indistinct.size() == 1U);
  BOOST_TEST(result.indistinct[0].size() == 2U);
  BOOST_TEST(std::abs(result.indistinct[0].at(study.parameters[1].name) + 1) < 0.1);
  BOOST_TEST((!result.interval[0] && result.interval[2]));
}

BOOST_AUTO_TEST_CASE(a_sparse_plant_needs_fewer_readings_than_it_has_parameters) {
  Mixer plant(1, 150, 300);
  plant.mix.setZero();
  for (Index k = 0; k < 300; ++k) {
    for (const Index i : {k / 2, (7 * k + 1) % 150, (31 * k + 5) % 150})
      plant.mix(k, i) = plant.random.sign() / 2;
  }
  plant.sd = 0.01;
  BOOST_TEST(plant.loss(plant.run(plant.study(45)).estimate) < 1e-3 * plant.loss(0 * plant.best));
}

BOOST_AUTO_TEST_CASE(a_long_run_that_has_settled_stays_there) {
  for (std::uint64_t seed = 1; seed <= 2; ++seed) {
    Random random(seed);
    Study study = free_study(3, 300, seed);
    study.outputs.emplace_back("y", std::vector{0.0, 0.0, 0.0});
    const auto misses = [](const Vector& x) {
      const Vector u = 0.5 + x.array() / 10;
      return vector_of(
          {u[0] - 1, 10 * (u[1] - u[0] * u[0] * u[0]), 10 * (u[2] - u[1] * u[1] * u[1])});
    };
    Optimiser optimiser(study);
    double worst = 0;
    run_to_the_end(optimiser, [&](const Vector& x) {
      if (optimiser.pairs() > 60) worst = std::max(worst, misses(optimiser.centre()).squaredNorm());
      return Reading::of_outputs(
          {list_of(misses(x).unaryExpr([&](double one) { return one + 0.01 * random.normal(); }))});
    });
    BOOST_TEST(worst < 1e-3);
  }
}

BOOST_AUTO_TEST_CASE(a_step_that_is_too_long_for_an_exponential_is_survived_or_warned_of) {
  const Eigen::ArrayXd times = Eigen::ArrayXd::LinSpaced(12, 0, 100);
  const auto decay = [&](const Vector& x) -> Vector { return x[0] * (-x[1] * times).exp(); };
  const Vector wanted = decay(vector_of({2, 0.03}));
  int solved = 0;
  for (std::uint64_t seed = 1; seed <= 12; ++seed) {
    Mixer noise(seed);
    noise.sd = 0.01;
    Study study({Parameter("amount", 1, 0.5), Parameter("rate", 0.01, seed % 2 == 0 ? 0.5 : 0.1)});
    study.outputs.emplace_back("y", list_of(wanted));
    const Result result = result_of(budgeted(study, 80, seed), [&](const Vector& x) {
      return Reading::of_outputs({noise.with_noise(decay(x))});
    });
    const bool is_solved = (decay(result.estimate) - wanted).squaredNorm() < 0.01;  // From 1.9.
    BOOST_TEST((is_solved || !result.warnings.empty()), seed);
    solved += is_solved ? 1 : 0;
  }
  BOOST_TEST(solved >= 6);
}

BOOST_AUTO_TEST_CASE(repeats_that_tie_are_not_taken_for_an_exact_sensor) {
  Random random(1);
  Study study = free_study(1, 100);
  study.outputs.emplace_back("y", std::vector{2.3});
  int readings = 0;
  const Result result = result_of(study, [&](const Vector& x) {
    return Reading::of_outputs({{++readings <= 2 ? 1 : std::round(x[0] + 0.7 * random.normal())}});
  });
  BOOST_TEST(std::abs(result.estimate[0] - 2.3) < 0.2);
  BOOST_TEST(std::abs(result.outputs[0].noise_sd[0] - 0.75) < 0.2);
}

BOOST_AUTO_TEST_CASE(a_formula_may_be_a_ratio_a_largest_miss_or_a_trade) {
  const auto best_of = [](const std::string& formula, Goal goal) {
    Mixer noise(1);
    noise.sd = 0.01;
    Study study = free_study(1, 60);
    study.outputs = {Output("y", {1, 1, 4}), Output("b")};
    study.loss = formula;
    study.goal = goal;
    return result_of(study,
                     [&](const Vector& x) {
                       return Reading::of_outputs({noise.with_noise(Vector::Constant(3, x[0])),
                                                   noise.with_noise(vector_of({4 + x[0] * x[0]}))});
                     })
        .estimate[0];
  };
  BOOST_TEST(std::abs(best_of("y[0] / b", Goal::maximise) - 2) < 0.05);
  BOOST_TEST(std::abs(best_of("max(abs(miss(y)))", Goal::minimise) - 2.5) < 0.02);
  BOOST_TEST(std::abs(best_of("sum(miss(y)^2) + 3 * x1^2", Goal::minimise) - 1) < 0.02);
}

BOOST_AUTO_TEST_CASE(a_limit_may_be_on_an_output_or_on_a_formula_of_them) {
  for (const Constraint& limit : {Constraint::measured("y", {}, 1), Constraint("max(y) <= 1")}) {
    Mixer noise(1);
    noise.sd = 0.01;
    Study study = free_study(2, 60);
    study.outputs.emplace_back("y", std::vector{2.0, 0.5});
    study.constraints = {limit};
    const Result result = result_of(study, [&](const Vector& x) {
      return Reading::of_outputs({noise.with_noise(vector_of({x[0] + x[1], x[1]}))});
    });
    BOOST_TEST((result.estimate - vector_of({0.5, 0.5})).norm() < 0.03);
    BOOST_TEST(result.feasible);
    BOOST_TEST(std::abs(result.constraints[0].multiplier - 2) < 0.2);
  }
}

BOOST_AUTO_TEST_CASE(a_reading_of_the_wrong_length_is_refused_and_loses_nothing) {
  Mixer plant(1);
  Optimiser optimiser(plant.study(10));
  const Pair pair = *optimiser.ask();
  const std::string why = refusal(
      [&] { optimiser.tell(pair.id, plant.read(pair.plus), Reading::of_outputs({{1, 2}})); });
  BOOST_TEST((mentions(why, "bad-reading") && mentions(why, "'y'")), why);
  optimiser.tell(pair.id, plant.read(pair.plus), plant.read(pair.minus));
  BOOST_TEST(optimiser.pairs() == 1U);
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
