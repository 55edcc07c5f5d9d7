// What must hold in any combination of features. A seed draws the study and its rig.
#include "tests/support/problems.hpp"

namespace dither::test {
namespace {

class Combination {
 public:
  explicit Combination(std::uint64_t seed) : random_(seed, 1) {
    constexpr std::array<Index, 6> sizes{1, 2, 3, 6, 9, 14};
    const Index size = sizes[seed % sizes.size()];
    study = free_study(size, 250, seed);
    study.realtime = sometimes();
    study.track = sometimes();
    study.in_flight = sometimes() ? 4 : 1;
    const bool has_box = sometimes(), has_grid = sometimes();
    for (Parameter& parameter : study.parameters) {
      if (has_box) parameter.min = -*(parameter.max = std::round(random_.uniform(2, 6)));
      if (has_grid && sometimes()) parameter.resolution = 0.5;
    }
    if (sometimes()) study.constraints.emplace_back("x1 <= 2").hard = true;
    if (has_limit_) {
      study.constraints.push_back(Constraint::measured("heat", {}, 2));
      study.constraints.back().cautious = sometimes();
    } else if (has_box && !study.track && sometimes()) {
      study.search = SearchScope::global;
    }
    best_ = Vector::NullaryExpr(size, [&] { return random_.uniform(1, 3.5); });
  }

  [[nodiscard]] double loss(const Vector& x) const {
    return 1 - std::exp(-(x - best_).squaredNorm() / best_.squaredNorm());
  }
  [[nodiscard]] static double heat(const Vector& x) { return x.mean(); }

  [[nodiscard]] bool allows(const Vector& x) const {
    const auto is_hard = [](const Constraint& one) { return one.hard; };
    bool allowed =
        x.allFinite() && (x[0] <= 2 + 1e-9 || std::ranges::none_of(study.constraints, is_hard));
    for (Index i = 0; const Parameter& one : study.parameters) {
      const double value = x[i++];
      allowed &= std::abs(value) <= one.max.value_or(HUGE_VAL) &&
                 (!one.resolution || std::fmod(value, *one.resolution) == 0);
    }
    return allowed;
  }

  Result run() {
    Optimiser optimiser(study);
    std::vector<Pair> out;
    while (!optimiser.done()) {
      while (const Pair* pair = optimiser.ask()) out.push_back(*pair);
      const auto next =
          out.begin() + static_cast<Index>(random_.uniform() * static_cast<double>(out.size()));
      for (const Side side : {Side::plus, Side::minus}) {
        const Vector& x = (*next)[side];
        BOOST_REQUIRE_MESSAGE(allows(x),
                              "seed " << study.seed.value_or(0) << ", pair " << next->id);
        const bool fails = has_edge_ && x.mean() + x[0] > 4;
        fails ? optimiser.skip(next->id, side) : optimiser.tell(next->id, side, read(x));
      }
      out.erase(next);
    }
    return optimiser.result();
  }

  Study study;

 private:
  bool sometimes() { return random_.uniform() < 0.4; }

  Reading read(const Vector& x) {
    Reading reading(loss(x) + noise_ * random_.normal());
    if (has_limit_) reading.measured = {heat(x) + noise_ * random_.normal()};
    return reading;
  }

  Random random_;
  bool has_limit_ = sometimes(), has_edge_ = sometimes();
  double noise_ = sometimes() ? 0 : 0.01;
  Vector best_;
};

}  // namespace

BOOST_AUTO_TEST_SUITE(combinations)

BOOST_AUTO_TEST_CASE(no_setting_is_forbidden_and_no_answer_is_wrong_without_a_warning) {
  for (std::uint64_t seed = 1; seed <= 90; ++seed) {
    Combination drawn(seed);
    const Result result = drawn.run();
    BOOST_TEST_INFO_SCOPE("seed " << seed);
    BOOST_TEST(result.pairs == 250U);
    BOOST_TEST(drawn.allows(result.estimate));
    if (!result.warnings.empty()) continue;
    const double at_start = drawn.loss(0 * result.estimate);
    BOOST_TEST(drawn.loss(result.estimate) < 0.7 * at_start);
    BOOST_TEST(std::abs(result.loss.value_or(9) - drawn.loss(result.estimate)) < 0.1 * at_start);
    BOOST_TEST(result.feasible);
    if (!drawn.study.constraints.empty() && drawn.study.constraints.back().is_measured())
      BOOST_TEST(Combination::heat(result.estimate) < 2.1);
  }
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
