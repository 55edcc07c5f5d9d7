#include "tests/support/field_problems.hpp"
#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(honesty)

BOOST_AUTO_TEST_CASE(the_result_has_what_was_read_at_the_start_and_at_the_end) {
  const Result result =
      maximise(noisy([](const Vector& x) { return 7 - bowl(x); }, 0.01), free_study(3, 300));
  BOOST_TEST(std::abs(result.start_loss.value_or(0) - 4) < 0.05);
  BOOST_TEST(std::abs(result.measured_loss.value_or(0) - 7) < 0.2);
  BOOST_TEST(warnings_of(result).empty());
}

BOOST_AUTO_TEST_CASE(a_start_that_cannot_be_bettered_is_said_to_be_so) {
  const Result result =
      minimise(noisy([](const Vector& x) { return x.squaredNorm(); }, 0.1), free_study(2, 200));
  BOOST_TEST(mentions(warnings_of(result), "no gain"));
}

BOOST_AUTO_TEST_CASE(readings_that_never_vary_name_the_global_search) {
  for (const double sd : {0.0, 1.0}) {
    const Result result = minimise(noisy([](const Vector&) { return 0; }, sd), free_study(2, 60));
    BOOST_TEST(mentions(warnings_of(result), "search = \"global\""));
    BOOST_TEST(!result.interval[0]);
  }
}

