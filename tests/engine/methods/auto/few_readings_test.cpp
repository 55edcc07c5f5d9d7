#include <map>

#include "tests/support/problems.hpp"
#include "tests/support/small_budgets.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(few_readings)

namespace {

constexpr std::uint64_t first_short_seed = 7000;

Study unit_box(Index size, double start, std::uint64_t pairs, std::uint64_t seed, bool is_global) {
  return budgeted(drawing::in_unit_box(Vector::Constant(size, start), 2, is_global).study, pairs,
                  seed);
}

double hill(const Vector& x, double top) {
  return std::exp(-(x.array() - top).square().sum() / 0.06);
}
/// The start of 0.25 is on the lower one.
double two_hills(const Vector& x) { return -0.7 * hill(x, 0.25) - hill(x, 0.8); }

}  // namespace

BOOST_AUTO_TEST_CASE(each_kind_of_short_task_is_all_but_solved, *boost::unit_test::label("slow")) {
  // About three times what hundreds of other seeds leave.
  const std::map<std::string_view, double> most_gap{
      {"resonance", 2.5e-3}, {"shaped", 2e-3},   {"matching", 6e-3}, {"controller", 1.5e-3},
      {"hills", 2e-3},       {"reagents", 1e-3}, {"screening", 0.05}};
  constexpr int runs = 16;
  int worse = 0, gain_right = 0, gain_judged = 0;
  for (const ShortKind& kind : every_short_task) {
    double logs = 0;
    for (std::uint64_t seed = first_short_seed; seed < first_short_seed + runs; ++seed) {
      const ShortTask task = kind.draw(seed);
      const Result result = task.run(seed);
      logs += std::log(task.gap(result));
      worse += task.gap(result) > 1 ? 1 : 0;
      if (kind.name == "screening") continue;  // Its regret has a floor that its readings lack.
      const double fall = task.regret(task.start()) - task.regret(result.estimate);
      gain_right += result.gain && result.gain->low <= fall && fall <= result.gain->high ? 1 : 0;
      ++gain_judged;
    }
    BOOST_TEST(std::exp(logs / runs) < most_gap.at(kind.name),
               kind.name << ' ' << std::exp(logs / runs));
  }
  BOOST_TEST(worse <= 1);
  BOOST_TEST(gain_right > 0.88 * gain_judged);
}

// The handover falls somewhere between 20 and 100 pairs.
BOOST_AUTO_TEST_CASE(the_error_makes_no_step_as_readings_grow, *boost::unit_test::label("slow")) {
  constexpr int runs = 12, stride = 6, looks = 25;
  Eigen::ArrayXd logs = Eigen::ArrayXd::Zero(looks);
  for (std::uint64_t seed = 1; seed <= runs; ++seed) {
    Optimiser run(unit_box(3, 0.3, 1000, seed, false));
    const auto regret = [](const Vector& x) { return 1 - hill(x, 0.45); };
    const Measure measure = noisy(regret, 0.02, seed);
    for (double& sum : logs) {
      advance(run, measure, stride);
      sum += std::log(regret(run.result().estimate)) / runs;
    }
  }
  BOOST_TEST((logs.tail(looks - 1) - logs.head(looks - 1)).maxCoeff() < std::log(1.6), logs.exp());
  BOOST_TEST(logs[looks - 1] < logs[4] - std::log(2));
}

BOOST_AUTO_TEST_CASE(a_local_search_keeps_out_of_the_far_corners) {
  for (const double curvature : {1.0, 0.0}) {
    const double furthest = median_over_seeds(15, [&](std::uint64_t seed) {
      Study study = free_study(3, 40, seed);
      for (Parameter& one : study.parameters) one.min = -*(one.max = 100);
      double most = 0;
      const auto loss = [&](const Vector& x) {
        most = std::max(most, x.cwiseAbs().maxCoeff());
        return curvature * bowl(x);
      };
      static_cast<void>(minimise(noisy(loss, 0.1, seed), study));
      return most;
    });
    BOOST_TEST(furthest < 8, curvature << ": " << furthest);
  }
}

