#include "engine/methods/auto/intake/lag.hpp"
#include "tests/support/problems.hpp"

namespace dither::test {
namespace {

constexpr double limit_sd = 0.02;

Study cautious_study(Index size, std::uint64_t seed, std::optional<double> min, double max) {
  Study study = free_study(size, 300, seed);
  study.constraints.push_back(Constraint::measured("heat", min, max));
  study.constraints.back().cautious = true;
  return study;
}

struct Excursions {
  double share = 0;
  double worst = -HUGE_VAL;  ///< In standard deviations of the limit's noise.
  Result result;
};

Excursions run_within(const Study& study, const std::function<double(const Vector&)>& heat) {
  const Constraint& limits = study.constraints.back();
  Random random(study.seed.value_or(0), ~0ULL);
  Excursions found;
  found.result = minimise(
      [&](const Vector& x) {
        const double excess = std::max(heat(x) - limits.max.value_or(HUGE_VAL),
                                       limits.min.value_or(-HUGE_VAL) - heat(x));
        found.share += excess > 0 ? 1.0 / 600 : 0;
        found.worst = std::max(found.worst, excess / limit_sd);
        const double loss = bowl(x / 3) + 0.02 * random.normal();
        return Reading(loss, {heat(x) + limit_sd * random.normal()});
      },
      study);
  return found;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(caution)

BOOST_AUTO_TEST_CASE(probes_keep_within_a_curved_limit_and_the_answer_reaches_it) {
  const auto steepening = [](const Vector& x) { return std::exp(x.sum() / 3); };
  const auto ball = [](const Vector& x) { return x.squaredNorm() * std::exp(1.0) / 3; };
  for (const auto& heat : {+steepening, +ball}) {
    for (std::uint64_t seed = 1; seed <= 5; ++seed) {
      const Excursions found = run_within(cautious_study(3, seed, {}, std::exp(1.0)), heat);
      BOOST_TEST(found.share <= 0.01);
      BOOST_TEST(found.worst <= 3);
      BOOST_TEST(bowl(found.result.estimate) < square(0.3));
      BOOST_TEST(found.result.feasible);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_limit_that_lags_is_kept_and_is_judged_by_its_settled_value) {
  for (const double readings : {0.0, 3.0, 12.0}) {
    for (std::uint64_t seed = 1; seed <= 4; ++seed) {
      const double keep = readings > 0 ? std::exp(-1 / readings) : 0;
      double heat = 0;
      double hottest = 0;
      const Result result = run_within(cautious_study(3, seed, {}, 4), [&](const Vector& x) {
                              // run_within() asks three times for each reading.
                              heat += (1 - std::cbrt(keep)) * (x.sum() - heat);
                              hottest = std::max(hottest, heat);
                              return heat;
                            }).result;
      BOOST_TEST(hottest < 4.06);
      BOOST_TEST((result.estimate.sum() > 3.6 && result.estimate.sum() < 4.1 && result.feasible));
      BOOST_TEST(std::abs(result.constraints[0].value.value_or(0) - result.estimate.sum()) < 0.15);
      const double lag = result.gains.contains("lag of heat") ? result.gains.at("lag of heat") : 0;
      BOOST_TEST(std::abs(lag - readings) <= 0.5 * readings);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_lag_is_found_with_the_most_parameters) {
  constexpr Index size = detail::Lag::most_parameters;
  detail::Lag lag(size, 1);
  detail::Sample sample(size, 2);
  sample.is_read = {true, true};
  sample.is_single = false;
  Random random(1);
  double heat = 0;
  for (PairId id = 1; id <= 200; ++id) {
    for (double& entry : sample.probe.middle) entry = random.normal();
    for (double& entry : sample.probe.half) entry = random.normal();
    for (const Index side : {0, 1}) {
      const double sign = side == 0 ? 1 : -1;
      const double settled = (sample.probe.middle + sign * sample.probe.half).sum();
      sample.values(1, side) = heat += 0.2 * (settled - heat);
    }
    lag.observe(sample, id);
  }
  BOOST_TEST(lag.review());
  BOOST_TEST(std::abs(lag.readings() + 1 / std::log(0.8)) < 1);
}

BOOST_AUTO_TEST_CASE(a_limit_that_drifts_up_is_followed) {
  for (std::uint64_t seed = 1; seed <= 4; ++seed) {
    double drift = 0;
    const Excursions found = run_within(cautious_study(3, seed, {}, 4),
                                        [&](const Vector& x) { return x.sum() + (drift += 5e-4); });
    BOOST_TEST(found.worst <= 3);
    const double settled = found.result.estimate.sum() + drift;
    BOOST_TEST((settled > 3.7 && settled < 4.05), settled);
  }
}

BOOST_AUTO_TEST_CASE(a_band_narrower_than_a_step_is_followed) {
  for (std::uint64_t seed = 1; seed <= 5; ++seed) {
    const Excursions found = run_within(cautious_study(2, seed, -0.3, 0.3),
                                        [](const Vector& x) { return x[0] - 2 * x[1]; });
    BOOST_TEST(found.share <= 0.01);
    BOOST_TEST(found.worst <= 3);
    BOOST_TEST((found.result.estimate - vector_of({3.54, 1.92})).norm() < 0.3);
  }
}

BOOST_AUTO_TEST_CASE(it_holds_with_many_parameters_in_real_time_and_while_tracking) {
  for (const std::string_view mode : {"many", "realtime", "track"}) {
    const Index size = mode == "many" ? 70 : mode == "realtime" ? 17 : 3;
    Study study = cautious_study(size, 1, {}, 1);
    study.pairs = 3000;
    study.realtime = mode == "realtime";
    study.track = mode == "track";
    const Excursions found =
        run_within(study, [](const Vector& x) { return x.array().square().mean(); });
    BOOST_TEST(found.worst <= 3, mode);
    BOOST_TEST(std::sqrt(bowl(found.result.estimate) / static_cast<double>(size)) < 0.1, mode);
  }
}

BOOST_AUTO_TEST_CASE(without_noise_many_parameters_still_reach_a_distant_limit) {
  Study study = cautious_study(20, 1, {}, 2);
  study.pairs = 500;
  const Result result =
      minimise([](const Vector& x) { return Reading(bowl(x / 3), {x.mean()}); }, study);
  BOOST_TEST(result.estimate.mean() > 1.9);
  BOOST_TEST(result.feasible);
}

BOOST_AUTO_TEST_CASE(a_run_that_ends_before_its_probes_have_widened_says_so) {
  Study study = cautious_study(20, 1, {}, 2);
  study.pairs = 75;
  const Result result = run_within(study, [](const Vector& x) { return x.mean(); }).result;
  BOOST_TEST(mentions(warnings_of(result), "caution has kept the probes close"));
}

BOOST_AUTO_TEST_CASE(an_added_reading_is_not_rounded_across_the_limit) {
  Study study = cautious_study(1, 1, {}, 2.7);
  study.parameters[0].resolution = 1;
  Measure measure = [random = Random(1)](const Vector& x) mutable {
    return Reading(bowl(x / 3) + 0.002 * random.normal(), {x[0] + limit_sd * random.normal()});
  };
  Optimiser run(study);
  advance(run, measure, 100);
  run.add(Observation(vector_of({2.55}), measure(vector_of({2.55}))));
  advance(run, [&](const Vector& x) {
    BOOST_REQUIRE(x[0] < 2.7);
    return measure(x);
  });
  BOOST_TEST(run.result().feasible);
}

BOOST_AUTO_TEST_CASE(a_start_outside_is_reported_before_anything_else_is_probed) {
  const Excursions found = run_within(cautious_study(2, 1, {}, 1), [](const Vector& x) {
    BOOST_REQUIRE(x.isZero(0));
    return 2.0;
  });
  BOOST_TEST(found.result.reason == StopReason::infeasible);
  BOOST_TEST(mentions(found.result.message, "the start is outside the cautious limit on 'heat'"));
  BOOST_TEST(found.result.pairs <= 2);
  BOOST_TEST(!found.result.feasible);
}

BOOST_AUTO_TEST_CASE(what_cannot_be_cautious_is_refused) {
  const auto complaint = [](const Study& study) {
    return refusal([&] { const Optimiser run(study); });
  };
  Study study = cautious_study(2, 1, {}, 1);
  study.method = Spsa();
  BOOST_TEST(mentions(complaint(study), "cautious needs the auto method"));
  BOOST_TEST(mentions(complaint(cautious_study(2, 1, 1, 1)), "with room between them"));
  study = free_study(2, 10);
  study.constraints.emplace_back("x1 <= 1").cautious = true;
  BOOST_TEST(mentions(complaint(study), "set hard = true"));
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
