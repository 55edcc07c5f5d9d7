#include "tests/support/drawn_problems.hpp"
#include "tests/support/game.hpp"
#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(verdict)

namespace {

const Gain none(0, 0, 0);

bool holds(const std::optional<Gain>& gain, double truth) {
  const double rounding = 1e-6 * std::abs(truth);
  return gain && gain->low - rounding <= truth && truth <= gain->high + rounding;
}

/// Walks uphill, and calls that its answer.
class Contrary : public Algorithm {
 public:
  explicit Contrary(const SearchSpace& space) : theta_(space.start()) {}

  Search search() override {
    for (;; theta_.array() -= 0.05) {
      const Pair pair(theta_.array() + 0.1, theta_.array() - 0.1);
      co_yield pair;
    }
  }
  [[nodiscard]] Vector centre() const override { return theta_; }

 private:
  Vector theta_;
};

}  // namespace

BOOST_AUTO_TEST_CASE(the_gain_is_right_on_drawn_problems, *boost::unit_test::label("slow")) {
  int runs = 0;
  int right = 0;
  int closed = 0;
  int shown = 0;
  for (std::uint64_t seed = 5000; runs < 100; ++seed) {
    const DrawnProblem problem(seed);
    if (problem.pairs > 500) continue;
    const Result result = problem.run(seed);
    const double fall =
        problem.mean(Vector::Zero(result.estimate.size())) - problem.mean(result.estimate);
    ++runs;
    right += holds(result.gain, fall) ? 1 : 0;
    closed += problem.gap(result) < 0.1 ? 1 : 0;
    shown += problem.gap(result) < 0.1 && result.gain && result.gain->low > 0 ? 1 : 0;
  }
  BOOST_TEST(right >= 90);
  BOOST_TEST(shown >= 0.8 * closed);
}

BOOST_AUTO_TEST_CASE(choosing_among_pure_noise_is_no_gain) {
  int claimed = 0;
  for (std::uint64_t seed = 1; seed <= 40; ++seed) {
    const Result result =
        minimise(noisy([](const Vector&) { return 0; }, 1, seed), free_study(3, 100, seed));
    claimed += result.gain && result.gain->low > 0 ? 1 : 0;
  }
  BOOST_TEST(claimed <= 3);
}

BOOST_AUTO_TEST_CASE(a_drift_is_not_taken_for_a_gain_and_better_is_positive) {
  const Measure measure = noisy([](const Vector& x) { return -bowl(x); }, 0.05);
  double drift = 0;
  const Result result = maximise(
      [&](const Vector& x) { return measure(x).loss + (drift += 0.005); }, free_study(2, 600));
  BOOST_TEST(std::abs(result.gain.value_or(none).value - 2) < 0.15);
}

BOOST_AUTO_TEST_CASE(every_method_and_mode_has_a_gain) {
  for (const std::string_view mode : {"spsa", "track", "realtime", "global", "many"}) {
    const Index size = mode == "many" ? 70 : 3;
    Study study = free_study(size, 1500);
    for (Parameter& parameter : study.parameters) parameter.min = -*(parameter.max = 5);
    if (mode == "spsa") study.method = Spsa();
    if (mode == "global") study.search = SearchScope::global;
    study.track = mode == "track";
    study.realtime = mode == "realtime";
    const Result result = minimise(noisy(bowl, 0.1), study);
    BOOST_TEST(holds(result.gain, static_cast<double>(size) - bowl(result.estimate)), mode);
    BOOST_TEST(result.gain.value_or(none).low > 0, mode);
    BOOST_TEST((result.interval[0] || !result.interval_note.empty()), mode);
  }
}

BOOST_AUTO_TEST_CASE(a_game_has_its_gain_in_elo_too) {
  const Game game{.name = "", .size = 2, .pairs = 3000, .cost = 0.1};
  const Result result = game.play(game.study(1)).result;
  BOOST_TEST(result.gain.value_or(none).low > 0);
  // Between equals, a hundredth more in the chance of a win over that of a loss is 3.5 Elo.
  BOOST_TEST(result.elo.value_or(none).value == 347.4 * result.gain.value_or(none).value,
             boost::test_tools::tolerance(1e-3));
  BOOST_TEST(!minimise(noisy(bowl, 0.1), free_study(2, 50)).elo);
}

