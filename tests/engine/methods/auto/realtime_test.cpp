#include <thread>

#include "engine/numerics/stages.hpp"
#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(realtime)

namespace {

Study in_real_time(Study study) {
  study.realtime = true;
  return study;
}

/// Every setting of a run, with `between` called before each ask.
std::vector<double> settings_of(const Study& study,
                                const std::function<void(Optimiser&)>& between) {
  Optimiser run(study);
  const Measure measure = noisy(bowl, 0.3);
  std::vector<double> settings;
  while (!run.done()) {
    between(run);
    advance(run, [&](const Vector& x) { return settings.push_back(x.sum()), measure(x); }, 1);
    settings.push_back(run.centre().sum());
  }
  settings.push_back(run.result().estimate.sum());
  return settings;
}

}  // namespace

BOOST_AUTO_TEST_CASE(a_job_does_one_slice_at_a_time) {
  int done = 0;
  detail::Stages stages;
  const auto job = [&] {
    stages.each(4, 30, [&](Index) { ++done; });
    stages.each(100, 30, [&](Index) { return ++done == 10; });
  };
  for (const int expected : {3, 6, 9, 10}) {
    BOOST_TEST(stages.advance(100, job) == (expected == 10));
    BOOST_TEST(done == expected);
  }
  BOOST_TEST(!stages.is_under_way());
}

BOOST_AUTO_TEST_CASE(a_step_may_change_what_came_before_it) {
  std::string done;
  Index count = 3;
  detail::Stages stages;
  const auto job = [&] {
    stages.each(count, 1, [&](Index) { done += 'a'; });
    stages.part([&] {
      for (Index k = 0; k < count; ++k) stages.once(1, [&] { done += 'b'; });
    });
    stages.each(2, 1, [&](Index) { done += 'c', count = 1; });
    stages.once(1, [&] { done += 'd'; });
  };
  while (!stages.advance(1, job)) BOOST_REQUIRE(stages.is_under_way());
  BOOST_TEST(done == "aaabbbccd");
}

BOOST_AUTO_TEST_CASE(it_is_about_as_accurate, *boost::unit_test::label("slow")) {
  const auto error_with = [](bool realtime) {
    return median_over_seeds(7, [=](std::uint64_t seed) {
      Study study = rosen_suzuki_study(2000, seed);
      study.realtime = realtime;
      return rosen_suzuki_error(minimise(noisy(rosen_suzuki, 4, seed), study));
    });
  };
  BOOST_TEST(error_with(true) < 1.6 * error_with(false));
}

BOOST_AUTO_TEST_CASE(every_size_and_mode_converges) {
  for (const Index size : {1, 8, 16, 17, 64}) {
    Study study = in_real_time(free_study(size, 2000));
    study.in_flight = size == 8 ? 5 : 1;
    study.track = size == 16;
    for (Parameter& parameter : study.parameters) parameter.min = -*(parameter.max = 4);
    if (size == 1) study.search = SearchScope::global;
    const Result result = minimise(noisy(bowl, 0.1), study);
    BOOST_TEST(std::sqrt(bowl(result.estimate) / static_cast<double>(size)) < 0.05,
               size << " parameters");
    BOOST_TEST(result.pairs == 2000U);
  }
}

BOOST_AUTO_TEST_CASE(a_hard_limit_does_not_choke_the_pairs_of_a_score_of_parameters) {
  Study study = in_real_time(free_study(17, 3000));
  study.constraints.emplace_back("ball", [](const Vector& x) { return x.squaredNorm() - 17.0 / 4; })
      .hard = true;
  BOOST_TEST((minimise(noisy(bowl, 0.3), study).estimate.array() - 0.5).abs().maxCoeff() < 0.05);
}

BOOST_AUTO_TEST_CASE(results_copies_and_threads_in_mid_refit_change_nothing) {
  const Study study = in_real_time(free_study(7, 400));
  const auto plain = settings_of(study, [](Optimiser&) {});
  BOOST_TEST(plain == settings_of(study, [](Optimiser& run) {
               if (run.pairs() % 37 == 0) static_cast<void>(run.result());
             }));
  BOOST_TEST(plain == settings_of(study, [](Optimiser& run) {
               if (run.pairs() % 5 == 0) run = Optimiser(run);
             }));

  Optimiser passed_round(study);
  const Measure measure = noisy(bowl, 0.3);
  while (!passed_round.done()) std::jthread([&] { advance(passed_round, measure, 7); }).join();
  BOOST_TEST(passed_round.result().estimate.sum() == plain.back());
}

BOOST_AUTO_TEST_CASE(a_run_may_be_dropped_or_throw_in_mid_refit) {
  for (std::uint64_t pairs = 20; pairs < 200; pairs += 45) {
    bool fails = false;
    Study study = in_real_time(free_study(7, 1000));
    study.constraints.emplace_back("wall", [&](const Vector& x) {
      if (fails) throw Error("broken-sensor", "no answer");
      return x[0] - 0.5;
    });
    Optimiser run(study);
    advance(run, noisy(bowl, 0.3), pairs);
    if (pairs % 2 == 0) continue;
    fails = true;
    BOOST_TEST(mentions(refusal([&] { advance(run, noisy(bowl, 0.3)); }), "broken-sensor"));
    BOOST_TEST(run.done());
  }
}

BOOST_AUTO_TEST_CASE(pairs_keep_away_from_settings_that_fail_while_it_refits) {
  Optimiser run(in_real_time(free_study(6, 1500)));
  const Measure measure = noisy(bowl, 0.1);
  while (const Pair* pair = run.ask()) {
    if (std::max(pair->plus[0], pair->minus[0]) > 1.2) {
      run.skip(pair->id);
    } else {
      run.tell(pair->id, measure(pair->plus), measure(pair->minus));
    }
  }
  const Result result = run.result();
  BOOST_TEST((result.skipped > 0 && result.skipped < result.pairs / 5), result.skipped);
  BOOST_TEST(bowl(result.estimate) < 0.05);
}

BOOST_AUTO_TEST_CASE(what_cannot_be_bounded_is_warned_of) {
  BOOST_TEST(
      mentions(check(in_real_time(free_study(65, 10))).at(0).message, "grows with their number"));
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
