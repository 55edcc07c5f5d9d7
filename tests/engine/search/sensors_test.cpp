#include <map>

#include "tests/support/problems.hpp"

namespace dither::test {
namespace {

/// What a sensor shows, from the true value, a draw of unit noise, and the count of readings.
using Sensor = std::function<double(double truth, double noise, int count)>;

double sound(double truth, double noise, int /*count*/) { return truth + 0.05 * noise; }

double on_grid(double value, double quantum) { return quantum * std::round(value / quantum); }

/// The loss is a bowl, and the limit a plane of 30 to 45 across it.
Result run_with(const Sensor& loss, const Sensor& limit, std::uint64_t seed, Method method = Auto(),
                Index size = 3) {
  Study study = free_study(size, 150, seed);
  study.method = std::move(method);
  study.constraints.push_back(Constraint::measured("heat", {}, 42));
  Random random(seed, 77);
  int count = 0;
  return minimise(
      [&](const Vector& x) {
        ++count;
        const double shown = loss(bowl(x), random.normal(), count);
        return Reading(shown, {limit(30 + 15 * x.mean(), random.normal(), count)});
      },
      study);
}

/// It shows `lie`, of its last sound value and of noise, from reading `from` until `until`.
Sensor dying(int from, int until, const std::function<double(double, double)>& lie) {
  return [=, last = 0.0](double truth, double noise, int count) mutable {
    return count >= from && count < until ? lie(last, noise) : last = sound(truth, noise, count);
  };
}

std::map<std::string, std::function<double(double, double)>> lies() {
  return {{"frozen", [](double last, double) { return last; }},
          {"unplugged", [](double, double) { return -127.0; }},
          {"fallen off", [](double, double noise) { return -60 + 0.05 * noise; }},
          {"pinned", [](double, double) { return 9999.0; }}};
}

}  // namespace

BOOST_AUTO_TEST_SUITE(sensors)

BOOST_AUTO_TEST_CASE(a_limit_whose_sensor_dies_ends_the_run_with_no_feasible_answer) {
  for (const auto& [name, lie] : lies()) {
    for (std::uint64_t seed = 1; seed <= 10; ++seed) {
      const Method method = seed % 2 == 0 ? Method(Auto()) : Method(Spsa());
      const int from = 90 + static_cast<int>(seed);
      const Result result = run_with(sound, dying(from, 999, lie), seed, method);
      BOOST_TEST(result.reason == StopReason::interlock, name << ' ' << seed);
      BOOST_TEST(mentions(result.message, "taken for dead"));
      BOOST_TEST(result.pairs <= 60U, name << ' ' << seed << ": " << result.pairs);
      BOOST_TEST(!result.feasible);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_loss_whose_sensor_dies_is_left_out_and_taken_up_again) {
  for (const auto& [name, lie] : lies()) {
    std::vector<double> errors;
    for (std::uint64_t seed = 1; seed <= 10; ++seed) {
      const int until = seed % 2 == 0 ? 999 : 200;
      const int from = 100 + static_cast<int>(seed % 4 / 2);
      const Result result = run_with(dying(from, until, lie), sound, seed);
      BOOST_TEST(mentions(warnings_of(result), "its sensor may be dead"), name << ' ' << seed);
      BOOST_TEST(result.rejected >= (until == 999 ? 90U : 40U), name << ' ' << seed);
      BOOST_TEST(result.rejected <= (until == 999 ? 105U : 55U), name << ' ' << seed);
      errors.push_back((result.estimate.array() - 0.8).matrix().norm());
    }
    BOOST_TEST(std::ranges::max(errors) < 0.4, name << ": " << std::ranges::max(errors));
  }
}

BOOST_AUTO_TEST_CASE(a_run_that_is_copied_as_its_sensor_dies_ends_the_same) {
  for (const Method& method : {Method(Auto()), Method(Spsa())}) {
    Study study = free_study(3, 80, 5);
    study.method = method;
    study.in_flight = 2;
    const auto estimate_after = [&](bool is_copied) {
      Optimiser run(study);
      Random random(5, 77);
      const Sensor meter = dying(100, 999, lies().at("unplugged"));
      for (int count = 0; !run.done();) {
        const Pair pair = *run.ask();
        const double plus = meter(bowl(pair.plus), random.normal(), ++count);
        run.tell(pair.id, plus, meter(bowl(pair.minus), random.normal(), ++count));
        if (is_copied) run = Optimiser(run);
      }
      return run.result().estimate;
    };
    BOOST_TEST(estimate_after(true) == estimate_after(false));
    BOOST_TEST((estimate_after(false).array() - 1).matrix().norm() < 0.4);
  }
}

BOOST_AUTO_TEST_CASE(a_tracked_loss_may_leap_but_not_stick) {
  for (const auto& [name, lie] : lies()) {
    Study study = free_study(3, 150, 1);
    study.track = true;
    const Sensor meter = dying(100, 999, lie);
    Random random(1, 77);
    int count = 0;
    const Result result =
        minimise([&](const Vector& x) { return meter(bowl(x), random.normal(), ++count); }, study);
    const bool is_dead = bool(mentions(warnings_of(result), "dead"));
    BOOST_TEST(is_dead == (name != "fallen off"), name);
  }
}

BOOST_AUTO_TEST_CASE(a_real_well_is_not_taken_for_a_dead_sensor) {
  const Sensor with_well = [](double truth, double noise, int) {
    return (truth < 0.3 ? -60 : 0) + truth + 0.01 * noise;
  };
  std::uint64_t rejected = 0;
  for (std::uint64_t seed = 1; seed <= 10; ++seed) {
    Study study = free_study(2, 150, seed);
    for (Parameter& parameter : study.parameters) parameter.step = 0.02;
    study.method = seed % 2 == 0 ? Method(Auto()) : Method(Spsa());
    Random random(seed, 77);
    const Result result =
        minimise([&](const Vector& x) { return with_well(bowl(x), random.normal(), 0); }, study);
    BOOST_TEST(!mentions(warnings_of(result), "dead"), seed << warnings_of(result));
    rejected += result.rejected;
    if (seed % 2 == 0) BOOST_TEST(bowl(result.estimate) < 0.3, seed);
  }
  BOOST_TEST(rejected <= 30U);  // Of 3,000 readings, and only at the well's very edge.
}

BOOST_AUTO_TEST_CASE(a_sensor_that_is_coarse_clipped_or_exact_is_believed) {
  const std::map<std::string, Sensor> honest{
      {"exact", [](double truth, double, int) { return truth; }},
      {"coarse",
       [](double truth, double noise, int) { return on_grid(truth + 0.02 * noise, 0.5); }},
      {"coarser", [](double truth, double noise, int) { return on_grid(truth + 0.3 * noise, 2); }},
      {"printed short", [](double truth, double noise,
                           int) { return on_grid(on_grid(truth + 0.01 * noise, 0.0625), 0.01); }},
      {"exact on a grid", [](double truth, double, int) { return on_grid(truth, 0.01); }},
      {"with a floor", [](double truth, double noise,
                          int) { return std::max(truth + 0.05 * noise, truth < 15 ? 1.0 : 35.0); }},
      {"slow to update",
       [held = 0.0](double truth, double noise, int count) mutable {
         return count % 3 == 1 ? held = truth + 0.05 * noise : held;
       }},
      {"with glitches", [](double truth, double noise, int count) {
         return count % 41 < 2 ? -500 * noise : truth + 0.05 * noise;
       }}};
  for (const auto& [name, sensor] : honest) {
    for (std::uint64_t seed = 1; seed <= 12; ++seed) {
      const Method method = seed % 2 == 0 ? Method(Auto()) : Method(Spsa());
      const Result result =
          run_with(sensor, sensor, seed, method, 1 + static_cast<Index>(seed % 3));
      BOOST_TEST(result.reason != StopReason::interlock,
                 name << ' ' << seed << ": " << result.message);
      BOOST_TEST(!mentions(warnings_of(result), "dead"),
                 name << ' ' << seed << warnings_of(result));
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
