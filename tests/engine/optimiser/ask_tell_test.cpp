#include <map>

#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(ask_tell)

std::vector<Study> both_methods(const Study& study) {
  std::vector<Study> studies{study, study};
  studies[1].method = Spsa();
  return studies;
}

BOOST_AUTO_TEST_CASE(in_flight_and_the_budget_limit_what_is_out) {
  Study study = free_study(2, 4);
  study.in_flight = 3;
  Optimiser run(study);
  for (PairId id = 1; id <= 3; ++id) BOOST_TEST(run.ask()->id == id);
  BOOST_TEST(run.ask() == nullptr);
  run.tell(2, Side::minus, 1.0);
  BOOST_TEST(run.ask() == nullptr);
  run.tell(2, Side::plus, 2.0);
  BOOST_TEST(run.ask()->id == 4U);
  for (const PairId id : {4, 1}) run.tell(id, 1.0, 2.0);
  BOOST_TEST((run.ask() == nullptr && !run.done()));
  run.tell(3, 1.0, 2.0);
  BOOST_TEST(run.result().reason == StopReason::budget);
  BOOST_TEST(run.result().state == State::finished);
}

BOOST_AUTO_TEST_CASE(a_failed_pair_comes_again_whole) {
  Optimiser run(free_study(2, 10));
  const Pair first = *run.ask();
  run.tell(1, Side::plus, 5.0);
  run.fail(1);
  const Pair* again = run.ask();
  BOOST_TEST((again->id == 1 && again->plus == first.plus));
  run.tell(1, Side::minus, 1.0);
  BOOST_TEST(run.pairs() == 0U);
  BOOST_TEST(run.result().failed == 1U);
}

BOOST_AUTO_TEST_CASE(a_refused_tell_changes_nothing) {
  for (const Study& study : both_methods(rosen_suzuki_study(60))) {
    Optimiser run(study);
    advance(run, rosen_suzuki, 20);
    Optimiser untouched = run;
    const PairId id = run.ask()->id;
    BOOST_TEST(mentions(refusal([&] { run.tell(id, 1.0, NAN); }),
                        "bad-reading: the minus side of pair 21"));
    BOOST_TEST(mentions(refusal([&] { run.tell(id, Side::plus, INFINITY); }), "bad-reading"));
    BOOST_TEST(mentions(refusal([&] { run.tell(id, 1.0, Reading(1.0, {2.0})); }),
                        "has 1 measured values"));
    BOOST_TEST(mentions(refusal([&] { run.tell(id + 1, 1.0, 1.0); }), "unknown-id"));
    BOOST_TEST(mentions(refusal([&] { run.fail(0); }), "unknown-id"));
    BOOST_TEST(mentions(refusal([&] { run.tell(id - 1, 1.0, 1.0); }), "already-told"));
    run.release(id);
    advance(run, rosen_suzuki);
    advance(untouched, rosen_suzuki);
    BOOST_TEST((run.result().estimate == untouched.result().estimate));
  }
}

/// Tells in an order that depends on `order_seed` alone, while asks come early or late.
Vector scrambled_run(const Study& study, std::uint64_t order_seed, bool eager) {
  Optimiser run(study);
  Random order(order_seed);
  std::map<PairId, Pair> out;
  for (PairId oldest = 1; !run.done();) {
    const PairId wanted = std::min(oldest + order.below(study.in_flight), run.budget());
    for (const Pair* pair = nullptr;
         (eager || !out.contains(wanted)) && (pair = run.ask()) != nullptr;) {
      out.emplace(pair->id, *pair);
    }
    Pair& pair = out.at(wanted);
    if (pair.id == 0) continue;
    run.tell(wanted, Side::minus, rosen_suzuki(pair.minus));
    if (eager) static_cast<void>(run.result());
    run.tell(std::exchange(pair.id, 0), Side::plus, rosen_suzuki(pair.plus));
    while (out.contains(oldest) && out.at(oldest).id == 0) ++oldest;
  }
  return run.result().estimate;
}

