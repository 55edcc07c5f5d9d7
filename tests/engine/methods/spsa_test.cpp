#include "engine/methods/spsa/gains.hpp"
#include "engine/numerics/kernels.hpp"
#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(spsa)

Result run_paper(const Spsa& gains, std::uint64_t seed, std::uint64_t pairs = 4000) {
  Study study = rosen_suzuki_study(pairs, seed);
  study.method = gains;
  return minimise(noisy(rosen_suzuki, 4, seed), study);
}

double median_error(const Spsa& gains) {
  return median_over_seeds(
      9, [&](std::uint64_t seed) { return rosen_suzuki_error(run_paper(gains, seed)); });
}

/// The penalty weights of equations 11 to 17, written out.
Eigen::Vector2d textbook_weights(Penalty penalty, const Eigen::Vector2d& q, double r,
                                 Eigen::Vector2d& lambda) {
  if (penalty == Penalty::quadratic) return r * q.cwiseMax(0.0);
  if (penalty == Penalty::absolute) {
    return q.maxCoeff() > 0 ? Eigen::Vector2d(r * Eigen::Vector2d::Unit(q[0] >= q[1] ? 0 : 1))
                            : Eigen::Vector2d::Zero();
  }
  Eigen::Vector2d weights = (lambda + r * q).cwiseMax(0.0);
  lambda = weights.cwiseMin(0.5);
  return weights;
}

BOOST_AUTO_TEST_CASE(each_step_is_the_published_recursion) {
  for (const Penalty penalty :
       {Penalty::quadratic, Penalty::augmented_lagrangian, Penalty::absolute}) {
    Study study = free_study(2, 200);
    study.constraints = {"x1^2 + x2^2 <= 1", "x1 <= 0.5"};
    Spsa gains = paper_gains(penalty, 3);
    gains.max_multiplier = 0.5;
    study.method = gains;
    Optimiser run(study);
    Eigen::Vector2d theta = Eigen::Vector2d::Zero();
    Eigen::Vector2d lambda = theta;
    for (double n = 1; const Pair* pair = run.ask(); ++n) {
      const Eigen::Vector2d offset = (pair->plus - pair->minus) / 2;
      BOOST_REQUIRE_SMALL((offset.array().abs() - std::pow(n, -0.101)).matrix().norm(), 1e-12);
      const double r = penalty == Penalty::absolute ? 3 : 3 * std::pow(n, 0.1);
      const Eigen::Vector2d w =
          textbook_weights(penalty, {theta.squaredNorm() - 1, theta[0] - 0.5}, r, lambda);
      const Eigen::Vector2d slope =
          (bowl(pair->plus) - bowl(pair->minus)) / 2 * offset.cwiseInverse();
      theta -=
          0.1 * std::pow(n + 100, -0.602) * (slope + w[0] * 2 * theta + Eigen::Vector2d(w[1], 0));
      run.tell(pair->id, bowl(pair->plus), bowl(pair->minus));
    }
    BOOST_TEST((run.result().estimate - theta).norm() < 1e-10);
  }
}

BOOST_AUTO_TEST_CASE(gains_advance_on_tells_not_on_asks) {
  Study study = free_study(1, 100);
  study.in_flight = 5;
  study.method = paper_gains();
  Optimiser run(study);
  while (const Pair* pair = run.ask()) BOOST_TEST(std::abs(pair->plus[0]) == 1.0);
}

BOOST_AUTO_TEST_CASE(gains_left_out_are_calibrated_and_reported) {
  BOOST_TEST(median_error(Spsa()) < 0.3);
  const Result result = run_paper(Spsa(), 1);
  BOOST_TEST(result.gains.at("a") > 0);
  BOOST_TEST(result.gains.at("r") > 0);
  BOOST_TEST(result.gains.at("A") == 400);
}

BOOST_AUTO_TEST_CASE(calibrated_gains_come_in_from_far_outside) {
  Study study = rosen_suzuki_study(4000);
  study.method = Spsa();
  for (Parameter& parameter : study.parameters) parameter.start = 8;
  const Result result = minimise(noisy(rosen_suzuki, 4), study);
  BOOST_REQUIRE(result.state == State::finished);
  BOOST_TEST(rosen_suzuki_error(result) < 1);
}

