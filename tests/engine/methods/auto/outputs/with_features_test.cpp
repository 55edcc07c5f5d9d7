#include "engine/optimiser/internal.hpp"
#include "tests/support/outputs.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(outputs_with_features)

BOOST_AUTO_TEST_CASE(pairs_in_flight_and_dropouts_cost_little) {
  Mixer plant(1);
  Study study = plant.study(60);
  study.in_flight = 8;
  Optimiser optimiser(study);
  for (std::vector<Pair> out; !optimiser.done(); out.pop_back()) {
    while (const Pair* pair = optimiser.ask()) out.push_back(*pair);
    std::swap(out[plant.random.below(out.size())], out.back());
    for (const Side side : {Side::plus, Side::minus}) {
      plant.random.uniform() < 0.2
          ? optimiser.skip(out.back().id, side)
          : optimiser.tell(out.back().id, side, plant.read(out.back()[side]));
    }
  }
  BOOST_TEST(plant.loss(optimiser.result().estimate) < 10 * plant.floor(60));
}

BOOST_AUTO_TEST_CASE(the_answer_keeps_to_what_can_be_measured) {
  for (std::uint64_t seed = 1; seed <= 3; ++seed) {
    Mixer plant(seed);
    const auto share = [&](const Vector& x) {
      return x.dot(plant.best) / plant.best.squaredNorm();
    };
    const Result result = result_of(plant.study(80), [&](const Vector& x) {
      return share(x) > 0.6 ? std::nullopt : std::optional(plant.read(x));
    });
    BOOST_TEST((share(result.estimate) > 0.5 && share(result.estimate) <= 0.6),
               share(result.estimate));
    BOOST_TEST(mentions(warnings_of(result), "edge"));
  }
}

BOOST_AUTO_TEST_CASE(a_drift_and_a_jump_are_tracked) {
  Mixer plant(1, 2, 4);
  Study study = plant.study(150);
  study.track = true;
  Optimiser optimiser(study);
  double now = 0, worst = 0;
  run_to_the_end(optimiser, [&](const Vector& x) {
    ++now;
    const Vector shift = Vector::Constant(2, std::sin(now / 200) + (now > 200 ? 1 : 0));
    if (std::fmod(now, 100) > 40) worst = std::max(worst, plant.loss(optimiser.centre() - shift));
    return plant.read(x - shift);
  });
  BOOST_TEST(worst < 0.05);
}

BOOST_AUTO_TEST_CASE(a_drift_is_not_blamed_on_the_moves_of_pairs_in_flight,
                     *boost::unit_test::label("slow")) {
  int wrong_gains = 0;
  for (std::uint64_t seed = 1; seed <= 12; ++seed) {
    Mixer plant(seed, 3);
    Study study = plant.study(100);
    study.track = true;
    study.in_flight = 8;
    Optimiser optimiser(study);
    const auto shift = [&] {
      return Vector(plant.best * 0.01 * static_cast<double>(optimiser.pairs()));
    };
    while (!optimiser.done()) {
      std::vector<Pair> out;
      while (const Pair* pair = optimiser.ask()) out.push_back(*pair);
      for (; !out.empty(); out.pop_back()) {
        const Reading plus = plant.read(out.back().plus - shift());
        optimiser.tell(out.back().id, plus, plant.read(out.back().minus - shift()));
      }
    }
    const Result result = optimiser.result();
    const double left = plant.loss(result.estimate - shift()), gain = plant.loss(-shift()) - left;
    BOOST_TEST(left < 0.01 * gain, seed);
    wrong_gains += !result.gain || gain < result.gain->low || gain > result.gain->high ? 1 : 0;
  }
  BOOST_TEST(wrong_gains <= 2);
}

BOOST_AUTO_TEST_CASE(a_limit_is_met_along_a_hard_equality) {
  for (std::uint64_t seed = 1; seed <= 8; ++seed) {
    Mixer plant(seed);
    plant.best.head(2).setConstant(0.5);
    Study study = plant.study(40);
    study.constraints = {Constraint(study.parameters[0].name + " == " + study.parameters[1].name),
                         Constraint::measured("heat", {}, 0.5)};
    study.constraints[0].hard = true;
    const Result result = result_of(study, [&](const Vector& x) {
      Reading reading = plant.read(x);
      reading.measured = {x[0] + 0.03 * plant.random.normal()};
      return reading;
    });
    BOOST_TEST(plant.loss(result.estimate) < 0.01, seed);
    BOOST_TEST((result.feasible && result.indistinct.empty()), seed);
  }
}

BOOST_AUTO_TEST_CASE(parameters_that_a_log_never_varied_are_probed) {
  for (std::uint64_t seed = 1; seed <= 4; ++seed) {
    Mixer plant(seed);
    std::vector<Observation> earlier;
    while (earlier.size() < 12) {
      const Vector x = plant.random.normal() * Vector::Unit(4, 0);
      earlier.emplace_back(x, plant.read(x));
    }
    Optimiser optimiser(plant.study(25), earlier);
    run_to_the_end(optimiser, [&](const Vector& x) {
      // The first pair shows the noise.
      if (optimiser.pairs() == 1) BOOST_TEST((x.array() != 0).all(), seed);
      return plant.read(x);
    });
    BOOST_TEST(plant.loss(optimiser.result().estimate) < 0.01, seed);
  }
}

