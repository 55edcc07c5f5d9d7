#include "tests/support/problems.hpp"

namespace dither::test {
namespace {

Study interlocked_study(Index size, const Method& method = Auto()) {
  Study study = free_study(size, 300);
  study.constraints.push_back(Constraint::measured("amps", {}, {}));
  study.constraints.back().trip_max = 1;
  study.method = method;
  return study;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(trips)

BOOST_AUTO_TEST_CASE(minimise_measures_nothing_after_a_trip_of_any_form) {
  for (const Reading& hot :
       {Reading(1, {2}), Reading(NAN, {2}), Reading(1, {HUGE_VAL}), Reading(1, {9.9e37})}) {
    for (const int when : {7, 8}) {
      int calls = 0;
      const Result result =
          minimise([&](const Vector& x) { return ++calls == when ? hot : Reading(bowl(x), {0}); },
                   interlocked_study(2));
      BOOST_TEST(result.reason == StopReason::interlock);
      BOOST_TEST(calls == when);
    }
  }
}

BOOST_AUTO_TEST_CASE(an_overload_on_the_other_side_is_only_a_failed_reading) {
  int calls = 0;
  const Result result =
      minimise([&](const Vector& x) { return Reading(bowl(x), {++calls == 7 ? -HUGE_VAL : 0}); },
               interlocked_study(2));
  BOOST_TEST(result.reason == StopReason::budget);
}

BOOST_AUTO_TEST_CASE(a_tell_that_is_refused_still_trips) {
  const Reading cool(1, {0});
  const Reading hot(1, {2});
  Optimiser late(interlocked_study(2));
  late.tell(late.ask()->id, cool, cool);
  BOOST_TEST(mentions(refusal([&] { late.tell(1, cool, hot); }), "already-told"));
  BOOST_TEST(late.result().reason == StopReason::interlock);

  Optimiser spoilt(interlocked_study(2));
  BOOST_TEST(mentions(refusal([&] { spoilt.tell(spoilt.ask()->id, hot, Reading(NAN, {0})); }),
                      "bad-reading"));
  BOOST_TEST(spoilt.result().reason == StopReason::interlock);
}

BOOST_AUTO_TEST_CASE(a_resumed_run_never_asks_a_setting_that_has_tripped) {
  for (const Method& method : {Method(Auto()), Method(Spsa())}) {
    for (const auto& [size, cell] : {std::pair(1, 1.0), {2, 0.5}, {2, 0.0}, {70, 0.0}}) {
      Study study = interlocked_study(size, method);
      for (Parameter& parameter : study.parameters) {
        if (cell > 0) parameter.resolution = cell;
      }
      Optimiser run(study);
      std::vector<Vector> tripped;
      const auto tell = [&](PairId id, Side side, const Vector& x) {
        for (const Vector& old : tripped) BOOST_REQUIRE((x - old).cwiseAbs().maxCoeff() >= 0.05);
        const bool is_hot = x[0] > 0.9 && tripped.size() < 5;
        if (is_hot) tripped.push_back(x);
        run.tell(id, side, Reading(bowl(x), {is_hot ? 9.9e37 : 0}));
      };
      for (; run.pairs() < run.budget(); run.resume(run.budget())) {
        while (const Pair* asked = run.ask()) {
          const Pair pair = *asked;
          tell(pair.id, Side::plus, pair.plus);
          if (!run.done()) tell(pair.id, Side::minus, pair.minus);
        }
        BOOST_REQUIRE(run.result().reason == StopReason::interlock || run.pairs() == run.budget());
      }
      BOOST_TEST(!tripped.empty());
    }
  }
}

BOOST_AUTO_TEST_CASE(an_answer_at_a_setting_that_tripped_is_not_feasible) {
  Study study = interlocked_study(1);
  study.parameters[0].resolution = 1;
  Optimiser run(study);
  for (; run.pairs() < run.budget(); run.resume(run.budget())) {
    advance(run, [](const Vector& x) { return Reading(bowl(x), {x[0] == 1 ? 1.5 : 0}); });
  }
  const Result result = run.result();
  BOOST_TEST((result.estimate[0] != 1 || !result.feasible));
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