BOOST_AUTO_TEST_CASE(an_answer_that_reads_worse_than_the_start_is_not_given) {
  Study study = free_study(2, 100);
  study.custom_method = make_method<Contrary>("contrary", 1);
  const Result result = minimise(noisy(bowl, 0.1), study);
  BOOST_TEST(result.estimate.isZero(0));
  BOOST_TEST(mentions(warnings_of(result), "read worse than the start"));
}

BOOST_AUTO_TEST_CASE(without_noise_the_answer_is_no_worse_than_any_reading) {
  for (std::uint64_t seed = 1; seed <= 5; ++seed) {
    double least = HUGE_VAL;
    const auto stairs = [](const Vector& x) {
      return std::floor(3 * std::abs(x[0] - 2.2)) + std::abs(std::sin(5 * x[1]));
    };
    const Result result =
        minimise([&](const Vector& x) { return least = std::min(least, stairs(x)), stairs(x); },
                 free_study(2, 60, seed));
    BOOST_TEST(stairs(result.estimate) <= least + 1e-9);
    BOOST_TEST(std::abs(result.loss.value_or(9) - stairs(result.estimate)) < 0.01);
  }
}

BOOST_AUTO_TEST_CASE(without_noise_a_glitch_is_not_taken_for_the_best_reading) {
  int taken = 0;
  const Result result = minimise(
      [&](const Vector& x) { return bowl(x) - (++taken == 51 ? 30 : 0); }, free_study(3, 100));
  BOOST_TEST(bowl(result.estimate) < 1e-4);
  BOOST_TEST(std::abs(result.loss.value_or(9)) < 1e-3);
}

BOOST_AUTO_TEST_CASE(a_reading_off_the_grid_is_not_given_as_the_answer) {
  Study study = free_study(1, 30);
  study.parameters[0].resolution = 1;
  const auto loss = [](const Vector& x) { return Reading(std::abs(x[0] - 1.4)); };
  Optimiser run(study);
  advance(run, loss, 10);
  run.add(Observation(vector_of({1.4}), loss(vector_of({1.4}))));
  advance(run, loss);
  BOOST_TEST(run.result().estimate[0] == 1);
}

BOOST_AUTO_TEST_CASE(a_tracked_game_that_has_left_its_start_behind_claims_no_gain) {
  Study study = free_study(2, 400);
  study.compare = study.track = true;
  Optimiser run(study);
  const Measure measure = noisy([](const Vector& x) { return bowl(x / 6); }, 0.002);
  while (const Pair* pair = run.ask()) {
    const double plus = measure(pair->plus).loss;
    run.tell_difference(pair->id, plus - measure(pair->minus).loss);
  }
  BOOST_TEST(bowl(run.result().estimate / 6) < 0.01);
  BOOST_TEST(!run.result().gain);
}

BOOST_AUTO_TEST_CASE(a_limit_is_judged_after_rounding_in_every_mode) {
  for (const std::string_view mode : {"plain", "track", "realtime", "many"}) {
    Study study = free_study(mode == "many" ? 65 : mode == "realtime" ? 20 : 3, 1500);
    study.parameters[0].resolution = 1;
    study.constraints = {Constraint::measured("heat", {}, 1.6)};
    study.track = mode == "track";
    study.realtime = mode == "realtime";
    Random random(1);
    const Result result = minimise(
        [&](const Vector& x) {
          return Reading(bowl(x / 3) + 0.05 * random.normal(), {x[0] + 0.05 * random.normal()});
        },
        study);
    BOOST_TEST((result.estimate[0] == 1 && result.feasible), mode);
    BOOST_TEST(std::abs(result.constraints[0].value.value_or(9) - 1) < 0.15, mode);
  }
}

BOOST_AUTO_TEST_CASE(a_bound_is_not_blamed_for_what_a_constraint_holds) {
  Study study = free_study(2, 200);
  for (Parameter& parameter : study.parameters) parameter.min = 0;
  study.constraints = {"x2 <= 0"};
  BOOST_TEST(minimise(noisy(bowl, 0.1), study).at_bound.empty());
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
