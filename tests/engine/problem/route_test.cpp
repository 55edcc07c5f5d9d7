#include "engine/problem/route.hpp"

#include "tests/support/problems.hpp"

namespace dither::test {
namespace {

using Excess = std::function<double(const Vector&)>;

Study fenced_by(const std::string& formula) {
  Study study({Parameter("x", -3.0, 1.0, -4.0, 4.0), Parameter("y", 0.0, 1.0, -4.0, 4.0),
               Parameter("z", 0.0, 1.0, -4.0, 4.0)},
              {formula.c_str()});
  study.constraints[0].hard = true;
  return study;
}

/// The worst that is met within the legs, whatever the order and the speeds of the axes.
double worst_on(Vector from, const std::vector<Vector>& legs, const Excess& excess,
                Random& random) {
  double worst = -HUGE_VAL;
  for (const Vector& end : legs) {
    for (int trial = 0; trial < 40; ++trial) {
      const Vector shares = Vector::NullaryExpr(
          3, [&](Index) { return std::clamp(random.uniform(-1, 2), 0.0, 1.0); });
      worst = std::max(worst, excess(from + shares.cwiseProduct(end - from)));
    }
    from = end;
  }
  return worst;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(routes)

BOOST_AUTO_TEST_CASE(every_state_on_the_way_keeps_to_the_constraint) {
  const std::vector<std::pair<std::string, Excess>> fences{
      {"x + y - z <= 1", [](const Vector& v) { return v[0] + v[1] - v[2] - 1; }},
      {"x^2 + y^2 + z^2 <= 12", [](const Vector& v) { return v.squaredNorm() - 12; }},
      {"x * y <= 2", [](const Vector& v) { return v[0] * v[1] - 2; }},
      {"x^2 + y^2 >= 2", [](const Vector& v) { return 2 - v.head(2).squaredNorm(); }}};
  Random random(1);
  for (const auto& [formula, excess] : fences) {
    detail::Route route(fenced_by(formula));
    Vector at = Vector::Unit(3, 0) * -3;
    for (int moves = 0; moves < 100;) {
      const Vector goal = Vector::NullaryExpr(3, [&](Index) { return random.uniform(-4, 4); });
      if (excess(goal) > 0) continue;
      const auto legs = route.plan(at, goal).value_or(std::vector{at});
      ++moves;
      BOOST_REQUIRE_MESSAGE(legs.back() == goal, formula << ", move " << moves);
      BOOST_TEST(worst_on(at, legs, excess, random) < 1e-2, formula << ", move " << moves);
      at = goal;
    }
  }
}

BOOST_AUTO_TEST_CASE(no_way_is_made_up_across_a_wall) {
  detail::Route route(fenced_by("x^2 >= 1"));
  BOOST_TEST(!route.plan(Vector::Constant(3, -3), Vector::Constant(3, 3)).has_value());
  BOOST_TEST(route.plan(Vector::Zero(3), Vector::Constant(3, 3)).has_value());
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
