#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(auto_method)

double bowl_error(const Result& result) { return (result.estimate.array() - 1).matrix().norm(); }

BOOST_AUTO_TEST_CASE(the_papers_problem_ends_near_the_noise_floor,
                     *boost::unit_test::label("slow")) {
  const double error = median_over_seeds(9, [](std::uint64_t seed) {
    const Result result = minimise(noisy(rosen_suzuki, 4, seed), rosen_suzuki_study(4000, seed));
    BOOST_TEST(result.feasible);
    BOOST_TEST(std::abs(result.loss.value_or(0) + 44) < 1);
    BOOST_TEST(std::abs(result.noise_sd.value_or(0) - 4) < 0.4);
    for (int k = 0; const double expected : {2, 1, 0}) {
      BOOST_TEST(std::abs(result.constraints[k++].multiplier - expected) < 0.4);
    }
    return rosen_suzuki_error(result);
  });
  BOOST_TEST(error < 0.010);
}

BOOST_AUTO_TEST_CASE(intervals_cover_the_optimum_and_the_loss_is_right,
                     *boost::unit_test::label("slow")) {
  int covered = 0;
  int covered_by_half = 0;
  for (std::uint64_t seed = 1; seed <= 400; ++seed) {
    Study study = free_study(2, 300, seed);
    study.constraints = {"x1 + x2 <= 1"};
    const Result result = minimise(noisy(bowl, 0.5, seed), study);
    const Interval interval = result.interval[0].value_or(Interval(9, 9));
    covered += interval.low <= 0.5 && interval.high >= 0.5 ? 1 : 0;
    covered_by_half +=
        4 * std::abs(result.estimate[0] - 0.5) < interval.high - interval.low ? 1 : 0;
    BOOST_TEST(std::abs(result.loss.value_or(9) - 0.5) < 0.3);
  }
  BOOST_TEST(covered >= 4 * 88);
  // They allow for a skew that this loss lacks, but must not be much wider than they need be.
  BOOST_TEST(covered_by_half <= 4 * 88);
}

BOOST_AUTO_TEST_CASE(without_noise_the_answer_is_exact) {
  BOOST_TEST(rosen_suzuki_error(minimise(rosen_suzuki, rosen_suzuki_study(200))) < 1e-5);
  BOOST_TEST(bowl_error(maximise([](const Vector& x) { return std::exp(-bowl(x) / 9); },
                                 free_study(2, 300))) < 1e-4);
}

BOOST_AUTO_TEST_CASE(without_noise_multipliers_are_exact_and_nothing_is_rejected) {
  for (std::uint64_t seed = 1; seed <= 10; ++seed) {
    Study study = free_study(2, 300, seed);
    study.constraints = {"x1^2 + x2^2 <= 0.5"};
    const Result result = minimise(bowl, study);
    BOOST_TEST(result.constraints[0].multiplier == 1.0, boost::test_tools::tolerance(1e-4));
    BOOST_TEST(result.rejected == 0U);
  }
}

BOOST_AUTO_TEST_CASE(a_distant_optimum_is_not_taken_for_divergence) {
  const Result result =
      minimise(noisy([](const Vector& x) { return bowl(x / 5000) * 1e6; }, 1), free_study(2, 500));
  BOOST_REQUIRE(result.state == State::finished);
  BOOST_TEST((result.estimate.array() - 5000).abs().maxCoeff() < 3);
}

BOOST_AUTO_TEST_CASE(spikes_are_rejected_and_counted) {
  Random random(1);
  const Measure clean = noisy(bowl, 0.5);
  const Result result =
      minimise([&](const Vector& x) { return clean(x).loss + (random.below(100) == 0 ? 50 : 0); },
               free_study(3, 1000));
  BOOST_TEST(bowl_error(result) < 0.04);
  BOOST_TEST(result.rejected >= 10U);
  BOOST_TEST(result.rejected <= 40U);
}

BOOST_AUTO_TEST_CASE(a_measured_constraint_is_met_without_bias) {
  Study study = free_study(2, 2000);
  study.constraints = {Constraint::measured("heat", {}, 0.5)};
  Random random(1);
  const Result result = minimise(
      [&](const Vector& x) {
        return Reading(bowl(x) + 0.3 * random.normal(), {x.squaredNorm() + 0.1 * random.normal()});
      },
      study);
  BOOST_TEST((result.estimate.array() - 0.5).abs().maxCoeff() < 0.02);
  BOOST_TEST(result.feasible);
}

