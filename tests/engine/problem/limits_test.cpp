#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(limits)

/// Bounds, grids and scales of every kind, with a hard ball around the start for some seeds.
Study random_study(Random& random) {
  Study study;
  std::string ball = "0";
  const std::uint64_t size = random.below(12) == 0 ? 70 : 1 + random.below(4);
  for (std::uint64_t i = 0; i < size; ++i) {
    Parameter& p = study.parameters.emplace_back(concat("x", i), 2.0, random.uniform(0.25, 2));
    if (random.below(3) != 0) p.min = random.below(3) == 0 ? 2.0 : random.uniform(0.1, 2);
    if (random.below(3) != 0) p.max = random.below(5) == 0 ? 2.0 : random.uniform(2, 4);
    if (random.below(3) == 0) p.resolution = 0.25;
    if (random.below(4) == 0) p.scale = Scale::log;
    ball += concat("+(", p.name, "-2)^2");
  }
  if (random.below(2) == 0) study.constraints.emplace_back(ball + " <= 1").hard = true;
  if (random.below(2) == 0) study.method = Spsa();
  return budgeted(study, 60, random.below(1000));
}

bool is_allowed(const Study& study, const Vector& x) {
  for (Index i = 0; const Parameter& p : study.parameters) {
    const double value = x[i++];
    if (!(value >= p.min.value_or(value) && value <= p.max.value_or(value))) return false;
    if (p.resolution && std::fmod(value, *p.resolution) != 0) return false;
  }
  return study.constraints.empty() || (x.array() - 2).square().sum() <= 1 + 1e-12;
}

BOOST_AUTO_TEST_CASE(no_probe_or_answer_breaks_a_bound_a_grid_or_a_hard_constraint,
                     *boost::unit_test::label("slow")) {
  for (std::uint64_t seed = 1; seed <= 150; ++seed) {
    Random random(seed);
    const Study study = random_study(random);
    const Measure measure = noisy(bowl, 0.3, seed);
    int unsafe = 0;
    const Result result = minimise(
        [&](const Vector& x) {
          unsafe += is_allowed(study, x) ? 0 : 1;
          return measure(x);
        },
        study);
    BOOST_TEST(unsafe == 0, "a probe, with seed " << seed);
    BOOST_TEST(is_allowed(study, result.estimate), "the answer, with seed " << seed);
  }
}

BOOST_AUTO_TEST_CASE(a_hard_constraint_is_approached_from_inside) {
  Study study = free_study(2, 1000);
  study.constraints.emplace_back("x1^2 + x2^2 <= 0.5").hard = true;
  BOOST_TEST((minimise(noisy(bowl, 0.1), study).estimate.array() - 0.5).abs().maxCoeff() < 0.03);
  study.parameters[0].start = 1;
  BOOST_TEST(mentions(refusal([&] { static_cast<void>(Optimiser(study)); }),
                      "the start violates the hard constraint"));
}

BOOST_AUTO_TEST_CASE(an_empty_feasible_set_is_reported_before_any_measurement) {
  Study study = free_study(2, 100);
  study.constraints = {"x1^2 + x2^2 <= 1", "x1 >= 2"};
  const Result result = minimise(bowl, study);
  BOOST_TEST(result.reason == StopReason::infeasible);
  BOOST_TEST((result.pairs == 0 && !result.feasible));
}

BOOST_AUTO_TEST_CASE(an_equality_holds_at_the_answer) {
  Study study = free_study(2, 500);
  study.constraints = {"x1 * x2 == 4"};
  study.parameters[0].start = study.parameters[1].start = 1;
  const Result result =
      minimise(noisy([](const Vector& x) { return x.squaredNorm(); }, 0.3), study);
  BOOST_TEST(std::abs(result.estimate.prod() - 4) < 1e-8);
  BOOST_TEST(std::abs(result.estimate[0] - 2) < 0.03);
}

BOOST_AUTO_TEST_CASE(integers_and_log_scales_find_the_best_setting) {
  Study study = budgeted(
      Study({{"turns", 0.0, 2.0}, {"ohms", 1e3, 0.5}, {"volts", 0.0, 0.5}}, {"turns <= 6.9"}), 600);
  study.parameters[0].resolution = 1;
  study.parameters[1].scale = Scale::log;
  study.parameters[2].resolution = 0.1;
  const auto loss = [](const Vector& x) {
    return square(x[0] - 7.4) / 4 + square(std::log(x[1] / 1e6)) + 4 * square(x[2] - 0.31);
  };
  const Result result = minimise(noisy(loss, 0.05), study);
  BOOST_TEST(result.estimate[0] == 6.0);
  BOOST_TEST(result.estimate[1] == 1e6, boost::test_tools::tolerance(0.02));
  BOOST_TEST(result.estimate[2] == 0.3);
}

BOOST_AUTO_TEST_CASE(text_code_and_code_with_a_gradient_agree) {
  const auto q = [](const Vector& x) { return x.squaredNorm() - 0.5; };
  const auto gradient = [](const Vector& x, Vector& g) { g = 2 * x; };
  for (const Constraint& constraint :
       {Constraint("0.5 >= x1^2 + x2^2"), Constraint("disc", q), Constraint("disc", q, gradient)}) {
    Study study = free_study(2, 100);
    study.constraints = {constraint};
    const Result result = minimise(bowl, study);
    BOOST_TEST((result.estimate.array() - 0.5).abs().maxCoeff() < 1e-5);
    BOOST_TEST(result.constraints[0].multiplier == 1.0, boost::test_tools::tolerance(1e-3));
  }
}

BOOST_AUTO_TEST_CASE(extreme_and_constant_readings_give_finite_settings) {
  for (const Index size : {2, 70}) {
    for (const double scale : {0.0, 1e-300, 1e300}) {
      const Result result = minimise(
          [&](const Vector& x) {
            BOOST_REQUIRE(x.allFinite());
            return scale * std::min(bowl(x), 1e4);
          },
          free_study(size, 300));
      BOOST_TEST(bowl(result.estimate) <= (scale == 0 ? 1.0 : 0.5) * static_cast<double>(size),
                 size << " parameters, scale " << scale);
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
