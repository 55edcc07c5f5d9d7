// A quick slice of the generators. Each bound is at most about twice what these seeds leave, so
// that a kind which goes wrong is caught. The benchmark has the figures, from other seeds.
#include <map>

#include "tests/support/drawn_tasks.hpp"
#include "tests/support/outcome.hpp"
#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(generators)

namespace {

constexpr std::uint64_t first_seed = 7000;

/// Of the first `runs` draws that take no more than `most_pairs`.
Outcome slice_of(double runs, std::uint64_t most_pairs, const auto& draw) {
  Outcome sum;
  for (std::uint64_t k = 0; sum.runs < runs; ++k) {
    const auto [problem, seed] = draw(k);
    if (problem.pairs <= most_pairs) sum += Outcome(problem, problem.run(seed));
  }
  return sum;
}

}  // namespace

BOOST_AUTO_TEST_CASE(no_kind_of_noise_goes_wrong, *boost::unit_test::label("slow")) {
  const std::map<std::string_view, double> most_gap{
      {"none", 6e-6},        {"normal", 1.5e-3},  {"student", 1.2e-3},  {"glitches", 5e-4},
      {"spikes", 2e-4},      {"cauchy", 3.5e-4},  {"dropouts", 2.5e-4}, {"lopsided", 2.8e-4},
      {"quantised", 2.5e-4}, {"wandering", 7e-4}, {"ramp", 3e-4},       {"shared", 4.5e-5},
      {"relative", 1.5e-4},  {"gamma", 0.17},     {"log-normal", 4e-2}, {"rare-cost", 0.15},
      {"counts", 1.5e-2},    {"successes", 0.13}, {"batches", 7.5e-3}};
  const std::uint64_t kinds = drawing::every_noise.size();
  Outcome all;
  double wasted = 0;
  for (std::uint64_t kind = 0; kind < kinds; ++kind) {
    const std::string_view name = drawing::every_noise[kind].name;
    const auto draw = [&](std::uint64_t k) {
      const std::uint64_t seed = (first_seed + k) * kinds + kind;
      return std::pair(DrawnProblem(seed), seed);
    };
    const Outcome sum = slice_of(24, 1000, draw);
    // Its bound is only a third above what is left, which is within the luck of 24 runs.
    const double gap = (name == "lopsided" ? slice_of(96, 1000, draw) : sum).gap();
    BOOST_TEST(gap < most_gap.at(name), name << " leaves " << gap);
    BOOST_TEST(sum.cover() > 0.75, name << " has " << sum.cover() << " of its intervals right");
    all += sum;
    // In so few pairs, a rare cost's own noise often hides all that there is to gain.
    if (name == "rare-cost") BOOST_TEST(sum.wasted < sum.runs / 2);
    if (name != "rare-cost") wasted += sum.wasted;
  }
  BOOST_TEST(wasted <= 0.025 * all.runs);
  BOOST_TEST(all.with_intervals > 0.7 * all.runs);
  BOOST_TEST(all.cover() > 0.92);
  BOOST_TEST(all.gain_right > 0.92 * all.runs);
}

BOOST_AUTO_TEST_CASE(nor_does_any_kind_of_task, *boost::unit_test::label("slow")) {
  const std::map<std::string_view, double> most_gap{
      {"regulator", 1e-2},    {"circuit", 1e-2},    {"beams", 1e-4},   {"narrow-well", 7e-4},
      {"faulty-meter", 6e-6}, {"good-start", 0.12}, {"unscaled", 5e-6}};
  for (const TaskKind& kind : every_task) {
    const Outcome sum = slice_of(12, 1200, [&](std::uint64_t k) {
      return std::pair(kind.draw(first_seed + k), first_seed + k);
    });
    BOOST_TEST(sum.gap() < most_gap.at(kind.name), kind.name << " leaves " << sum.gap());
    BOOST_TEST(sum.wasted == 0, kind.name << " wastes " << sum.wasted);
  }
}

BOOST_AUTO_TEST_CASE(intervals_allow_for_a_kink_that_the_noise_hides,
                     *boost::unit_test::label("slow")) {
  Outcome sum;
  for (std::uint64_t seed = first_seed; sum.runs < 40; ++seed) {
    const DrawnProblem problem(seed);
    if (problem.shape == "kinks" && problem.pairs <= 1000)
      sum += Outcome(problem, problem.run(seed));
  }
  BOOST_TEST(sum.with_intervals > sum.runs / 2);
  BOOST_TEST(sum.cover() > 0.8);
}

BOOST_AUTO_TEST_CASE(a_skewed_peak_in_few_counts_is_not_missed_by_much,
                     *boost::unit_test::label("slow")) {
  Outcome sum;
  for (std::uint64_t seed = first_seed; sum.runs < 24; ++seed) {
    const DrawnProblem problem(seed);
    const bool is_skewed = problem.shape == "skew" || problem.shape == "cliff";
    if (is_skewed && problem.noise == "counts" && problem.start.size() <= 4 && problem.pairs > 900)
      sum += Outcome(problem, problem.run(seed));
  }
  BOOST_TEST(sum.gap() < 0.02);
  BOOST_TEST(sum.cover() > 0.85);
}

// The box surrogate fits these so closely that its misfits stand out.
BOOST_AUTO_TEST_CASE(exact_readings_are_never_said_to_be_far, *boost::unit_test::label("slow")) {
  for (const std::uint64_t seed : {457501, 457520, 457653, 458204}) {
    const DrawnProblem problem(seed);
    BOOST_TEST_REQUIRE(problem.noise == "none");
    const Result result = problem.run(seed);
    BOOST_TEST(result.rejected == 0U, seed);
    BOOST_TEST(!mentions(warnings_of(result), "far readings"), seed);
  }
}

BOOST_AUTO_TEST_CASE(the_first_glitches_do_not_become_the_noise_of_the_regression,
                     *boost::unit_test::label("slow")) {
  constexpr std::uint64_t seed = 133516;  // One reading in five glitches, and the noise is 0.02.
  const Result result = DrawnProblem(seed).run(seed);
  BOOST_TEST(result.noise_sd.value_or(1) < 0.06);
  BOOST_TEST(result.rejected > 50U);
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
