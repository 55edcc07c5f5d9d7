#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(hard_equality)

namespace {

Study recipe(const std::vector<Constraint>& rules) {
  Study study({}, rules);
  for (const char* name : {"a", "b", "c", "d", "e"})
    study.parameters.emplace_back(name, 0.2, std::nullopt, 0, 1);
  for (Constraint& rule : study.constraints) rule.hard = true;
  return budgeted(study, 150);
}

/// The last ingredient is best left out.
double taste(const Vector& x) {
  return 20 * (x - vector_of({0.4, 0.3, 0.2, 0.1, 0})).squaredNorm();
}

}  // namespace

BOOST_AUTO_TEST_CASE(every_recipe_adds_up) {
  for (const std::string_view mode : {"box", "global", "steps", "grid", "list", "two rules",
                                      "as inequalities", "track", "realtime", "compare"}) {
    Study study = recipe({"a + b + c + d + e == 1"});
    if (mode == "two rules") study = recipe({"a + b + c + d + e == 1", "a == 2 * c - e"});
    if (mode == "as inequalities")
      study = recipe({"a + b + c + d + e <= 1", "a + b + c + d + e >= 1"});
    for (Parameter& one : study.parameters) {
      if (mode == "steps" || mode == "track") one.step = 0.03, one.max.reset();
      if (mode == "grid") one.resolution = 0.05;
    }
    if (mode == "list") study.parameters[0] = Parameter::listed("a", 0.2, {0.1, 0.2, 0.4, 0.8});
    if (mode == "global") study.search = SearchScope::global;
    study.track = mode == "track";
    study.realtime = mode == "realtime";
    study.compare = mode == "compare";
    Optimiser run(study);
    const Measure measure = noisy(taste, 0.02);
    double worst = 0, widest = 0, least = 0;
    while (const Pair* pair = run.ask()) {
      for (const Vector* x : {&pair->plus, &pair->minus}) {
        worst = std::max(worst, std::abs(x->sum() - 1));
        least = std::min(least, x->minCoeff());
      }
      widest = std::max(widest, (pair->plus - pair->minus).cwiseAbs().maxCoeff());
      const Reading plus = measure(pair->plus);
      run.tell(pair->id, plus, measure(pair->minus));
    }
    const Result result = run.result();
    BOOST_TEST_CONTEXT(mode) {
      BOOST_TEST(worst < 1e-9);
      BOOST_TEST(least == 0);
      BOOST_TEST(widest <= 2 * study.parameters[1].step.value_or(1) + 1e-9);
      BOOST_TEST(result.feasible);
      BOOST_TEST(taste(result.estimate) < 0.03, result.estimate);
    }
  }
}

BOOST_AUTO_TEST_CASE(one_that_bends_or_misses_the_start_is_refused) {
  const auto mistakes = [](const Study& study) {
    return refusal([&] { static_cast<void>(Optimiser(study)); });
  };
  BOOST_TEST(mentions(mistakes(recipe({"a * b == 0.04"})), "only a linear equality can be hard"));
  BOOST_TEST(mentions(mistakes(recipe({"a + b == 0.5"})), "by 0.1; move the start onto it"));
  Study study = recipe({"a + b == 0.4"});
  study.method = Spsa();
  BOOST_TEST(mentions(mistakes(study), "a hard equality needs the auto method"));
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