BOOST_AUTO_TEST_CASE(a_stated_step_still_limits_the_width_of_a_pair) {
  Study study = unit_box(3, 0.25, 30, 1, true);
  for (Parameter& one : study.parameters) one.step = 0.02;
  Optimiser run(study);
  while (const Pair* pair = run.ask()) {
    BOOST_TEST((pair->plus - pair->minus).cwiseAbs().maxCoeff() < 0.04 + 1e-9);
    run.tell(pair->id, two_hills(pair->plus), two_hills(pair->minus));
  }
}

BOOST_AUTO_TEST_CASE(a_short_global_search_ends_no_worse_than_its_start) {
  int found = 0;
  for (std::uint64_t seed = 1; seed <= 8; ++seed) {
    const auto answer = [&](std::uint64_t pairs) {
      return two_hills(
          minimise(noisy(two_hills, 0.02, seed), unit_box(3, 0.25, pairs, seed, true)).estimate);
    };
    BOOST_TEST(answer(4) < -0.6);
    found += answer(28) < -0.95 ? 1 : 0;
  }
  BOOST_TEST(found >= 7);
}

// The box is 24 steps wide, and its corners read up to fifty decades more than the start.
BOOST_AUTO_TEST_CASE(a_global_search_resolves_a_floor_far_below_the_rest_of_the_box) {
  const auto regret = [](const Vector& x) {
    return std::expm1((x.array() - 1).square().sum() / 3);
  };
  const double left = median_over_seeds(5, [&](std::uint64_t seed) {
    Study study = free_study(3, 60, seed);
    for (Parameter& one : study.parameters) one.min = -*(one.max = 12);
    study.search = SearchScope::global;
    const double answer = regret(minimise(noisy(regret, 0.02, seed), study).estimate);
    BOOST_TEST(answer < regret(Vector::Zero(3)) / 10);
    return answer;
  });
  BOOST_TEST(left < 0.01);
}

// The loss is steep across the constraint and gentle along it, so its optimum there is far from
// the nearest point to the free one.
BOOST_AUTO_TEST_CASE(a_short_run_slides_along_a_known_constraint) {
  const Eigen::Array3d stiffness{30, 3, 1};
  const auto loss = [&](const Vector& x) { return (stiffness * (x.array() - 0.7).square()).sum(); };
  const Vector best = 0.7 - 0.6 / stiffness / stiffness.inverse().sum();
  const double error = median_over_seeds(5, [&](std::uint64_t seed) {
    Study study = unit_box(3, 0.45, 16, seed, false);
    study.constraints.emplace_back("x0 + x1 + x2 <= 1.5");
    return (minimise(noisy(loss, 0.002, seed), study).estimate - best).norm();
  });
  BOOST_TEST(error < 0.004);
}

BOOST_AUTO_TEST_CASE(a_global_search_stops_exploring_where_there_is_one_basin) {
  const auto loss = [](const Vector& x) { return (x.array() - 0.4).square().sum(); };
  Optimiser run(unit_box(2, 0.25, 600, 1, true));
  const Measure measure = noisy(loss, 0.0002);
  advance(run, measure, 200);
  int astray = 0;
  advance(run, [&](const Vector& x) {
    return astray += x.cwiseAbs().maxCoeff() > 0.8 ? 1 : 0, measure(x);
  });
  BOOST_TEST(astray < 20);  // Of 800.
  BOOST_TEST(loss(run.result().estimate) < 1e-6);
}

BOOST_AUTO_TEST_CASE(but_a_long_one_goes_on_looking_in_the_dark_around_a_peak,
                     *boost::unit_test::label("slow")) {
  const auto loss = [](const Vector& x) {
    return -0.7 * hill(x, 0.25) - std::exp(-(x.array() - 0.8).square().sum() / 0.008);
  };
  int found = 0;
  for (std::uint64_t seed = 1; seed <= 10; ++seed) {
    Study study = unit_box(2, 0.25, 400, seed, true);
    for (Parameter& one : study.parameters) one.step = 0.03;
    found += loss(minimise(noisy(loss, 0.02, seed), study).estimate) < -0.95 ? 1 : 0;
  }
  BOOST_TEST(found >= 9);
}

