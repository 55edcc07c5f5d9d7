#include <boost/test/unit_test.hpp>

#include "tests/support/timed_rig.hpp"

namespace dither::test {
namespace {

/// Errors of readings at random settings, in their own stated sd.
struct Visits {
  Visits(const Dynamics& how, std::uint64_t seed, detail::Dwell::Options options = {},
         bool is_polled = true)
      : rig(how, 2, seed), dwell(dwell_for(rig, options, is_polled)), random(seed) {}

  void make(int count) {
    for (int k = 0; k < count; ++k) {
      const Vector setting{{random.uniform(-1, 1), random.uniform(-1, 1)}};
      const Reading reading = rig.read(setting, dwell);
      const double error = reading.loss - rig.loss(setting);
      worst = std::max(worst, std::abs(error));
      if (reading.sd > 0) deviates.add(error / reading.sd);
    }
  }

  TimedRig rig;
  detail::Dwell dwell;
  detail::Random random;
  detail::Moments deviates;
  double worst = 0;
};

BOOST_AUTO_TEST_SUITE(dwelling)

BOOST_AUTO_TEST_CASE(the_dead_time_and_the_lag_are_learnt_at_any_scale) {
  for (const double scale : {0.02, 1.0, 10.0}) {
    Visits visits(
        {.period = 0.005 * scale, .dead_time = 0.2 * scale, .lag = 0.1 * scale, .noise = 0.05}, 1);
    visits.make(12);
    const detail::Delay delay = visits.dwell.report().delay.value_or(detail::Delay());
    BOOST_TEST(delay.dead_time == 0.2 * scale, boost::test_tools::tolerance(0.35));
    BOOST_TEST(delay.lag == 0.1 * scale, boost::test_tools::tolerance(0.6));
    BOOST_TEST(visits.worst < 0.15);
    BOOST_TEST(visits.dwell.warning().empty());
  }
}

BOOST_AUTO_TEST_CASE(with_no_noise_nothing_from_before_a_move_is_left) {
  for (std::uint64_t seed = 1; seed <= 4; ++seed) {
    Visits visits({.dead_time = 0.07 * static_cast<double>(seed)}, seed);
    visits.make(20);
    BOOST_TEST(visits.worst < 1e-12);
    BOOST_TEST(visits.dwell.report().settle < 1.5 * visits.rig.dynamics.dead_time);
  }
}

BOOST_AUTO_TEST_CASE(a_run_may_begin_while_the_rig_still_answers_an_earlier_move) {
  for (std::uint64_t seed = 1; seed <= 8; ++seed) {
    const double dead_time = 0.06 * static_cast<double>(seed);
    Visits visits({.dead_time = dead_time, .lag = 0.03, .noise = 0.02}, seed, {.time_limit = 60});
    visits.rig.move(Vector::Ones(2));
    visits.rig.read(Vector::Ones(2), visits.dwell);
    visits.make(10);
    BOOST_TEST(visits.worst < 0.15, "seed " << seed << ": " << visits.worst);
  }
}

BOOST_AUTO_TEST_CASE(a_value_that_the_meter_only_repeats_is_no_new_sample) {
  for (const bool is_polled : {true, false}) {
    for (std::uint64_t seed = 1; seed <= 4; ++seed) {
      Visits visits({.noise = 0.05, .refresh = 0.1}, seed, {}, is_polled);
      visits.make(10);
      visits.deviates = {};
      visits.make(100);
      BOOST_TEST(visits.worst < 0.25, "seed " << seed << ": " << visits.worst);
      BOOST_TEST(std::sqrt(visits.deviates.variance()) == 1, boost::test_tools::tolerance(0.4));
    }
  }
}

BOOST_AUTO_TEST_CASE(a_coarse_meter_is_not_waited_for_and_its_sd_holds_the_rounding) {
  for (std::uint64_t seed = 1; seed <= 4; ++seed) {
    Visits visits({.lag = 0.08, .digit = 0.02}, seed);
    visits.make(70);
    BOOST_TEST(visits.dwell.report().settle < 10 * visits.rig.dynamics.lag);
    BOOST_TEST(visits.worst < 2 * visits.rig.dynamics.digit);
    BOOST_TEST(visits.rig.read(Vector::Zero(2), visits.dwell).sd == 0.02 / std::sqrt(12),
               boost::test_tools::tolerance(0.05));
    BOOST_TEST(visits.dwell.warning().empty());
  }
}

BOOST_AUTO_TEST_CASE(a_slow_meter_spends_few_samples_on_learning) {
  Visits visits({.period = 1, .noise = 0.01}, 1);
  visits.make(40);
  BOOST_TEST(visits.rig.now < 3 * 40);
}

BOOST_AUTO_TEST_CASE(the_sd_allows_for_correlation) {
  for (const double memory : {0.0, 0.02, 0.1}) {
    Visits visits({.noise = 0.1, .noise_memory = memory}, 2, {.settle = 0.01, .repeat = 50}, false);
    visits.make(20);
    visits.deviates = {};
    visits.make(200);
    BOOST_TEST(std::sqrt(visits.deviates.variance()) == 1, boost::test_tools::tolerance(0.3));
  }
}

BOOST_AUTO_TEST_CASE(a_plant_that_grows_slower_is_waited_for_again) {
  for (const Dynamics& slower :
       {Dynamics{.dead_time = 0.4, .noise = 0.05}, {.lag = 0.3, .noise = 0.05}}) {
    Visits visits({.dead_time = 0.05, .noise = 0.05}, 3);
    visits.make(30);
    visits.rig.dynamics = slower;
    visits.make(24);
    visits.worst = 0;
    visits.make(20);
    BOOST_TEST(visits.worst < 0.2);
  }
}

BOOST_AUTO_TEST_CASE(repeat_grows_with_the_time_of_a_move_and_with_the_noise) {
  const auto repeat = [](double speed, double noise) {
    Visits visits({.speed = speed, .noise = noise}, 4, {.time_limit = 600});
    visits.make(20);
    return visits.dwell.report().repeat;
  };
  BOOST_TEST(repeat(2, 0) == 1);
  BOOST_TEST(repeat(2, 1) > 5 * repeat(2, 0.01));
  BOOST_TEST(repeat(2, 1) > 5 * repeat(100, 1));
}

BOOST_AUTO_TEST_CASE(a_stated_settle_is_warned_of_only_if_it_is_too_short) {
  for (std::size_t kind = 0; kind < 2; ++kind) {
    for (std::uint64_t seed = 1; seed <= 4; ++seed) {
      const Dynamics how = TimedRig::drawn(kind, seed);
      const double enough = how.dead_time + 4 * (how.lag + how.stage_lag);
      for (const double settle : {enough / 10, enough}) {
        Visits visits(how, seed, {.settle = settle, .repeat = 4}, false);
        visits.make(20);
        BOOST_TEST(visits.dwell.warning().empty() == (settle == enough),
                   kind << " " << seed << " " << settle);
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(a_rig_that_never_answers_is_not_waited_for_without_end) {
  Visits visits({.period = 0.02, .dead_time = 1e9, .noise = 1}, 5);
  visits.make(10);
  BOOST_TEST(visits.rig.now < 60);
  BOOST_TEST(visits.dwell.warning().starts_with("no move was seen to change 'loss'"));
}

BOOST_AUTO_TEST_CASE(a_drift_is_not_taken_for_a_lag) {
  for (std::uint64_t seed = 1; seed <= 4; ++seed) {
    Visits visits({.lag = 0.05, .noise = 0.1, .drift = 0.1}, seed);
    visits.make(20);
    BOOST_TEST(visits.rig.now < 40);
  }
}

BOOST_AUTO_TEST_CASE(the_nearer_side_is_first_unless_drift_would_build_up) {
  const TimedRig rig({}, 3, 1);
  detail::SideOrder order(rig.study());
  detail::Random random(1);
  Vector at = Vector::Zero(3), ways = at;
  double travel = 0, in_turn = 0;
  for (PairId id = 1; id <= 400; ++id) {
    // Each pair lies further on, so the nearer side is always the one behind.
    const Vector half{{1, random.sign(), random.sign()}};
    const Vector centre{{id <= 200 ? 0 : 3.0 * static_cast<double>(id), 0, 0}};
    Pair pair(centre + random.sign() * half, centre);
    pair.minus = 2 * centre - pair.plus;
    pair.id = id;
    const Side first = order.first_of(pair, at);
    if (id <= 200)
      travel += (pair[first] - at).norm(), in_turn += (pair[detail::side_in_turn(id)] - at).norm();
    at = 2 * centre - pair[first];
    ways += (at - pair[first]).normalized();
    BOOST_TEST(ways.norm() < 5);
  }
  BOOST_TEST(travel < 0.7 * in_turn);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace dither::test
