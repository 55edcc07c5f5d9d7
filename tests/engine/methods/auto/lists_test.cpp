#include <set>

#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(lists)

namespace {

constexpr std::array<double, 6> tiles{64, 1, 2, 8, 16, 128};

Parameter tile(double start) {
  return Parameter::listed("tile", start, {tiles.begin(), tiles.end()});
}

Parameter catalyst() { return Parameter::named("catalyst", "Ni", {"Pd", "Ni", "Cu", "Fe", "Pt"}); }

/// Copper is the best, at a heat of 0.6.
double yield_of(const Vector& x) {
  constexpr std::array tops{0.5, 0.7, 1.0, 0.2, 0.8}, heats{0.4, 0.5, 0.6, 0.5, 0.45};
  const auto k = static_cast<std::size_t>(x[0]);
  return tops.at(k) * std::exp(-square(x[1] - heats.at(k)) / 0.1);
}

Study chemistry(std::uint64_t pairs, std::uint64_t seed = 1) {
  Study study({catalyst(), Parameter("heat", 0.4, {}, 0, 1)});
  study.goal = Goal::maximise;
  return budgeted(study, pairs, seed);
}

std::string mistakes_in(const Study& study) {
  return refusal([&] { static_cast<void>(Optimiser(study)); });
}

}  // namespace

BOOST_AUTO_TEST_CASE(the_best_name_is_found_and_the_result_is_sure_of_it) {
  for (std::uint64_t seed = 1; seed <= 6; ++seed) {
    Study study = chemistry(30, seed);
    study.search = seed % 2 == 0 ? SearchScope::global : SearchScope::local;
    const Result result = minimise(noisy(yield_of, 0.02, seed), study);
    BOOST_TEST(yield_of(result.estimate) > 0.98, seed);
    BOOST_TEST((!result.interval[0] && result.at_bound.empty()));
    BOOST_TEST(warnings_of(result) == "");
    BOOST_TEST_REQUIRE(result.choices.size() == 1U);
    const std::vector<Choice::Level>& levels = result.choices[0].levels;
    BOOST_TEST(levels[2].chance.value_or(0) > 0.9);
    BOOST_TEST(std::abs(levels[2].loss.value_or(0) - 1) < 0.05);
    std::uint64_t readings = 0;
    for (const Choice::Level& level : levels) readings += level.readings;
    BOOST_TEST(readings == 60U);
  }
}

BOOST_AUTO_TEST_CASE(names_that_are_as_good_are_not_said_to_be_settled) {
  int warned = 0;
  for (std::uint64_t seed = 1; seed <= 6; ++seed) {
    const auto yield = [](const Vector& x) { return -square(x[1] - 0.6); };
    const Result result = minimise(noisy(yield, 0.01, seed), chemistry(25, seed));
    warned += mentions(warnings_of(result), "do not settle the choice of catalyst") ? 1 : 0;
  }
  BOOST_TEST(warned >= 5);
}

BOOST_AUTO_TEST_CASE(names_that_are_held_do_not_narrow_the_pairs) {
  Study study = chemistry(500);
  for (const char* name : {"solvent", "base"})
    study.parameters.push_back(Parameter::named(name, "a", {"a", "b", "c"}));
  const auto yield = [](const Vector& x) { return yield_of(x) * (1 + x[2]) * (1 + x[3]) / 9; };
  const Result result = minimise(noisy(yield, 0.05), study);
  BOOST_TEST(std::abs(result.estimate[1] - 0.6) < 0.005);
  const Interval heats = result.interval[1].value_or(Interval(0, 1));
  BOOST_TEST(heats.high - heats.low < 0.02);
}

BOOST_AUTO_TEST_CASE(a_long_run_reaches_the_floor_under_its_name,
                     *boost::unit_test::label("slow")) {
  for (std::uint64_t seed = 1; seed <= 3; ++seed) {
    Study study = chemistry(1000, seed);
    study.in_flight = seed;
    const Result result = minimise(noisy(yield_of, 0.1, seed), study);
    BOOST_TEST(result.estimate[0] == 2);
    BOOST_TEST(std::abs(result.estimate[1] - 0.6) < 0.008);
    BOOST_TEST(result.interval[1].has_value());
    BOOST_TEST((result.gain && std::abs(result.gain->value - 0.367) < 0.15));
  }
}

BOOST_AUTO_TEST_CASE(a_formula_may_ask_which_name_it_is) {
  Study study = chemistry(30);
  study.constraints.emplace_back("heat <= 1 - 0.8 * (catalyst == 'Cu')").hard = true;
  const Measure measure = noisy(yield_of, 0.01);
  const Result result = minimise(
      [&](const Vector& x) {
        BOOST_TEST((x[0] != 2 || x[1] <= 0.2));
        return measure(x);
      },
      study);
  BOOST_TEST(result.estimate[0] == 4);
  study.constraints = {"catalyst <= 2"};
  BOOST_TEST(mentions(mistakes_in(study), "(catalyst == 'Pd') is 1"));
  study.constraints = {"(catalyst == 'Pb') <= 0"};
  BOOST_TEST(mentions(mistakes_in(study), "'Pb' is not one of its values"));
}

