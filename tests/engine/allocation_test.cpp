// A program of its own, since it replaces malloc (Eigen does not go through operator new).
#include <numbers>

#include "tests/support/problems.hpp"

namespace {
std::uint64_t allocations = 0;
}

// NOLINTBEGIN(*-reserved-identifier)
extern "C" {
void* __libc_malloc(std::size_t size);
void* __libc_calloc(std::size_t nmemb, std::size_t size);
void* __libc_realloc(void* ptr, std::size_t size);

void* malloc(std::size_t size) noexcept { return ++allocations, __libc_malloc(size); }
void* calloc(std::size_t nmemb, std::size_t size) noexcept {
  return ++allocations, __libc_calloc(nmemb, size);
}
void* realloc(void* ptr, std::size_t size) noexcept {
  return ++allocations, __libc_realloc(ptr, size);
}
}
// NOLINTEND(*-reserved-identifier)

namespace dither::test {

BOOST_AUTO_TEST_CASE(ask_and_tell_allocate_nothing) {
  for (const Index size : {4, 20, 64, 300}) {
    for (const std::string_view mode : {"auto", "spsa", "track", "realtime"}) {
      Study study = free_study(size, size <= 4 ? 20'000 : 1500);
      if (mode == "spsa") study.method = Spsa();
      study.track = mode == "track";
      study.realtime = mode == "realtime";
      study.in_flight = 2;
      study.constraints = {"x1^2 + x2^2 <= 1",
                           {"code", [](const Vector& x) { return x[2] - 0.5; }},
                           Constraint::measured("heat", {}, 0.5)};
      study.constraints[0].hard = true;
      study.parameters[3].resolution = 0.01;
      Random random(1);
      std::array<Reading, 2> readings{Reading(0, {0.0}), Reading(0, {0.0})};
      const std::uint64_t at_first = allocations;
      Optimiser run(study);
      const std::uint64_t after_start = allocations;
      while (const Pair* pair = run.ask()) {
        for (int side = 0; side < 2; ++side) {
          const Vector& x = (*pair)[static_cast<Side>(side)];
          readings[side].loss = bowl(x) + square(x.sum()) / 4 + random.normal();
          readings[side].measured[0] = x[3] + 0.1 * random.normal();
        }
        run.tell(pair->id, readings[0], readings[1]);
      }
      const std::uint64_t in_run = allocations - after_start;
      BOOST_TEST(after_start > at_first, "the counter does not see allocations");
      BOOST_TEST(in_run == 0U, size << " parameters, " << mode << ": " << in_run);
      BOOST_TEST(run.pairs() == run.budget());
    }
  }
}

BOOST_AUTO_TEST_CASE(nor_do_a_global_search_and_skips) {
  Study study = free_study(3, 1000);
  study.search = SearchScope::global;
  for (Parameter& parameter : study.parameters) parameter.min = -*(parameter.max = 5);
  Optimiser run(study);
  const std::uint64_t after_start = allocations;
  while (const Pair* pair = run.ask()) {
    const PairId id = pair->id;
    for (const Side side : {Side::plus, Side::minus}) {
      const Vector& x = (*pair)[side];
      x[0] > 0.8 ? run.skip(id, side) : run.tell(id, side, bowl(x));
    }
  }
  const std::uint64_t in_run = allocations - after_start;
  BOOST_TEST(in_run == 0U);
  BOOST_TEST(run.result().skipped > 0U);
}

BOOST_AUTO_TEST_CASE(nor_do_lists_an_equality_and_a_bar) {
  Study study = free_study(3, 300);
  for (Parameter& parameter : study.parameters) parameter.min = -*(parameter.max = 5);
  study.parameters.push_back(Parameter::named("kind", "a", {"a", "b", "c"}));
  study.parameters.push_back(Parameter::listed("size", 2, {0.5, 1, 2, 4}));
  study.constraints.emplace_back("x1 + x2 + size == 2").hard = true;
  study.good_enough = 0.3;
  study.in_flight = 3;
  Optimiser run(study);
  Random random(1);
  const std::uint64_t before = allocations;
  while (const Pair* pair = run.ask())
    run.tell(pair->id, bowl(pair->plus) + random.normal(), bowl(pair->minus) + random.normal());
  const std::uint64_t after = allocations;
  BOOST_TEST(after == before);
  BOOST_TEST(run.pairs() > 120U);
}

BOOST_AUTO_TEST_CASE(nor_does_a_meter_that_dies_and_recovers) {
  for (const Index size : {4, 40}) {
    Study study = free_study(size, 400);
    Optimiser run(study);
    Random random(1);
    const std::uint64_t after_start = allocations;
    while (const Pair* pair = run.ask()) {
      const bool is_dead = pair->id > 300 && pair->id < 320;
      const auto read = [&](const Vector& x) {
        return is_dead ? -1270 : bowl(x) + random.normal();
      };
      const double plus = read(pair->plus);
      run.tell(pair->id, plus, read(pair->minus));
    }
    const std::uint64_t in_run = allocations - after_start;
    BOOST_TEST(in_run == 0U);
    BOOST_TEST(mentions(warnings_of(run.result()), "may be dead"));
  }
}

BOOST_AUTO_TEST_CASE(nor_do_a_loss_that_spans_decades_and_a_sweep_of_angles) {
  for (const bool are_angles : {false, true}) {
    Study study = free_study(20, 1000);
    for (Parameter& parameter : study.parameters) {
      if (are_angles) parameter.step.reset(), parameter.period = 2 * std::numbers::pi;
    }
    Optimiser run(study);
    const auto read = [&](const Vector& x) {
      return are_angles ? -(x.array() - 1).cos().sum() : std::exp(bowl(x));
    };
    const std::uint64_t before = allocations;
    while (const Pair* pair = run.ask()) run.tell(pair->id, read(pair->plus), read(pair->minus));
    const std::uint64_t after = allocations;
    BOOST_TEST(after == before);
    BOOST_TEST(bowl(run.result().estimate) < 0.01);
  }
}

BOOST_AUTO_TEST_CASE(nor_do_they_when_pairs_are_compared) {
  for (const Index size : {4, 40}) {
    Study study = free_study(size, 1000);
    study.compare = true;
    study.constraints = {"x1^2 + x2^2 <= 1"};
    study.parameters[3].period = 20;
    Optimiser optimiser(study);
    Random random(1);
    const std::uint64_t before = allocations;
    while (const Pair* pair = optimiser.ask()) {
      optimiser.tell_difference(pair->id, bowl(pair->plus) - bowl(pair->minus) + random.normal());
    }
    const std::uint64_t after = allocations;
    BOOST_TEST(after == before);
  }
}

}  // namespace dither::test
