#include "tests/support/drifting_plant.hpp"
#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(tracking)

namespace {

Study tracking_study(Index size, std::uint64_t seed = 1) {
  Study study = free_study(size, 1, seed);
  study.pairs.reset();
  study.track = true;
  return study;
}

double ratio_to_tuned_loop(const DriftingPlant& plant, double width, double gain) {
  return median_over_seeds(
             5, [&](auto seed) { return plant.tracked(plant.study(seed)).second_half(); }) /
         median_over_seeds(5, [&](auto seed) {
           return plant.with_constant_gain(width, gain, seed).second_half();
         });
}

/// The root-mean-square of `error` over the last half of `pairs`, as `shift` moves the plant.
double error_while_drifting(Optimiser& run, const Measure& measure, int pairs,
                            const std::function<Vector(int)>& shift,
                            const std::function<double(const Vector&, const Vector&)>& error) {
  double sum = 0;
  for (int pair = 0; pair < pairs; ++pair) {
    const Vector by = shift(pair);
    advance(run, [&](const Vector& x) { return measure(x - by); }, 1);
    if (2 * pair >= pairs) sum += square(error(run.centre(), by));
  }
  return std::sqrt(2 * sum / pairs);
}

double from_bowl(const Vector& x, const Vector& shift) { return std::sqrt(bowl(x - shift)); }

std::function<Vector(int)> ramp_of(Index size, double rate) {
  return [=](int pair) -> Vector { return Vector::LinSpaced(size, -1, 1) * (rate * pair); };
}

}  // namespace

BOOST_AUTO_TEST_CASE(arrays_lose_less_than_under_the_best_constant_gain) {
  BOOST_TEST(ratio_to_tuned_loop(drifting_array(7, 0.005), 0.03, 0.13) < 1);
  BOOST_TEST(ratio_to_tuned_loop(drifting_array(36, 0.002), 0.05, 0.3) < 0.6);
}

BOOST_AUTO_TEST_CASE(a_steady_ramp_is_learnt_and_leaves_no_lag) {
  DriftingPlant plant = drifting_array(7, 0.005);
  const double without = plant.tracked(plant.study(1)).second_half();
  plant.ramp = 0.003;
  BOOST_TEST(plant.tracked(plant.study(1)).second_half() < 1.3 * without);
}

BOOST_AUTO_TEST_CASE(a_mirror_loses_less_than_under_the_best_constant_gain_in_every_tenth) {
  const DriftingPlant plant = drifting_mirror(12, 0.0005);
  const Tenths ours = plant.tracked(plant.study(1));
  std::vector<Tenths> tunings;
  for (const double gain : {0.1, 0.2, 0.4, 0.8}) {
    for (const double width : {0.03, 0.06})
      tunings.push_back(plant.with_constant_gain(width, gain, 1));
  }
  const Tenths best = std::ranges::min(
      tunings, {}, [](const Tenths& one) { return std::reduce(one.begin(), one.end()); });
  for (std::size_t tenth = 0; tenth < ours.size(); ++tenth) BOOST_TEST(ours[tenth] < best[tenth]);
}

BOOST_AUTO_TEST_CASE(it_follows_a_moving_optimum_for_ever) {
  Optimiser run(tracking_study(2));
  const auto curve = [](int pair) -> Vector {
    return 3 * vector_of({std::sin(pair / 1000.0), pair / 1000.0});
  };
  BOOST_TEST(error_while_drifting(run, noisy(bowl, 0.2), 2000, curve, from_bowl) < 0.25);
  BOOST_TEST(!run.done());
  BOOST_TEST(warnings_of(run.result()) == "");
}

BOOST_AUTO_TEST_CASE(the_pairs_are_as_narrow_as_the_drift_allows) {
  const auto width_at = [](double walk) {
    const DriftingPlant plant = drifting_bowl(8, walk);
    Result result;
    static_cast<void>(plant.tracked(plant.study(1), &result));
    return result.gains.at("width");
  };
  // The best width is the cube root of the walk times the noise, over twice the curvature.
  BOOST_TEST(width_at(0.02) == std::cbrt(0.02 * 0.05 / 2), boost::test_tools::tolerance(0.3));
  BOOST_TEST(width_at(0) < width_at(0.02) / 2);
}