BOOST_AUTO_TEST_CASE(a_step_too_wide_is_never_told_to_grow) {
  for (const char* name : {"steep-walls", "flat-valley", "six-decades", "kinks"}) {
    for (std::uint64_t seed = 1; seed <= 3; ++seed) {
      const Result result = field_problem(name).run(seed);
      BOOST_TEST(!mentions(warnings_of(result), "raise step"), name << warnings_of(result));
      BOOST_TEST(result.loss.value_or(-1) > -0.5, name);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_switch_has_its_effect_and_its_bound_is_named) {
  Study study = free_study(1, 200);
  study.parameters.emplace_back("on", 0.0, 1.0, 0.0, 1.0).resolution = 1;
  const Result result =
      minimise(noisy([](const Vector& x) { return bowl(x.head(1)) - x[1]; }, 0.3), study);
  BOOST_TEST(result.estimate[1] == 1);
  BOOST_TEST(result.no_effect.empty());
  BOOST_TEST(result.at_bound == std::vector<std::string>{"on"});
  BOOST_TEST(warnings_of(result).empty());
}

BOOST_AUTO_TEST_CASE(a_measured_limit_that_binds_does_not_push_a_whole_number_aside) {
  for (const double coupling : {0.0, 0.4}) {
    for (std::uint64_t seed = 1; seed <= 6; ++seed) {
      Study study = free_study(1, 80, seed);
      study.parameters.emplace_back("n", 5.0, 1.0, 0.0, 9.0).resolution = 1;
      study.constraints = {Constraint::measured("heat", {}, 1.0)};
      auto loss =
          noisy([](const Vector& v) { return (v - Vector{{1.5, 3.0}}).squaredNorm(); }, 0.02, seed);
      auto heat =
          noisy([&](const Vector& v) { return v[0] + coupling * (v[1] - 3); }, 0.02, seed + 99);
      const Result result =
          minimise([&](const Vector& v) { return Reading(loss(v).loss, {heat(v).loss}); }, study);
      BOOST_TEST(result.estimate[1] == 3);
      BOOST_TEST(std::abs(result.estimate[0] - 1) < 0.02);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_limit_that_no_model_can_follow_is_met_by_a_measured_setting) {
  const double typical = median_over_seeds(5, [](std::uint64_t seed) {
    Study study;
    for (int i = 0; i < 5; ++i) {
      study.parameters.emplace_back(concat("x", i), 4.0, 2.0, -30.0, 30.0);
    }
    for (Parameter& parameter : study.parameters) parameter.resolution = 1;
    study.constraints = {Constraint::measured("volume", {}, 5000.0)};
    const Result result = maximise([](const Vector& x) { return Reading(x.prod(), {x.prod()}); },
                                   budgeted(study, 250, seed));
    BOOST_TEST(result.feasible);
    BOOST_TEST(result.estimate.prod() <= 5000 * 1.05);
    BOOST_TEST(!result.interval_note.empty());
    return result.estimate.prod();
  });
  BOOST_TEST(typical > 4500);
}

BOOST_AUTO_TEST_CASE(a_chance_constraint_is_called_met_only_when_it_is,
                     *boost::unit_test::label("slow")) {
  const auto chance = [](const Vector& x) { return 1 / (1 + std::exp(3 - 2 * x.sum())); };
  int called_feasible = 0;
  int wrongly = 0;
  for (std::uint64_t seed = 1; seed <= 20; ++seed) {
    Study study = free_study(2, 1500, seed);
    for (Parameter& parameter : study.parameters) parameter.step = 0.5;
    study.constraints = {Constraint::measured("fault", {}, 0.1)};
    Random random(seed, ~0ULL);
    const Result result = minimise(
        [&](const Vector& x) {
          const double fault = random.uniform() < chance(x) ? 1 : 0;
          return Reading(bowl(x) + 0.1 * random.normal(), {fault});
        },
        study);
    called_feasible += result.feasible ? 1 : 0;
    wrongly += result.feasible && chance(result.estimate) > 0.11 ? 1 : 0;
    BOOST_TEST(chance(result.estimate) > 0.04);
  }
  BOOST_TEST(called_feasible >= 16);
  BOOST_TEST(wrongly <= 1);
}

BOOST_AUTO_TEST_CASE(a_run_that_is_cut_short_on_its_way_says_so) {
  const Result result = minimise([](const Vector& x) { return x.sum(); }, free_study(2, 15));
  BOOST_TEST(mentions(warnings_of(result), "still moving"));
  BOOST_TEST(warnings_of(minimise(bowl, free_study(2, 50))) == "");
}

Result by_spsa(Study study, const Measure& measure, std::optional<double> a = {}) {
  Spsa gains;
  gains.a = a;
  study.method = gains;
  return minimise(measure, study);
}

BOOST_AUTO_TEST_CASE(spsa_is_quiet_when_all_is_well) {
  for (std::uint64_t seed = 1; seed <= 30; ++seed) {
    BOOST_TEST(warnings_of(by_spsa(free_study(3, 300, seed), noisy(bowl, 0.3, seed))) == "");
  }
}

BOOST_AUTO_TEST_CASE(spsa_warns_of_a_runaway) {
  BOOST_TEST(mentions(warnings_of(by_spsa(free_study(2, 8), bowl, 5)), "run away"));
}

BOOST_AUTO_TEST_CASE(spsa_warns_of_a_spike_early_or_late) {
  for (const int spiked : {1, 399}) {
    const Measure clean = noisy(bowl, 0.05);
    int calls = 0;
    const Result result = by_spsa(free_study(2, 200), [&](const Vector& x) {
      return Reading(clean(x).loss + (++calls == spiked ? 1000 : 0));
    });
    BOOST_TEST(mentions(warnings_of(result), concat("pair ", (spiked + 1) / 2, " read far")));
  }
}

BOOST_AUTO_TEST_CASE(spsa_warns_of_a_bound_and_of_a_measured_limit) {
  Study bounded = free_study(2, 300);
  bounded.parameters[0].max = 1.2;
  BOOST_TEST(mentions(warnings_of(by_spsa(bounded, bowl)), "x1 may be biased"));
  Study limited = free_study(2, 100);
  limited.constraints = {Constraint::measured("sum", {}, 0.5)};
  const Result result =
      by_spsa(limited, [](const Vector& x) { return Reading(bowl(x), {x.sum()}); });
  BOOST_TEST(!result.feasible);
  BOOST_TEST(mentions(warnings_of(result), "'sum' does not hold"));
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
