#include "adapters/timing/sample_clocks.hpp"

#include <boost/test/unit_test.hpp>
#include <vector>

#include "engine/numerics/random.hpp"

namespace dither::test {
namespace {

BOOST_AUTO_TEST_SUITE(sample_clocks)

// Blocks, stalls with a throttled catch-up and a hiccup in that, gaps and a stored backlog, drawn
// at random.
BOOST_AUTO_TEST_CASE(no_sample_is_dated_later_than_it_was_taken) {
  for (std::uint64_t seed = 1; seed <= 60; ++seed) {
    detail::Random random(seed);
    const double period = std::pow(10, random.uniform(-4, -1));
    const std::size_t block = seed % 3 == 0 ? 1 + random.below(200) : 1;
    const double catching_up = period / random.uniform(1.5, 20);
    detail::ArrivalClock clock;
    clock.arrive(0, 5000, true);
    double taken = 0, arrived = 0, too_late = -HUGE_VAL, lateness = 0, count = 0;
    std::vector<double> held;
    for (int k = 0; k < 20'000; ++k) {
      held.push_back(taken += period * (k % 5000 == 2500 && seed % 2 == 0 ? 300 : 1));
      if (held.size() < block) continue;
      const double stall = k % 5000 == 4000 ? 200 * period : 0;
      if (k % 5000 == 4050 && period < 0.01 && block == 1) arrived += 30 * period;
      arrived = std::max(taken + stall + random.uniform(0, std::min(period / 10, 1e-3)),
                         arrived + catching_up * static_cast<double>(block));
      clock.arrive(arrived, held.size(), true);
      for (std::size_t j = 0; j < held.size(); ++j) {
        const double earliest = clock.time_of(j).earliest;
        too_late = std::max(too_late, earliest - held[j]);
        if (std::isfinite(earliest)) lateness += held[j] - earliest, ++count;
      }
      held.clear();
    }
    BOOST_TEST(too_late < 2e-3, "seed " << seed << ": " << too_late);
    BOOST_TEST(lateness / count < 0.05 + period * (50 + 2 * static_cast<double>(block)),
               "seed " << seed);
  }
}

BOOST_AUTO_TEST_CASE(a_device_clock_is_followed_through_skew_a_reset_and_a_garbled_stamp) {
  for (const double rate : {0.995, 1.005}) {
    detail::DeviceClock clock;
    detail::Random random(1);
    for (int k = 0; k < 30'000; ++k) {
      const double taken = 0.01 * k,
                   stamp = k == 20'000 ? 9e9 : rate * (k < 10'000 ? taken + 500 : taken - 100);
      clock.arrive(taken + 1e-3 * random.uniform() + (k % 10 == 0 ? 0 : 5e-3), stamp);
      const detail::SampleTime time = clock.time_of(stamp, -1.8e9, 2);
      if (k % 10'000 < 50) continue;
      BOOST_REQUIRE(time.earliest < taken + 3e-3);
      BOOST_REQUIRE(std::abs(time.likely - taken) < 3e-3);
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace dither::test