BOOST_AUTO_TEST_CASE(the_variants_converge) {
  Spsa segmented = paper_gains();
  segmented.perturbation = Perturbation::segmented_uniform;
  BOOST_TEST(median_error(segmented) < 0.25);

  Study study = free_study(2, 4000);
  study.constraints.emplace_back(
      "sum", [](const Vector& x) { return x.sum() - 1; },
      [](const Vector& /*x*/, Vector& /*g*/) { BOOST_FAIL("no gradient is needed"); });
  Spsa whole = paper_gains();
  whole.perturb_penalty = true;
  whole.c = 0.05;
  study.method = whole;
  Optimiser run(study);
  advance(run, bowl);
  BOOST_TEST((run.centre().array() - 0.5).abs().maxCoeff() < 0.05);
}

BOOST_AUTO_TEST_CASE(a_users_schedules_replace_the_power_laws) {
  Spsa own;
  own.a_schedule = [](std::uint64_t n) {
    return 0.1 * std::pow(static_cast<double>(n) + 100, -0.602);
  };
  own.c_schedule = [](std::uint64_t n) { return std::pow(n, -0.101); };
  own.r_schedule = [](std::uint64_t n) { return 10 * std::pow(n, 0.1); };
  BOOST_TEST((run_paper(own, 1, 50).estimate - run_paper(paper_gains(), 1, 50).estimate).norm() <
             1e-9);
  own.a_schedule = [](std::uint64_t /*n*/) { return -1.0; };
  BOOST_TEST(mentions(refusal([&] { run_paper(own, 1); }), "bad-schedule"));
}

BOOST_AUTO_TEST_CASE(a_warning_names_the_broken_condition) {
  const auto warnings = [](double Spsa::* gain, double value) {
    Spsa gains = paper_gains();
    gains.*gain = value;
    std::string all;
    for (const std::string& warning : run_paper(gains, 1, 1).warnings) all += warning;
    return all;
  };
  BOOST_TEST(mentions(warnings(&Spsa::alpha, 1.2), "sum of a_n = infinity"));
  BOOST_TEST(mentions(warnings(&Spsa::gamma, 0), "c_n -> 0"));
  BOOST_TEST(mentions(warnings(&Spsa::gamma, 0.3), "2 (alpha - gamma) > 1"));
  BOOST_TEST(mentions(warnings(&Spsa::alpha, 0.05), "a_n r_n -> 0"));
  BOOST_TEST(warnings(&Spsa::c, 1).find("condition") == std::string::npos);
}

BOOST_AUTO_TEST_CASE(the_series_for_a_power_is_accurate) {
  detail::PowerLaw law(-0.602);
  double worst = 0;
  for (int n = 1; n < 50'000; ++n)
    worst = std::max(worst, std::abs(law.at(n) / std::pow(n, -0.602) - 1));
  BOOST_TEST(worst < 1e-14);
}

BOOST_AUTO_TEST_CASE(every_instruction_set_gives_the_same_bits) {
  Random random(1);
  for (const Index size : {1, 2, 7, 8, 63, 64, 65, 1001}) {
    const auto drawn = [&](double low, double high) {
      return Vector(Vector::NullaryExpr(size, [&] { return random.uniform(low, high); }));
    };
    const Vector theta = drawn(-1, 1);
    const Vector step = drawn(0.1, 1);
    const Vector min = drawn(-1.5, -1);
    const Vector max = drawn(1, 1.5);
    std::vector<std::uint64_t> signs(16);
    for (std::uint64_t& word : signs) word = random.bits();
    for (const double* lowest : {min.data(), static_cast<const double*>(nullptr)}) {
      const auto outputs = [&](const detail::Kernels& kernels) {
        const detail::Lanes lanes{size, signs.data(), step.data(), lowest, max.data()};
        Eigen::MatrixXd out = theta.replicate(1, 3);
        kernels.perturb(lanes, theta.data(), 0.77, &out(0, 0), &out(0, 1));
        kernels.descend(lanes, &out(0, 2), 0.31);
        return out;
      };
      for (const auto* kernels : detail::usable_kernels())
        BOOST_TEST((outputs(*kernels) == outputs(detail::portable_kernels)), kernels->name);
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