BOOST_AUTO_TEST_CASE(numbers_are_the_only_settings_in_every_mode) {
  const auto loss = [](const Vector& x) {
    return square(std::log2(x[0] / 16)) / 2 + square(x[1] - 1);
  };
  const auto finds_the_best = [&](std::string_view mode, std::uint64_t seed) {
    Study study({tile(2), Parameter("x", 0, 1, -5, 5)});
    if (mode == "unbounded") study.parameters[1].max.reset();
    if (mode == "spsa") study.method = Spsa();
    if (mode == "cautious")
      study.constraints.push_back(Constraint::measured("heat", {}, 200)),
          study.constraints[0].cautious = true;
    study.track = mode == "track";
    study.realtime = mode == "realtime";
    study.compare = mode == "compare";
    Random random(seed, 1);
    std::set<double> seen;
    const Result result = minimise(
        [&](const Vector& x) {
          seen.insert(x[0]);
          Reading reading(loss(x) + 0.02 * random.normal());
          if (mode == "cautious") reading.measured = {x[0] + x[1] + 0.1 * random.normal()};
          return reading;
        },
        budgeted(study, 300, seed));
    const bool is_best = loss(result.estimate) < 0.6;  // 8 is next best, at 0.5.
    BOOST_TEST_CONTEXT(mode) {
      BOOST_TEST(std::ranges::includes(std::set(tiles.begin(), tiles.end()), seen));
      BOOST_TEST(std::ranges::count(tiles, result.estimate[0]) == 1);
      BOOST_TEST((is_best || !result.warnings.empty()), result.estimate);
      if (const auto& ends = result.interval[0])
        BOOST_TEST((std::ranges::count(tiles, ends->low) + std::ranges::count(tiles, ends->high)) ==
                   2);
    }
    return is_best;
  };
  for (const char* mode : {"auto", "unbounded", "spsa", "track", "realtime", "compare"})
    BOOST_TEST(finds_the_best(mode, 1), mode);
  // On so coarse a grid, about one cautious run in thirty stalls.
  int stalled = 0;
  for (std::uint64_t seed = 1; seed <= 6; ++seed)
    stalled += finds_the_best("cautious", seed) ? 0 : 1;
  BOOST_TEST(stalled <= 1);
}

BOOST_AUTO_TEST_CASE(with_no_noise_nothing_is_read_again_and_a_small_table_ends) {
  const Study study({catalyst(), Parameter::listed("tile", 2, {1, 2, 8})});
  // The tables are too rough for any model, which must not take their readings for glitches.
  for (std::uint64_t seed = 1; seed <= 9; ++seed) {
    const auto loss = [&](const Vector& x) {
      return std::sin(3 * x[0] + x[1] + static_cast<double>(seed % 9));
    };
    std::vector<std::pair<double, double>> read;
    double least = 1;
    const Result result = minimise(
        [&](const Vector& x) {
          read.emplace_back(x[0], x[1]);
          least = std::min(least, loss(x));
          return loss(x);
        },
        budgeted(study, 100, seed));
    BOOST_TEST(result.reason == StopReason::precision);
    BOOST_TEST(std::set(read.begin(), read.end()).size() == 15U);
    BOOST_TEST(read.size() <= 22U);
    BOOST_TEST(loss(result.estimate) == least);
    BOOST_TEST(result.rejected == 0U);
  }
}

// Wins and losses tie by chance, and a seed that the sides share makes them alike.
BOOST_AUTO_TEST_CASE(readings_that_only_seem_exact_are_repeated, *boost::unit_test::label("slow")) {
  for (std::uint64_t seed = 1; seed <= 6; ++seed) {
    const bool are_wins = seed % 2 == 0;
    Optimiser run(budgeted(Study({catalyst()}), 90, seed));
    Random random(seed, 1);
    while (const Pair* pair = run.ask()) {
      const double shared = 0.2 * random.normal();
      const auto read = [&](const Vector& x) {
        const double chance = x[0] == 2 ? 0.95 : 0.5;
        return are_wins ? (random.uniform() < chance ? -1 : 0) : shared - chance;
      };
      const double plus = read(pair->plus);
      run.tell(pair->id, plus, read(pair->minus));
    }
    BOOST_TEST(run.result().reason == StopReason::budget);
    BOOST_TEST(run.result().estimate[0] == 2, seed);
  }
}

BOOST_AUTO_TEST_CASE(what_makes_no_sense_is_refused_by_name) {
  const auto with = [](const auto& change) {
    Study study = chemistry(10);
    change(study);
    return mistakes_in(study);
  };
  BOOST_TEST(mentions(with([](Study& s) { s.track = true; }),
                      "tracking follows a slope, so no parameter can be a list of names"));
  BOOST_TEST(mentions(with([](Study& s) { s.compare = true; }), "list of names"));
  BOOST_TEST(mentions(with([](Study& s) { s.realtime = true; }), "list of names"));
  BOOST_TEST(mentions(with([](Study& s) { s.method = Spsa(); }), "they need the auto method"));
  BOOST_TEST(mentions(with([](Study& s) { s.parameters[0].min = 0; }), "so remove min"));
  BOOST_TEST(
      mentions(with([](Study& s) { s.parameters[0].names[3] = "Pd"; }), "'Pd' is listed twice"));
  BOOST_TEST(
      mentions(with([](Study& s) { s.parameters[0] = Parameter::named("c", "Zn", {"Pd", "Ni"}); }),
               "one of the values: Pd, Ni"));
  BOOST_TEST(mentions(with([](Study& s) { (s.parameters[0] = tile(1)).max_move = 10; }),
                      "the gap from 16 to 64"));
  Optimiser run(chemistry(10));
  BOOST_TEST(mentions(refusal([&] { run.add({vector_of({1.5, 0}), 1}); }), "none of the names"));
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
