#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(skipping)

BOOST_AUTO_TEST_CASE(a_pair_ends_once_each_side_is_told_or_skipped) {
  Optimiser run(free_study(2, 3));
  run.skip(run.ask()->id, Side::minus);
  BOOST_TEST(run.pairs() == 0U);
  BOOST_TEST(mentions(refusal([&] { run.tell(1, Side::minus, 1.0); }), "already-told"));
  run.tell(1, Side::plus, 2.0);
  run.tell(run.ask()->id, Side::plus, 2.0);
  BOOST_TEST(mentions(refusal([&] { run.skip(2, Side::plus); }), "already-told"));
  run.skip(2);
  BOOST_TEST(mentions(refusal([&] { run.skip(9); }), "unknown-id"));
  run.skip(run.ask()->id);
  BOOST_TEST(run.done());
  BOOST_TEST(run.result().skipped == 3U);
  BOOST_TEST(run.result().failed == 0U);
}

BOOST_AUTO_TEST_CASE(a_run_that_measured_nothing_says_so) {
  for (const Index size : {2, 70}) {
    for (const Method& method : {Method(Auto()), Method(Spsa())}) {
      Study study = free_study(size, 200);
      study.method = method;
      Optimiser run(study);
      while (const Pair* pair = run.ask()) run.skip(pair->id);
      BOOST_TEST(mentions(warnings_of(run.result()), "no pair could be measured"));
      BOOST_TEST(run.result().extrapolated);
    }
  }
}

BOOST_AUTO_TEST_CASE(minimise_goes_on_past_readings_that_are_not_finite) {
  for (const Index size : {3, 70}) {
    for (const Method& method : {Method(Auto()), Method(Spsa())}) {
      Study study = free_study(size, static_cast<std::uint64_t>(100 * size));
      study.method = method;
      int calls = 0;
      const Result result = minimise(
          [&](const Vector& x) { return ++calls % 50 == 7 || x[0] > 1.9 ? NAN : bowl(x); }, study);
      BOOST_TEST(result.state == State::finished);
      BOOST_TEST(bowl(result.estimate) < 0.05 * static_cast<double>(size));
    }
  }
}

BOOST_AUTO_TEST_CASE(among_many_parameters_the_one_that_fails_is_fenced_off) {
  for (std::uint64_t seed = 1; seed <= 3; ++seed) {
    const Result result =
        minimise(noisy([](const Vector& x) { return x[5] > 0.7 ? NAN : bowl(x); }, 0.3, seed),
                 free_study(70, 5000, seed));
    BOOST_TEST(bowl(result.estimate) < 0.3);
    BOOST_TEST(result.estimate[5] <= 0.7);
    BOOST_TEST(result.skipped < result.pairs / 5);
  }
}

BOOST_AUTO_TEST_CASE(a_search_comes_back_from_where_nothing_can_be_measured) {
  const auto beyond_edge = [](const Vector& x) { return x.sum() / std::sqrt(x.size()) - 8; };
  for (std::uint64_t seed = 1; seed <= 8; ++seed) {
    Study study = free_study(14, 500, seed);
    study.realtime = seed % 2 == 0;
    Optimiser run(study);
    const Measure measure = noisy([](const Vector& x) { return bowl(x / 3); }, 0.03, seed);
    while (const Pair* asked = run.ask()) {
      const Pair pair = *asked;
      for (const Side side : {Side::plus, Side::minus}) {
        beyond_edge(pair[side]) > 0 ? run.skip(pair.id, side)
                                    : run.tell(pair.id, side, measure(pair[side]));
      }
    }
    const Result result = run.result();
    BOOST_TEST(std::abs(beyond_edge(result.estimate) + 1) < 1.2,
               "seed " << seed << ": " << beyond_edge(result.estimate));
    BOOST_TEST(mentions(warnings_of(result), "at the edge of the settings"), "seed " << seed);
  }
}

BOOST_AUTO_TEST_CASE(an_edge_is_found_though_only_whole_pairs_are_skipped) {
  for (const Index size : {2, 6, 16}) {
    for (std::uint64_t seed = 1; seed <= 3; ++seed) {
      Optimiser run(free_study(size, 500, seed));
      const Measure measure = noisy(bowl, 0.1, seed);
      while (const Pair* pair = run.ask()) {
        if (std::max(pair->plus[0], pair->minus[0]) > 1.2) {
          run.skip(pair->id);
          continue;
        }
        const Reading plus = measure(pair->plus);
        run.tell(pair->id, plus, measure(pair->minus));
      }
      BOOST_TEST_INFO_SCOPE(size << " parameters, seed " << seed);
      BOOST_TEST(run.result().skipped < 500U / 3);
      BOOST_TEST(bowl(run.result().estimate) < 0.03);
    }
  }
}

BOOST_AUTO_TEST_CASE(minimise_stops_soon_after_its_source_dies_and_keeps_its_result) {
  int calls = 0;
  const Result result =
      minimise([&](const Vector& x) { return ++calls > 100 ? NAN : bowl(x); }, free_study(2, 5000));
  BOOST_TEST(result.state == State::failed);
  BOOST_TEST(calls <= 124);
  BOOST_TEST(bowl(result.estimate) < 0.01);
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
