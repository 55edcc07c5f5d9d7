#include "engine/optimiser/internal.hpp"
#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(snapshot)

namespace {

Optimiser through_snapshot(Optimiser& run, std::span<const Observation> earlier) {
  std::string bytes;
  detail::Snapshot out(bytes);
  detail::Internals::persist(run, out);
  Optimiser fresh(run.study(), earlier);
  detail::Snapshot in{std::string_view(bytes)};
  detail::Internals::persist(fresh, in);
  return fresh;
}

/// Everything that a run shows, on a loss with coupling, a kink, glitches, a jump and a dead zone.
std::vector<double> trace_of(const Study& study, std::uint64_t period,
                             std::span<const Observation> earlier) {
  Optimiser run(study, earlier);
  Random random(3);
  const bool is_rough = study.parameters.size() < 10;
  std::vector<double> trace;
  for (std::uint64_t turn = 1; const Pair* pair = run.ask(); ++turn) {
    const Pair asked = *pair;
    for (const Side side : {Side::plus, Side::minus}) {
      const Eigen::ArrayXd x = asked[side].array() - (study.track && turn > 300 ? 2 : 1);
      const double chained =
          (x.tail(x.size() - 1) * x.head(x.size() - 1)).abs().sum() * (is_rough ? 1 : 0);
      const double coupled = square((x * Eigen::ArrayXd::LinSpaced(x.size(), 0, 50).sin()).sum());
      Reading reading(x.square().sum() + chained + coupled + 0.1 * random.normal() +
                      (is_rough && random.uniform() < 0.01 ? 30 : 0));
      if (!study.constraints.empty()) reading.measured = {x[1] + 0.05 * random.normal()};
      is_rough&& x[0] > 0.2 ? run.skip(asked.id, side) : run.tell(asked.id, side, reading);
      trace.push_back(x.sum());
      if (period > 0 && trace.size() % period == 0) run = through_snapshot(run, earlier);
    }
  }
  const Result result = run.result();
  trace.insert(trace.end(),
               {result.estimate.sum(), result.loss.value_or(0), result.noise_sd.value_or(0),
                static_cast<double>(warnings_of(result).size() + result.rejected)});
  return trace;
}

void check_unchanged(const Study& study, std::span<const Observation> earlier = {}) {
  // Odd, so that some fall between two sides.
  const std::uint64_t period = study.pairs.value_or(0) / 20 | 1;
  BOOST_TEST((trace_of(study, period, earlier) == trace_of(study, 0, earlier)));
}

Study limited(Study study) {
  study.constraints = {Constraint::measured("heat", {}, -0.3), "x1^2 + x2^2 <= 4"};
  study.constraints[1].hard = true;
  return study;
}

}  // namespace

BOOST_AUTO_TEST_CASE(a_run_goes_on_from_one_with_the_same_bits) {
  for (const Index size : {3, 18, 66}) {
    const Study plain = free_study(size, size == 66 ? 1500 : size == 18 ? 250 : 500);
    for (const Study& study : {plain, limited(plain)}) {
      for (const std::string_view mode : {"auto", "spsa", "track", "realtime", "global"}) {
        Study varied = study;
        if (mode == "spsa") varied.method = Spsa();
        varied.track = mode == "track";
        varied.realtime = mode == "realtime";
        if (mode == "global") {
          varied.search = SearchScope::global;
          varied.in_flight = 3;
          varied.parameters[1].resolution = 0.05;
          for (Parameter& parameter : varied.parameters) parameter.min = -*(parameter.max = 3);
        }
        BOOST_TEST_CONTEXT(size << ' ' << mode << ' ' << study.constraints.size()) {
          check_unchanged(varied);
        }
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(so_do_a_cautious_one_and_a_warm_one) {
  Study cautious = limited(free_study(3, 200));
  cautious.constraints[0].cautious = true;
  check_unchanged(cautious);
  Random random(1);
  std::vector<Observation> earlier;
  while (earlier.size() < 40) {
    const Vector x = Vector::NullaryExpr(3, [&] { return random.normal(); });
    earlier.emplace_back(x, bowl(x));
  }
  check_unchanged(free_study(3, 200), earlier);
}

BOOST_AUTO_TEST_CASE(and_those_with_no_step) {
  for (const Index size : {3, 14}) {
    Study study = free_study(size, 300);
    for (Parameter& parameter : study.parameters) parameter.step.reset(), parameter.start = 1e-3;
    check_unchanged(study);
    for (Parameter& parameter : study.parameters) parameter.period = 6;
    check_unchanged(study);
  }
}

BOOST_AUTO_TEST_CASE(and_one_with_lists_and_a_bar) {
  Study study = free_study(2, 140);
  study.parameters.push_back(Parameter::named("kind", "a", {"a", "b", "c"}));
  study.parameters.push_back(Parameter::listed("size", 2, {0.5, 1, 2, 4}));
  study.good_enough = 0.02;
  study.in_flight = 2;
  check_unchanged(study);
}

BOOST_AUTO_TEST_CASE(one_that_is_cut_short_is_refused) {
  Optimiser run(free_study(2, 10));
  detail::Snapshot in{std::string_view("too short")};
  BOOST_TEST(mentions(refusal([&] { detail::Internals::persist(run, in); }), "bad-snapshot"));
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
