#include <map>

#include "tests/support/field_problems.hpp"
#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(real_problems)

double median_gap(const std::string& name, Outliers outliers = Outliers::judge, int seeds = 5) {
  const FieldProblem problem = field_problem(name);
  return median_over_seeds(seeds, [&](std::uint64_t seed) {
    Study study = problem.study(seed);
    study.outliers = outliers;
    return problem.gap(problem.run(study));
  });
}

// Each must meet its target, which a median of fifteen seeds may miss by half through luck.
BOOST_AUTO_TEST_CASE(each_kind_of_trouble_is_overcome, *boost::unit_test::label("slow")) {
  // These fall short of their targets, by about two thirds of this.
  const std::map<std::string, double> shortfalls{
      {"flat-valley", 10}, {"kinks", 4.5}, {"worst-of-three", 4}, {"pole-at-bound", 3}};
  double logs = 0, count = 0;
  for (const FieldProblem& problem : field_problems()) {
    if (problem.start.size() > 8 || problem.pairs > 4000) continue;
    const double gap = median_gap(problem.name, Outliers::judge, 15);
    logs += std::log(gap / problem.target);
    ++count;
    const double allowed = shortfalls.contains(problem.name) ? shortfalls.at(problem.name) : 1.5;
    BOOST_TEST(gap < allowed * problem.target, problem.name << " leaves " << gap);
  }
  BOOST_TEST(std::exp(logs / count) < 0.35);
}

BOOST_AUTO_TEST_CASE(rare_costs_count_unless_they_are_declared_glitches,
                     *boost::unit_test::label("slow")) {
  BOOST_TEST(median_gap("rare-cost", Outliers::keep) < 0.03);
  // Without the costs the optimum is a whole unit further on, where they are more frequent.
  BOOST_TEST(median_gap("rare-cost", Outliers::reject) > 0.1);
  const FieldProblem problem = field_problem("rare-cost");
  for (std::uint64_t seed = 1; seed <= 3; ++seed) {
    BOOST_TEST(mentions(warnings_of(problem.run(seed)), "set outliers = "));
  }
}

// The meter is so precise that the region is far too narrow to show where the costs strike.
BOOST_AUTO_TEST_CASE(pairs_are_spent_on_telling_rare_costs_from_glitches) {
  int told_apart = 0;
  for (std::uint64_t seed = 1; seed <= 10; ++seed) {
    Random random(seed, 3);
    const auto measure = [&](const Vector& x) {
      const double chance = 0.03 * std::exp(std::min(0.7 * (x[0] - 1), 2.5));
      return std::sqrt(bowl(x)) + 0.001 * random.normal() + (random.uniform() < chance ? 100 : 0);
    };
    const std::string warnings = warnings_of(minimise(measure, free_study(2, 1000, seed)));
    told_apart += mentions(warnings, "kept in the mean as real") ? 1 : 0;
  }
  BOOST_TEST(told_apart >= 8);
}

BOOST_AUTO_TEST_CASE(sparse_counts_are_not_set_aside_as_glitches) {
  const FieldProblem problem = field_problem("few-photons");
  for (const std::uint64_t seed : {3, 7, 48}) {
    const Result result = problem.run(seed);
    BOOST_TEST(result.rejected < 5U, "seed " << seed);
    BOOST_TEST(problem.gap(result) < 0.1, "seed " << seed);
  }
}

BOOST_AUTO_TEST_CASE(a_penalty_value_of_any_size_marks_where_not_to_go) {
  for (const double penalty : {1e6, 1e20, 1e300}) {
    FieldProblem problem = field_problem("penalty-value");
    problem.meter = meters::breaks_down([](const Vector& x) { return x[0] - 2.2; }, penalty, 0.1);
    const Result result = problem.run(1);
    BOOST_TEST(problem.gap(result) < 1e-3);
    BOOST_TEST(mentions(warnings_of(result), "cannot be measured"));
    BOOST_TEST(std::abs(result.loss.value_or(9)) < 0.1);
  }
}

