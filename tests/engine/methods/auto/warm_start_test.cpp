#include "tests/support/field_problem.hpp"
#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(warm_start)

/// Readings at random in a cube.
std::vector<Observation> log_of(const Measure& measure, Index size, double low, double high,
                                std::size_t rows, std::uint64_t seed) {
  Random random(seed);
  std::vector<Observation> log;
  while (log.size() < rows) {
    const Vector x = Vector::NullaryExpr(size, [&] { return random.uniform(low, high); });
    log.emplace_back(x, measure(x));
  }
  return log;
}

BOOST_AUTO_TEST_CASE(it_saves_measurements) {
  const auto error = [](std::size_t rows) {
    return median_over_seeds(9, [rows](std::uint64_t seed) {
      const Measure measure = noisy(rosen_suzuki, 4, seed);
      Optimiser run(rosen_suzuki_study(10, seed), log_of(measure, 4, -3, 3, rows, seed));
      advance(run, measure);
      return rosen_suzuki_error(run.result());
    });
  };
  BOOST_TEST(error(400) < error(0) / 2);
}

BOOST_AUTO_TEST_CASE(the_first_pair_stays_near_a_log_that_points_far_away) {
  for (std::uint64_t seed = 1; seed <= 10; ++seed) {
    const Measure flank = noisy(shapes::peak_at({10, 2}, 4), 0.003, seed);
    Optimiser run(free_study(2, 100, seed), log_of(flank, 2, -2, 2, 30, seed));
    const Pair& first = *run.ask();
    BOOST_TEST(first.plus.cwiseAbs().cwiseMax(first.minus.cwiseAbs()).maxCoeff() < 2 + 3);
  }
}

BOOST_AUTO_TEST_CASE(a_stale_coarse_or_dark_log_is_about_as_good_as_none,
                     *boost::unit_test::label("slow")) {
  struct Log {
    Loss loss;
    double low, high;
  };
  const Loss peak = shapes::peak_at({2, 2}, 2);
  const auto error = [&](const Log& log, std::size_t rows) {
    return median_over_seeds(21, [&](std::uint64_t seed) {
      Optimiser run(free_study(2, 150, seed),
                    log_of(noisy(log.loss, 0.02, ~seed), 2, log.low, log.high, rows, seed));
      advance(run, noisy(peak, 0.02, seed));
      return (run.result().estimate.array() - 2).matrix().norm();
    });
  };
  const double cold = error({peak, 0, 0}, 0);
  for (const Log& log :
       {Log{shapes::peak_at({2.2, 1.8}, 2), 0, 4}, Log{shapes::peak_at({4, 0}, 2), 0, 4},
        Log{peak, -10, 10}, Log{peak, -20, -16}}) {
    // Two such medians differ by up to this factor by chance.
    const double ratio = error(log, 150) / cold;
    BOOST_TEST(ratio < 1.6, "a log from " << log.low << " gives " << ratio);
  }
}

BOOST_AUTO_TEST_CASE(a_wild_logged_reading_sends_no_probe_out_of_bounds) {
  for (std::uint64_t seed = 1; seed <= 10; ++seed) {
    Study study({{"x", 5.0, 1.0, 4.0, 8.0}, {"y", 5.0, 1.0, 4.0, 8.0}});
    const Measure measure = noisy(shapes::bowl_at({6, 6}), 0.1, seed);
    std::vector<Observation> log = log_of(measure, 2, 5, 7, 60, seed);
    log.back().reading.loss += 100;
    Optimiser run(budgeted(study, 40, seed), log);
    advance(run, [&](const Vector& x) {
      BOOST_REQUIRE((x.minCoeff() >= 4 && x.maxCoeff() <= 8));
      return measure(x);
    });
  }
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