BOOST_AUTO_TEST_CASE(lock_that_is_lost_is_regained_and_the_result_says_when) {
  for (const Index phases : {5, 30}) {
    DriftingPlant plant = drifting_array(phases, 0.002);
    plant.jump = std::numbers::pi;
    Result result;
    BOOST_TEST(plant.tracked(plant.study(2), &result).back() < 0.006);
    BOOST_TEST_REQUIRE(result.lock_losses.size() == 1);
    BOOST_TEST(result.lock_losses[0].lost - 1800 < 10);
    BOOST_TEST(result.lock_losses[0].regained.value_or(0) - 1820 < 600);
    BOOST_TEST(mentions(warnings_of(result), concat("lock was lost at pair ",
                                                    result.lock_losses[0].lost, ", and regained")));
  }
}

BOOST_AUTO_TEST_CASE(a_blocked_beam_is_reported_and_lock_returns_with_the_light) {
  Optimiser run(tracking_study(3));
  const Measure lit = noisy([](const Vector& x) { return -std::exp(-bowl(x) / 18); }, 0.005);
  advance(run, lit, 600);
  advance(run, noisy([](const Vector&) { return 0.0; }, 0.005), 600);
  BOOST_TEST(mentions(warnings_of(run.result()), "has not been regained"));
  advance(run, lit, 600);
  const Result result = run.result();
  BOOST_TEST(result.lock_losses.back().regained.value_or(0) > 1200);
  BOOST_TEST(bowl(result.estimate) < 0.1);
}