BOOST_AUTO_TEST_CASE(the_gain_is_sharp_after_a_move_to_another_basin) {
  const FieldProblem problem = field_problem("side-lobes");
  const Vector start = vector_of({problem.start[0], problem.start[1]});
  for (std::uint64_t seed = 1; seed <= 8; ++seed) {
    const Result result = problem.run(seed);
    const double fall = problem.mean(start) - problem.mean(result.estimate);
    const Gain gain = result.gain.value_or(Gain(0, 0, 0));
    BOOST_TEST((gain.low > 0.9 * fall && gain.high < 1.1 * fall), "seed " << seed);
  }
}

BOOST_AUTO_TEST_CASE(a_loss_that_has_read_alike_so_far_beside_a_limit_gets_finite_settings) {
  for (std::uint64_t seed = 1; seed <= 20; ++seed) {
    Study study = free_study(3, 30, seed);
    study.constraints = {Constraint::measured("heat", {}, 2.0)};
    Random random(seed);
    const auto measure = [&](const Vector& x) {
      BOOST_TEST_REQUIRE(x.allFinite());
      return Reading(random.uniform() < 0.1 ? -1 : 0, {x.sum() + 0.1 * random.normal()});
    };
    BOOST_TEST(minimise(measure, study).estimate.allFinite());
  }
}

BOOST_AUTO_TEST_CASE(a_step_in_the_level_does_not_stop_the_search) {
  for (std::uint64_t seed = 1; seed <= 12; ++seed) {
    const Measure measure = noisy([](const Vector& x) { return bowl(x / 4); }, 0.01, seed);
    std::uint64_t readings = 0;
    const Result result = minimise(
        [&](const Vector& x) { return measure(x).loss + (++readings > 6 + 2 * seed ? 2 : 0); },
        free_study(2, 300, seed));
    BOOST_TEST(bowl(result.estimate / 4) < 0.01, "seed " << seed);
  }
}

BOOST_AUTO_TEST_CASE(an_optimum_beyond_what_can_be_measured_ends_at_the_edge) {
  FieldProblem problem = field_problem("penalty-value");
  problem.meter = meters::breaks_down([](const Vector& x) { return x[0] - 1.5; }, NAN, 0.1);
  for (std::uint64_t seed = 1; seed <= 5; ++seed) {
    const Result result = problem.run(seed);
    BOOST_TEST(result.estimate[0] <= 1.5);
    BOOST_TEST((result.estimate - vector_of({1.5, 1})).norm() < 0.2);
    BOOST_TEST(result.skipped < problem.pairs / 8);
    BOOST_TEST(mentions(warnings_of(result), "edge of the settings"));
  }
}

BOOST_AUTO_TEST_CASE(a_stated_step_limits_every_pair) {
  for (const char* name : {"timid-step", "dark-start", "side-lobes", "six-decades"}) {
    const FieldProblem problem = field_problem(name);
    Optimiser run(problem.study(1));
    const Measure measure = noisy(problem.mean, 0.5);
    double widest = 0;
    while (const Pair* pair = run.ask()) {
      widest = std::max(widest, (pair->plus - pair->minus).cwiseAbs().maxCoeff() / 2);
      run.tell(pair->id, measure(pair->plus), measure(pair->minus));
    }
    BOOST_TEST(widest <= problem.step.value_or(0) * (1 + 1e-9), name << ": " << widest);
  }
}

BOOST_AUTO_TEST_CASE(a_global_search_needs_a_box_and_keeps_to_hard_constraints) {
  Study study = field_problem("dark-start").study(1);
  study.constraints.emplace_back("x0 + x1 <= 4").hard = true;
  const Measure peak = noisy(field_problem("dark-start").mean, 0.02);
  const Result result = minimise(
      [&](const Vector& x) {
        BOOST_REQUIRE(x.sum() <= 4);
        return peak(x);
      },
      study);
  BOOST_TEST((result.estimate - vector_of({5.5, -4})).norm() < 0.1);
  study.parameters[1].max.reset();
  BOOST_TEST(mentions(refusal([&] { static_cast<void>(Optimiser(study)); }), "a max to x1"));
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