BOOST_AUTO_TEST_CASE(the_bits_depend_on_the_seed_and_the_order_of_tells_alone) {
  for (Study study : both_methods(rosen_suzuki_study(60))) {
    for (std::uint64_t seed = 1; seed <= 4; ++seed) {
      study.in_flight = 2 * seed;
      study.seed = seed;
      const Vector lazy = scrambled_run(study, seed, false);
      BOOST_TEST((lazy == scrambled_run(study, seed, true)));
      study.seed = seed + 100;
      BOOST_TEST((lazy != scrambled_run(study, seed, false)));
    }
  }
}

BOOST_AUTO_TEST_CASE(a_copy_outlives_its_original) {
  for (const Index size : {3, 70}) {
    auto original = std::make_unique<Optimiser>(free_study(size, 80));
    advance(*original, bowl, 30);
    Optimiser copy = *original;
    advance(*original, bowl);
    const Vector expected = original->result().estimate;
    original.reset();
    advance(copy, bowl);
    BOOST_TEST((copy.result().estimate == expected));
  }
}

BOOST_AUTO_TEST_CASE(a_run_stops_on_request_and_resumes_with_a_larger_budget) {
  Optimiser run(free_study(2, 10));
  advance(run, bowl, 4);
  run.stop();
  BOOST_TEST(run.ask() == nullptr);
  BOOST_TEST(run.result().state == State::stopped);
  run.resume(25);
  advance(run, bowl);
  BOOST_TEST(run.pairs() == 25U);
  BOOST_TEST(mentions(refusal([&] { run.resume(5); }), "bad-budget"));
}

BOOST_AUTO_TEST_CASE(a_trip_ends_the_run_on_the_first_side) {
  Study study = free_study(1, 10);
  study.constraints = {Constraint::measured("heat", {}, 60.0)};
  study.constraints[0].trip_max = 80;
  Optimiser run(study);
  run.tell(run.ask()->id, Side::plus, Reading(1.0, {81.0}));
  BOOST_TEST(run.result().reason == StopReason::interlock);
  BOOST_TEST(mentions(run.result().message, "'heat' read 81"));
}

BOOST_AUTO_TEST_CASE(an_exception_in_a_constraint_reaches_the_caller) {
  bool armed = false;
  Study study = free_study(2, 100);
  study.constraints.emplace_back("fragile", [&](const Vector& x) {
    if (armed) throw std::domain_error("no");
    return x[0] - 5;
  });
  Optimiser run(study);
  armed = true;
  BOOST_CHECK_THROW(advance(run, bowl), std::domain_error);
  armed = false;
  BOOST_TEST(run.result().state == State::failed);
}

BOOST_AUTO_TEST_CASE(divergence_is_never_an_answer) {
  Study unstable = rosen_suzuki_study(4000);
  Spsa gains = paper_gains();
  gains.a = 100;
  unstable.method = gains;
  const Result blown = minimise(rosen_suzuki, unstable);
  const auto unbounded = [](Index size, double sd, std::uint64_t pairs) {
    return minimise(noisy([](const Vector& x) { return x.sum(); }, sd), free_study(size, pairs));
  };
  for (const Result& result :
       {blown, unbounded(2, 0, 4000), unbounded(2, 1, 4000), unbounded(70, 1, 20'000)}) {
    BOOST_TEST(result.reason == StopReason::diverged);
    BOOST_TEST(result.state == State::failed);
    BOOST_TEST(result.estimate.size() == 0);
  }
}

BOOST_AUTO_TEST_CASE(every_mistake_is_listed_with_its_place) {
  Study study({{"a", 9.0, 1.0, 0.0, 5.0}, {"a", 0.0, -1.0}}, {"a + bb <= 1"});
  study.in_flight = 0;
  const std::string message = refusal([&] { static_cast<void>(Optimiser(study)); });
  for (const char* place : {"parameter[0].start", "parameter[1].name", "parameter[1].step",
                            "constraint[0].expression", "study.in_flight"}) {
    BOOST_TEST(mentions(message, place));
  }
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
