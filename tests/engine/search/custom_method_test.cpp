#include "examples/own_method/wang_spall.hpp"
#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(custom_method)

/// A method whose whole body, and centre, the test supplies.
class Inline : public Algorithm {
 public:
  using Body = std::function<Search(Vector& centre)>;
  Inline(const SearchSpace& space, Body body) : centre_(space.start()), body_(std::move(body)) {}
  Search search() override { return body_(centre_); }
  [[nodiscard]] Vector centre() const override { return centre_; }

 private:
  Vector centre_;
  Body body_;
};

Study with_body(Study study, const Inline::Body& body) {
  study.custom_method = make_method<Inline>("inline", 1, body);
  return study;
}

Search yield_for_ever(Pair pair, std::shared_ptr<int> frames) {
  for (;; ++*frames) static_cast<void>(co_yield pair);
}

Study repeating(const Study& study, const Pair& pair,
                const std::shared_ptr<int>& frames = std::make_shared<int>()) {
  return with_body(study, [=](Vector& /*centre*/) { return yield_for_ever(pair, frames); });
}

// g++ 12 frees `co_yield c ? Pair(..) : Pair(..)` twice, so no temporary may compile there.
template <typename T>
constexpr bool can_yield =
    requires(Search::promise_type promise) { promise.yield_value(std::declval<T>()); };
static_assert(can_yield<Pair&> && can_yield<const Pair&>);
static_assert(!can_yield<Pair> && !can_yield<const Pair>);
static_assert(!std::is_aggregate_v<Pair> && !std::is_aggregate_v<Reading>);

BOOST_AUTO_TEST_CASE(an_allowed_pair_is_handed_out_bit_for_bit) {
  const Pair wanted(vector_of({0.1, -0.3}), vector_of({0.7, 1.1}));
  Study study = free_study(2, 5);
  study.parameters[0].start = 0.3;
  Optimiser run(repeating(study, wanted));
  const Pair* pair = run.ask();
  BOOST_TEST((pair->id == 1 && pair->plus == wanted.plus && pair->minus == wanted.minus));
}

BOOST_AUTO_TEST_CASE(any_other_is_made_safe) {
  Study study({{"x", 1.0, 0.5, 0.0, 2.0}, {"y", 1.0, 0.5, 0.1, 10.0}, {"n", 0.0, 2.0}},
              {"x + y <= 4"});
  study.parameters[1].scale = Scale::log;
  study.parameters[2].resolution = 1;
  study.constraints[0].hard = true;
  Random random(1);
  const auto anywhere = [&] {
    return Vector(Vector::NullaryExpr(3, [&] { return random.uniform(-9, 9); }));
  };
  for (int trial = 0; trial < 200; ++trial) {
    Optimiser run(repeating(study, Pair(anywhere(), anywhere())));
    const Pair& pair = *run.ask();
    for (const Vector& x : {pair.plus, pair.minus}) {
      BOOST_REQUIRE((x[0] >= 0 && x[0] <= 2 && x[1] >= 0.1 && x[0] + x[1] <= 4));
      BOOST_REQUIRE(x[2] == std::round(x[2]));
    }
    BOOST_REQUIRE(std::abs(pair.plus[0] - pair.minus[0]) <= 1 + 1e-9);
  }
}

Search count_up(Vector& centre, int mark, std::vector<int>* marks) {
  for (;;) {
    const Pair pair(vector_of({mark / 10.0}), vector_of({0}));
    const MeasuredPair& measured = co_yield pair;
    BOOST_TEST(measured.pair.plus[0] == pair.plus[0]);
    centre[0] += measured.reading(Side::plus);
    marks->push_back(mark);
  }
}

BOOST_AUTO_TEST_CASE(each_pair_in_flight_resumes_the_coroutine_that_yielded_it) {
  Study study = free_study(1, 4);
  study.in_flight = 3;
  study.goal = Goal::maximise;
  std::vector<int> marks;
  int lanes = 0;
  Optimiser run(
      with_body(study, [&](Vector& centre) { return count_up(centre, ++lanes, &marks); }));
  while (run.ready()) static_cast<void>(run.ask());
  for (const PairId id : {3, 1}) run.tell(id, 1.0, 0.0);
  BOOST_TEST(run.ask()->id == 4U);
  for (const PairId id : {4, 2}) run.tell(id, 1.0, 0.0);
  BOOST_TEST(marks == (std::vector{3, 1, 3, 2}));
  BOOST_TEST(run.result().estimate[0] == -4);
  run.resume(5);
  BOOST_TEST(run.ask()->id == 5U);
}

Search end_after_one(Vector& centre, double last) {
  const Pair pair(centre, centre);
  static_cast<void>(co_yield pair);
  if (last < 0) throw std::domain_error("no");
  centre[0] = last;
}

Optimiser ending_at(double last) {
  Study study({{"x", 0.0, 1.0, -1.0, 1.0}});
  return Optimiser(
      with_body(study, [last](Vector& centre) { return end_after_one(centre, last); }));
}

BOOST_AUTO_TEST_CASE(returning_finishes_the_run_within_the_bounds) {
  Optimiser run = ending_at(5);
  advance(run, bowl);
  BOOST_TEST(run.result().reason == StopReason::precision);
  BOOST_TEST(run.result().estimate[0] == 1);
}

BOOST_AUTO_TEST_CASE(an_exception_reaches_the_caller_and_fails_the_run) {
  Optimiser run = ending_at(-1);
  BOOST_CHECK_THROW(advance(run, bowl), std::domain_error);
  BOOST_TEST(run.result().state == State::failed);
  BOOST_TEST(run.ask() == nullptr);
  BOOST_TEST(mentions(refusal([&] { run.resume(2000); }), "broken"));
}

BOOST_AUTO_TEST_CASE(nonsense_is_never_measured_nor_an_answer) {
  Optimiser run = ending_at(NAN);
  advance(run, bowl);
  BOOST_TEST(run.result().reason == StopReason::diverged);
  const Pair broken(vector_of({NAN}), vector_of({0}));
  BOOST_TEST(Optimiser(repeating(free_study(1, 5), broken)).ask() == nullptr);
  BOOST_TEST(mentions(refusal([&] { Optimiser(repeating(free_study(2, 5), Pair(3))).stop(); }),
                      "bad-method: the method gave a setting of 3 values"));
}

BOOST_AUTO_TEST_CASE(destruction_in_mid_run_frees_every_frame) {
  const auto frames = std::make_shared<int>();
  Study study = free_study(2, 100);
  study.in_flight = 5;
  {
    Optimiser run(repeating(study, Pair(2), frames));
    advance(run, bowl, 7);
    Optimiser moved = std::move(run);
    moved.tell(moved.ask()->id, Side::plus, 1.0);
    BOOST_TEST(mentions(refusal([&] { Optimiser(moved).stop(); }), "not-copyable"));
  }
  BOOST_TEST(*frames == 7);
  BOOST_TEST(frames.use_count() == 1);
}

BOOST_AUTO_TEST_CASE(the_example_works_with_pairs_in_flight) {
  Study study = rosen_suzuki_study(4000);
  study.in_flight = 4;
  study.custom_method = make_method<WangSpall>("wang-spall", 1);
  BOOST_TEST(rosen_suzuki_error(minimise(noisy(rosen_suzuki, 4), study)) < 0.3);
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