BOOST_AUTO_TEST_CASE(a_global_search_keeps_to_every_kind_of_limit) {
  for (const std::uint64_t pairs : {30, 200}) {
    for (const std::string_view kind : {"hard", "measured", "skips", "penalty"}) {
      const double loss = median_over_seeds(3, [&](std::uint64_t seed) {
        Study study = unit_box(2, 0.25, pairs, seed, true);
        if (kind == "hard") study.constraints.emplace_back("x0 <= 0.75").hard = true;
        if (kind == "measured") study.constraints = {Constraint::measured("heat", {}, 75)};
        Optimiser run(study);
        Random random(seed, 1);
        while (const Pair* asked = run.ask()) {
          for (const Pair pair = *asked; const Side side : {Side::plus, Side::minus}) {
            const Vector& x = pair[side];
            Reading reading(two_hills(x) + 0.01 * random.normal());
            if (kind == "measured") reading.measured = {100 * x[0] + 0.2 * random.normal()};
            if (kind == "penalty" && x[0] > 0.75) reading.loss = 1e10;
            BOOST_TEST((kind != "hard" || x[0] <= 0.75));
            kind == "skips" && x[0] > 0.75 ? run.skip(pair.id, side)
                                           : run.tell(pair.id, side, reading);
          }
        }
        const Result result = run.result();
        BOOST_TEST(result.estimate[0] < 0.77, kind << pairs << ": " << result.estimate[0]);
        BOOST_TEST(result.feasible, kind << pairs);
        return two_hills(result.estimate);
      });
      BOOST_TEST(loss < -0.85,
                 kind << pairs << ": " << loss);  // The best that is allowed is -0.96.
    }
  }
}

BOOST_AUTO_TEST_CASE(the_pairs_of_a_plate_complement_each_other) {
  ShortTask task = drawing::in_unit_box(Vector::Constant(3, 0.25), 144, true);
  task.study.in_flight = 24;
  Optimiser run(task.study);
  std::vector<Vector> wells;
  while (const Pair* pair = run.ask()) {
    if (pair->id > 1) wells.push_back(pair->plus);
    wells.push_back(pair->minus);
  }
  for (std::size_t k = 1; k < wells.size(); ++k) {
    for (std::size_t j = 0; j < k; ++j) BOOST_TEST((wells[k] - wells[j]).norm() > 0.03);
  }
  task.regret = [](const Vector& x) { return two_hills(x) + 1; };
  task.meter = meters::normal(0.02);
  BOOST_TEST(median_over_seeds(3, [&](std::uint64_t seed) { return task.gap(task.run(seed)); }) <
             0.03);
}

BOOST_AUTO_TEST_CASE(a_warm_start_begins_among_the_best_though_some_runs_were_spoilt) {
  for (const bool has_box : {true, false}) {
    for (const std::size_t count : {100, 1000}) {
      for (std::uint64_t seed = 1; seed <= 4; ++seed) {
        Study study = unit_box(3, 0.5, 20, seed, false);
        study.goal = Goal::maximise;
        for (Parameter& one : study.parameters) {
          if (!has_box) one.step = 0.1, one.max.reset();
        }
        const auto yield = [](const Vector& x) {
          return std::exp(-(x.array() - 0.35).square().sum() / 0.2);
        };
        Random random(seed, 2);
        std::vector<Observation> log;
        while (log.size() < count) {
          const double reach = 3 * log.size() < count ? 0.35 : 0.12;
          const Vector x = drawing::uniform_vector(3, 0.35 - reach, 0.35 + reach, random);
          const double noise = 0.02 * random.normal();
          log.emplace_back(x, random.uniform() < 0.12 ? 0 : yield(x) + noise);
        }
        const Result result = Optimiser(study, log).result();
        BOOST_TEST_CONTEXT(has_box << ' ' << count << ' ' << seed) {
          BOOST_TEST(yield(result.estimate) > 0.95);
          BOOST_TEST(std::abs(result.loss.value_or(0) - 1) < 0.15, result.loss.value_or(0));
        }
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(twenty_parameters_are_served_too) {
  const auto regret = [](const Vector& x) { return 1 - hill(x.head(3), 0.45); };
  for (const std::uint64_t pairs : {50, 101, 160}) {
    const Result result = minimise(noisy(regret, 0.02), unit_box(20, 0.3, pairs, 1, false));
    BOOST_TEST(regret(result.estimate) < 0.02, pairs);
    BOOST_TEST(!mentions(warnings_of(result), "no reading has varied"), pairs);
    BOOST_TEST(std::abs(result.noise_sd.value_or(0) - 0.025) < 0.02, pairs);
  }
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