BOOST_AUTO_TEST_CASE(it_stops_once_the_intervals_are_narrow) {
  Study study = free_study(2, 100'000);
  study.tolerance = 0.05;
  const Result result = minimise(noisy(bowl, 0.5), study);
  BOOST_TEST(result.reason == StopReason::precision);
  BOOST_TEST(result.pairs < 2000U);
  const auto is_narrow = [](const auto& one) { return one && one->high - one->low < 0.05; };
  BOOST_TEST(std::ranges::all_of(result.interval, is_narrow));
}

BOOST_AUTO_TEST_CASE(it_names_an_idle_parameter_and_steps_lost_in_noise) {
  const Result idle =
      minimise(noisy([](const Vector& x) { return bowl(x.head(2)); }, 0.3), free_study(3, 500));
  BOOST_TEST(idle.no_effect == std::vector<std::string>{"x3"});
  BOOST_TEST(!idle.interval[2]);
  const Result drowned = minimise(noisy(bowl, 300), free_study(2, 200));
  BOOST_TEST(mentions(drowned.warnings.at(0), "steps are too small"));
}

BOOST_AUTO_TEST_CASE(without_noise_many_coupled_parameters_are_solved,
                     *boost::unit_test::label("slow")) {
  Random random(1);
  const Eigen::MatrixXd mix = Eigen::MatrixXd::NullaryExpr(48, 24, [&] { return random.normal(); });
  const auto loss = [&](const Vector& x) {
    return mix.lazyProduct(x - Vector::Ones(24)).squaredNorm();
  };
  BOOST_TEST(bowl_error(minimise(loss, free_study(24, 2000))) < 1e-3);
}

BOOST_AUTO_TEST_CASE(many_parameters_converge) {
  Study study = free_study(200, 4000);
  std::string sum = "0";
  for (const Parameter& parameter : study.parameters) sum += "+" + parameter.name;
  study.constraints = {sum + " <= 100"};
  const Result result = minimise(noisy(bowl, 0.5), study);
  BOOST_TEST(result.feasible);
  BOOST_TEST((result.estimate.array() - 0.5).matrix().norm() < 0.15);
}

BOOST_AUTO_TEST_CASE(with_many_parameters_a_skewed_loss_leaves_no_bias) {
  // Pairs of full width, taken at face value, would end 0.8 away.
  const auto skewed = [](const Vector& x) {
    return ((x.array() / 2 - 0.5).exp() - x.array() / 2).sum();
  };
  BOOST_TEST(bowl_error(minimise(noisy(skewed, 0.05), free_study(100, 8000))) < 0.15);
  // So steep a skew at first passes for coupling.
  const auto steep = [](const Vector& x) { return ((x.array() - 1).exp() - x.array()).sum(); };
  const double error = median_over_seeds(5, [&](std::uint64_t seed) {
    Study study = free_study(100, 8000, seed);
    for (Parameter& parameter : study.parameters) parameter.step = 0.5;
    return bowl_error(minimise(noisy(steep, 0.1, seed), study));
  });
  BOOST_TEST(error < 0.06);
}

BOOST_AUTO_TEST_CASE(many_parameters_meet_a_hard_or_a_measured_ball) {
  Study hard = free_study(100, 6000);
  Study measured = hard;
  std::string ball = "0";
  for (const Parameter& parameter : hard.parameters) ball += concat("+", parameter.name, "^2");
  hard.constraints.emplace_back(ball + " <= 64").hard = true;
  measured.constraints = {Constraint::measured("size", {}, 64.0)};
  const Measure loss = noisy(bowl, 0.5);
  const Measure size = noisy([](const Vector& x) { return x.squaredNorm(); }, 0.2, 2);
  const auto both = [&](const Vector& x) { return Reading(loss(x).loss, {size(x).loss}); };
  for (const Result& result : {minimise(loss, hard), minimise(both, measured)}) {
    BOOST_TEST((result.estimate.array() - 0.8).matrix().norm() < 0.1);
    BOOST_TEST(std::abs(result.loss.value_or(0) - 4) < 0.3);
  }
}

BOOST_AUTO_TEST_CASE(many_strongly_coupled_parameters_do_not_stall) {
  Random random(1);
  const Eigen::MatrixXd mix =
      Eigen::MatrixXd::NullaryExpr(100, 70, [&] { return random.normal(); });
  const auto loss = [&](const Vector& x) {
    return mix.lazyProduct(x - Vector::Ones(70)).squaredNorm();
  };
  BOOST_TEST(loss(minimise(noisy(loss, 1), free_study(70, 6000)).estimate) <
             loss(Vector::Zero(70)) / 100);
}

BOOST_AUTO_TEST_CASE(a_dense_curvature_of_many_parameters_ends_near_the_noise_floor) {
  constexpr Index size = 65;
  Random random(1);
  const Eigen::ArrayXd curvatures = Eigen::ArrayXd::LinSpaced(size, 0, std::log(100)).exp();
  Eigen::MatrixXd root = curvatures.sqrt().matrix().asDiagonal();
  for (Index turn = 0; turn < 2 * size; ++turn) {  // Reflections, which make the axes random.
    const Vector normal =
        Vector(Vector::NullaryExpr(size, [&] { return random.normal(); })).normalized();
    root -= 2 * Vector(root * normal) * normal.transpose();
  }
  const auto loss = [&](const Vector& x) {
    return (root * (x - Vector::Ones(size))).squaredNorm() / 2;
  };
  const double error = median_over_seeds(5, [&](std::uint64_t seed) {
    const Result result = minimise(noisy(loss, 1, seed), free_study(size, 8000, seed));
    BOOST_TEST(std::abs(result.loss.value_or(1e3)) < 1);
    return bowl_error(result);
  });
  BOOST_TEST(error < 3.5 * std::sqrt(curvatures.pow(-2).sum() / 2 / 8000));
}

BOOST_AUTO_TEST_CASE(dozens_of_measured_limits_on_dozens_of_parameters_are_met,
                     *boost::unit_test::label("slow")) {
  constexpr Index size = 40;
  Study study = free_study(size, 400);
  for (Index j = 0; j < size; ++j)
    study.constraints.push_back(Constraint::measured(concat("q", j), {}, j % 2 == 0 ? 0.5 : 3));
  Random random(1);
  const auto measure = [&](const Vector& x) {
    Reading reading(bowl(x) + 0.1 * random.normal());
    for (const double entry : x) reading.measured.push_back(entry + 0.02 * random.normal());
    return reading;
  };
  const Result result = minimise(measure, study);
  BOOST_TEST(result.feasible);
  for (Index i = 0; i < size; ++i)
    BOOST_TEST(std::abs(result.estimate[i] - (i % 2 == 0 ? 0.5 : 1)) < 0.05);
}

BOOST_AUTO_TEST_CASE(ten_thousand_parameters_make_headway) {
  BOOST_TEST(bowl(minimise(noisy(bowl, 0.5), free_study(10'000, 2000)).estimate) < 0.95 * 10'000);
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