BOOST_AUTO_TEST_CASE(clouds_cost_no_lock_and_no_more_than_under_the_best_constant_gain) {
  const DriftingPlant cloudy = solar_panel({.spell = 150, .edge = 30});
  const DriftingPlant shaded = solar_panel({.spell = 400, .edge = 1});
  DriftingPlant hazy = drifting_array(18, 0.003);
  hazy.clouds = {.spell = 300, .edge = 300};
  BOOST_TEST(ratio_to_tuned_loop(cloudy, 0.2, 6) < 1.15);
  BOOST_TEST(ratio_to_tuned_loop(shaded, 0.28, 3) < 0.7);
  BOOST_TEST(ratio_to_tuned_loop(hazy, 0.04, 0.4) < 1);
  for (const DriftingPlant& plant : {cloudy, shaded, hazy}) {
    for (std::uint64_t seed = 1; seed <= 4; ++seed) {
      Result result;
      static_cast<void>(plant.tracked(plant.study(seed), &result));
      BOOST_TEST(warnings_of(result) == "", plant.name << ", seed " << seed);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_jump_under_clouds_is_still_noticed) {
  DriftingPlant plant = drifting_array(7, 0.003);
  plant.clouds = {.spell = 300, .edge = 30, .darkest = 0.5};
  plant.jump = std::numbers::pi;
  for (std::uint64_t seed = 1; seed <= 4; ++seed) {
    Result result;
    BOOST_TEST(plant.tracked(plant.study(seed), &result).back() < 0.005);
    BOOST_TEST_REQUIRE(result.lock_losses.size() == 1, "seed " << seed);
    BOOST_TEST(std::abs(static_cast<double>(result.lock_losses[0].lost) - 1800) < 20);
  }
}

BOOST_AUTO_TEST_CASE(a_jump_that_is_followed_before_a_sounding_returns_is_still_reported) {
  DriftingPlant plant = drifting_bowl(4, 0.005);
  plant.jump = 4;
  for (std::uint64_t seed = 1; seed <= 6; ++seed) {
    Study study = plant.study(seed);
    study.in_flight = 16;
    Result result;
    static_cast<void>(plant.tracked(study, &result));
    BOOST_TEST_REQUIRE(result.lock_losses.size() == 1, "seed " << seed);
    BOOST_TEST(std::abs(static_cast<double>(result.lock_losses[0].lost) - 1800) < 20);
  }
}

BOOST_AUTO_TEST_CASE(clouds_seldom_cost_the_lock_where_a_bound_or_a_limit_holds_the_optimum) {
  DriftingPlant bounded = solar_panel({.spell = 150, .edge = 30});
  const DriftingPlant limited = bounded;
  bounded.bound = 1.5;
  std::size_t losses = 0;
  for (std::uint64_t seed = 1; seed <= 10; ++seed) {
    Result result;
    BOOST_TEST(bounded.tracked(bounded.study(seed), &result).second_half() < 0.005);
    losses += result.lock_losses.size();
    Study study = limited.study(seed);
    study.constraints = {"x0 <= 0"};
    static_cast<void>(limited.tracked(study, &result));
    losses += result.lock_losses.size();
  }
  BOOST_TEST(losses <= 3U);  // Each run has some forty clouds.
}

BOOST_AUTO_TEST_CASE(a_parameter_on_a_grid_loses_no_lock) {
  for (std::uint64_t seed = 1; seed <= 8; ++seed) {
    Study study = budgeted(tracking_study(2), 2000, seed);
    for (Parameter& parameter : study.parameters) parameter.step = 0.5;
    study.parameters[0].resolution = 1;
    BOOST_TEST(minimise(noisy(bowl, 0.1, seed), study).lock_losses.empty(), "seed " << seed);
  }
}

BOOST_AUTO_TEST_CASE(a_lesser_optimum_after_a_jump_is_named) {
  Optimiser run(tracking_study(2));
  advance(run, noisy(bowl, 0.05), 500);
  advance(run, noisy([](const Vector& x) { return bowl(x.array() - 2) + 3; }, 0.05), 500);
  BOOST_TEST(mentions(warnings_of(run.result()), "may be a lesser optimum"));
}

BOOST_AUTO_TEST_CASE(a_large_array_is_locked_within_a_few_laps) {
  const DriftingPlant plant = drifting_array(70, 0.001);
  BOOST_TEST(median_over_seeds(
                 5, [&](std::uint64_t seed) { return plant.tracked(plant.study(seed))[1]; }) < 0.1);
}

BOOST_AUTO_TEST_CASE(a_whole_number_that_a_limit_holds_loses_no_lock) {
  for (std::uint64_t seed = 1; seed <= 5; ++seed) {
    Study study = budgeted(tracking_study(3), 400, seed);
    study.parameters[0].resolution = 1;
    study.constraints = {Constraint::measured("heat", {}, 1.6)};
    const Measure loss = noisy([](const Vector& x) { return bowl(x.array() - 2); }, 0.05, seed);
    const Result result =
        minimise([&](const Vector& x) { return Reading(loss(x).loss, {x[0]}); }, study);
    BOOST_TEST(result.estimate[0] == 1);
    BOOST_TEST(result.lock_losses.empty(), "seed " << seed);
  }
}

BOOST_AUTO_TEST_CASE(with_no_signal_it_says_so_and_stays_near) {
  for (const Index size : {2, 20}) {
    Optimiser run(tracking_study(size));
    advance(run, noisy([](const Vector&) { return 1.0; }, 0.1), 3000);
    BOOST_TEST(mentions(warnings_of(run.result()), "no reading has varied"));
    BOOST_TEST(run.centre().cwiseAbs().maxCoeff() < 10);
  }
}

BOOST_AUTO_TEST_CASE(a_stated_memory_is_obeyed) {
  const auto lag_with = [](std::uint64_t memory) {
    Study study = tracking_study(2);
    study.memory = memory;
    Optimiser run(study);
    const double lag =
        error_while_drifting(run, noisy(bowl, 0.01), 4000, ramp_of(2, 0.002), from_bowl);
    BOOST_TEST(run.result().gains.at("memory") == memory, boost::test_tools::tolerance(0.2));
    return lag / (0.002 * std::sqrt(2));
  };
  BOOST_TEST(lag_with(40) == 40, boost::test_tools::tolerance(0.5));
  BOOST_TEST(lag_with(400) == 400, boost::test_tools::tolerance(0.5));
}

BOOST_AUTO_TEST_CASE(a_bound_that_holds_the_optimum_costs_little_and_lets_go_again) {
  for (const Index size : {3, 20}) {
    Study study = tracking_study(size);
    for (Parameter& parameter : study.parameters) parameter.max = 1.5;
    Optimiser run(study);
    const auto swell = [=](int pair) -> Vector {
      return Vector::Constant(size, 2 * std::sin(pair / 500.0));
    };
    const auto error = [](const Vector& x, const Vector& by) {
      return std::sqrt((x.array() - (by.array() + 1).min(1.5)).square().mean());
    };
    BOOST_TEST(error_while_drifting(run, noisy(bowl, 0.02), 6000, swell, error) < 0.1);
  }
}

BOOST_AUTO_TEST_CASE(it_slides_along_a_known_a_hard_or_a_measured_limit) {
  for (const Index size : {2, 24}) {
    const auto turn = [=](int pair) -> Vector {
      return (Eigen::ArrayXd::LinSpaced(size, 0, 2) + pair / 1000.0).sin() / 2;
    };
    const double radius = std::sqrt(static_cast<double>(size)) / 2;
    const auto excess = [=](const Vector& x) { return x.squaredNorm() - square(radius); };
    for (const std::string_view kind : {"known", "hard", "measured"}) {
      Study study = tracking_study(size);
      study.constraints = {kind == "measured" ? Constraint::measured("size", {}, 0.0)
                                              : Constraint("size", excess)};
      study.constraints[0].hard = kind == "hard";
      Optimiser run(study);
      const Measure loss = noisy(bowl, 0.05);
      const Measure limit = noisy(excess, 0.02, 2);
      double sum = 0;
      double furthest = -1;
      for (int pair = 0; pair < 3000; ++pair) {
        const auto measure = [&](const Vector& x) {
          furthest = std::max(furthest, excess(x));
          Reading reading = loss(x - turn(pair));
          if (kind == "measured") reading.measured = {limit(x).loss};
          return reading;
        };
        advance(run, measure, 1);
        const Vector best = radius * (turn(pair).array() + 1).matrix().normalized();
        if (pair >= 1500) sum += (run.centre() - best).array().square().mean() / 1500;
      }
      BOOST_TEST_CONTEXT(kind << size) {
        BOOST_TEST(std::sqrt(sum) < 0.05);
        BOOST_TEST((kind != "hard" || furthest <= 0));
        BOOST_TEST(run.result().feasible);
        BOOST_TEST(warnings_of(run.result()) == "");
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(glitches_skips_flight_and_scale_hardly_matter) {
  const auto error_of = [](const Study& study, const auto& spoil, double skip_chance = 0) {
    Optimiser run(study);
    Random random(5);
    const Measure measure = noisy(bowl, 0.05);
    const auto shift = ramp_of(6, 0.001);
    std::vector<Pair> out;
    double sum = 0;
    for (int pair = 0; pair < 4000; ++pair) {
      while (const Pair* asked = run.ask()) out.push_back(*asked);
      std::swap(out[random.below(out.size())], out.back());
      for (const Side side : {Side::plus, Side::minus}) {
        const double reading = spoil(measure(out.back()[side] - shift(pair)).loss, random);
        random.uniform() < skip_chance ? run.skip(out.back().id, side)
                                       : run.tell(out.back().id, side, reading);
      }
      out.pop_back();
      if (pair >= 1000) sum += bowl(run.centre() - shift(pair)) / 3000;
    }
    BOOST_TEST(run.result().lock_losses.empty());
    return std::sqrt(sum);
  };
  Study study = tracking_study(6);
  const auto same = [](double y, Random&) { return y; };
  const double most = 1.5 * error_of(study, same);
  BOOST_TEST(error_of(study, [](double y, Random& random) {
               return y + (random.uniform() < 0.01 ? 5 * random.sign() : 0);
             }) < most);
  BOOST_TEST(error_of(study, [](double y, Random&) { return y * 1e-9 + 1e-3; }) < most);
  BOOST_TEST(error_of(study, [](double y, Random&) { return std::round(10 * y); }) < most);
  BOOST_TEST(error_of(study, same, 0.05) < most);
  study.in_flight = 8;
  BOOST_TEST(error_of(study, same) < most);
}

BOOST_AUTO_TEST_CASE(it_copes_with_no_noise_a_grid_and_a_distant_start) {
  for (const Index size : {1, 3, 20}) {
    BOOST_TEST_CONTEXT(size) {
      Optimiser exact(tracking_study(size));
      BOOST_TEST(error_while_drifting(exact, bowl, 3000, ramp_of(size, 0.001), from_bowl) < 0.01);
      Study stepped = tracking_study(size);
      for (Parameter& parameter : stepped.parameters) parameter.resolution = 0.25;
      Optimiser on_grid(stepped);
      const double by_rounding = 0.25 * std::sqrt(static_cast<double>(size) / 12);
      BOOST_TEST(error_while_drifting(on_grid, noisy(bowl, 0.05), 3000, ramp_of(size, 0.001),
                                      from_bowl) < 1.2 * by_rounding);
      Optimiser distant(tracking_study(size));
      const auto far = [=](int) -> Vector { return Vector::Constant(size, 300); };
      BOOST_TEST(error_while_drifting(distant, noisy(bowl, 0.05), 3000, far, from_bowl) < 0.3);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_loss_with_no_lowest_point_diverges) {
  for (const Index size : {2, 20}) {
    Optimiser run(tracking_study(size));
    advance(run, noisy([](const Vector& x) { return x.sum(); }, 0.1), 20'000);
    BOOST_TEST(run.result().reason == StopReason::diverged);
  }
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
