#include <dither/pairs.hpp>
#include <range/v3/range/conversion.hpp>
#include <range/v3/view/enumerate.hpp>
#include <range/v3/view/take.hpp>
#include <range/v3/view/zip.hpp>

#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(pair_range)

BOOST_AUTO_TEST_CASE(it_asks_only_for_what_is_read) {
  Optimiser run(wide_study(100));
  auto three = pairs(run) | ranges::views::take(3);
  BOOST_TEST(mentions(refusal([&] { run.fail(1); }), "has not been asked"));
  for (const auto& [k, pair] : three | ranges::views::enumerate) {
    run.tell(pair.id, 1.0, 2.0);
    BOOST_TEST(pair.id == k + 1);
  }
  BOOST_TEST(run.ask()->id == 4U);
}

BOOST_AUTO_TEST_CASE(zipped_with_a_log_it_repeats_the_run) {
  Optimiser live(free_study(2, 50));
  std::vector<std::array<double, 2>> log;
  for (const Pair& pair : pairs(live) | ranges::views::take(30)) {
    log.push_back({bowl(pair.plus), bowl(pair.minus)});
    live.tell(pair.id, log.back()[0], log.back()[1]);
  }
  Optimiser again(free_study(2, 50));
  for (const auto& [pair, logged] : ranges::views::zip(pairs(again), log))
    again.tell(pair.id, logged[0], logged[1]);
  BOOST_TEST((again.result().estimate == live.result().estimate));
  BOOST_TEST(again.ask()->id == 31U);
}

BOOST_AUTO_TEST_CASE(it_ends_when_nothing_more_may_be_out) {
  Optimiser run(wide_study(6));
  const auto batch = pairs(run) | ranges::to<std::vector>();
  BOOST_TEST(batch.size() == 4U);
  for (const Pair& pair : batch) run.tell(pair.id, 1.0, 2.0);
  for (const Pair& pair : pairs(run)) run.tell(pair.id, 1.0, 2.0);
  BOOST_TEST(run.done());
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