BOOST_AUTO_TEST_CASE(a_study_may_have_nothing_but_names) {
  for (const double best : {0, 2}) {
    Mixer noise(1);
    Study study = noise.study(20);
    study.parameters = {Parameter::named("kind", "a", {"a", "b", "c"})};
    study.outputs[0].target = {0, 1};
    const Result result = result_of(study, [&](const Vector& x) {
      return Reading::of_outputs({noise.with_noise(vector_of({x[0] - best, 0}))});
    });
    BOOST_TEST(result.estimate[0] == best);
    BOOST_TEST(!mentions(warnings_of(result), "no reading has varied"));
  }
}

BOOST_AUTO_TEST_CASE(names_and_grids_are_searched) {
  Mixer plant(1, 3);
  plant.best = vector_of({1, -0.5, 1.5});
  Study study = plant.study(80);
  study.parameters[0].resolution = 0.5;
  study.parameters.push_back(Parameter::named("kind", "a", {"a", "b", "c", "d"}));
  const Result result = result_of(study, [&](const Vector& x) {
    const Vector off = (x[3] - 2) * Eigen::ArrayXd::LinSpaced(8, 0, 20).sin() / 2;
    return Reading::of_outputs({plant.with_noise(plant.means(x) + off)});
  });
  BOOST_TEST((result.estimate[0] == 1 && result.estimate[3] == 2));
  BOOST_TEST(plant.loss(result.estimate) < 10 * plant.floor(80));
  BOOST_TEST(result.choices.at(0).levels[2].chance.value_or(0) > 0.9);
}

BOOST_AUTO_TEST_CASE(a_global_search_finds_the_frequency_of_a_wave) {
  Mixer noise(1, 2);
  const auto wave = [](const Vector& x) -> Vector {
    return (Eigen::ArrayXd::LinSpaced(30, 0, 6) * (3 + 0.3 * x[0]) + 0.3 * x[1]).sin();
  };
  Study study = noise.study(150);
  study.outputs[0].target = list_of(wave(vector_of({5, -2})));
  study.search = SearchScope::global;
  const Result result = result_of(
      study, [&](const Vector& x) { return Reading::of_outputs({noise.with_noise(wave(x))}); });
  BOOST_TEST((result.estimate - vector_of({5, -2})).norm() < 0.1);
}

BOOST_AUTO_TEST_CASE(it_stops_once_it_is_precise_or_good_enough) {
  Mixer plant(1);
  Study precise = plant.study(500), good = precise;
  precise.tolerance = 0.1;
  good.good_enough = 0.01;
  for (const Study& study : {precise, good}) {
    const Result result = plant.run(study);
    BOOST_TEST((result.reason == StopReason::precision && result.pairs < 100));
    BOOST_TEST(plant.loss(result.estimate) < 0.01);
  }
}

BOOST_AUTO_TEST_CASE(earlier_readings_give_it_a_start) {
  Mixer plant(1);
  std::vector<Observation> earlier;
  while (earlier.size() < 40) {
    const Vector x = Vector::NullaryExpr(4, [&] { return plant.random.normal(); });
    earlier.emplace_back(x, plant.read(x));
  }
  Optimiser optimiser(plant.study(3), earlier);
  run_to_the_end(optimiser, [&](const Vector& x) { return plant.read(x); });
  BOOST_TEST(plant.loss(optimiser.result().estimate) < 0.01 * plant.loss(0 * plant.best));
}

BOOST_AUTO_TEST_CASE(a_method_that_does_not_model_them_says_so_and_still_reports_them) {
  Mixer plant(1);
  Study study = plant.study(80);
  study.constraints = {Constraint::measured("y", {}, 2.9)};
  study.constraints[0].cautious = true;
  const Result result = plant.run(study);
  BOOST_TEST(mentions(warnings_of(result), "When the outputs are modelled"));
  BOOST_TEST(std::abs(result.outputs.at(0).value[0] - plant.means(result.estimate)[0]) < 0.1);
  study = plant.study(80);
  study.realtime = true;
  BOOST_TEST(mentions(refusal([&] { static_cast<void>(Optimiser(study)); }), "realtime"));
}

BOOST_AUTO_TEST_CASE(a_copy_a_snapshot_and_a_look_at_the_result_change_no_bit) {
  for (const std::string_view mode : {"plain", "track", "global", "many", "spsa"}) {
    const auto estimate = [&](bool is_disturbed) {
      Mixer plant(1, mode == "many" ? 70 : 3, 6);
      Study study = plant.study(30);
      study.contexts = {"heat"};
      study.track = mode == "track";
      if (mode == "global") study.search = SearchScope::global;
      if (mode == "spsa") study.method = Spsa();
      Optimiser run(study);
      for (int told = 0; const Pair* asked = run.ask();) {
        const Pair pair = *asked;
        for (const Side side : {Side::plus, Side::minus}) {
          Reading reading = plant.read(pair[side]);
          reading.context = {plant.random.normal()};
          reading.outputs[0][0] += reading.context[0] + (told == 31 ? 50 : 0);
          if (told % 5 == 0) reading.outputs[0][1] = missing;
          run.tell(pair.id, side, reading);
          if (++told % 7 != 0 || !is_disturbed) continue;
          static_cast<void>(run.result());
          std::string bytes;
          detail::Snapshot out(bytes);
          Optimiser copy = run;
          detail::Internals::persist(copy, out);
          run = Optimiser(study);
          detail::Snapshot in{std::string_view(bytes)};
          detail::Internals::persist(run, in);
        }
      }
      return run.result().estimate;
    };
    BOOST_TEST((estimate(true) == estimate(false)), mode);
  }
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
