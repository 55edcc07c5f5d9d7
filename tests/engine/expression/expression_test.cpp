#include "engine/expression/expression.hpp"

#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(expression)

detail::Expression formula(const std::string& text) {
  return detail::parse_expression(text, detail::Names({"x", "y"}));
}

double value_of(const std::string& text, const Vector& at) {
  const detail::Expression parsed = formula(text);
  std::vector<double> scratch(parsed.scratch_size());
  return parsed.value(at, scratch);
}

BOOST_AUTO_TEST_CASE(precedence_is_that_of_mathematics) {
  const Vector at = vector_of({3, 2});
  BOOST_TEST(value_of("-x^2", at) == -9);
  BOOST_TEST(value_of("2^y^x", at) == 256);
  BOOST_TEST(value_of("x - y - 1 + 12 / x / y", at) == 2);
  BOOST_TEST(value_of("y**-1 * (x + 1e1)", at) == 6.5);
}

BOOST_AUTO_TEST_CASE(gradients_match_differences) {
  const Vector at = vector_of({0.7, 0.4});
  for (const char* text :
       {"x^y / (1 + x*y)", "sqrt(x) * exp(-y) + log(x)", "sin(x) * cos(y) + tan(y)",
        "atan(x/y) + tanh(x) + abs(y - x)", "min(x, y) * max(x, 2*y)"}) {
    const detail::Expression parsed = formula(text);
    std::vector<double> scratch(parsed.scratch_size());
    Vector gradient = Vector::Zero(2);
    parsed.add_gradient(at, 1, gradient, scratch);
    for (Index i = 0; i < 2; ++i) {
      const Vector nudge = 1e-6 * Vector::Unit(2, i);
      BOOST_TEST(std::abs(gradient[i] -
                          (value_of(text, at + nudge) - value_of(text, at - nudge)) / 2e-6) < 1e-7,
                 text);
    }
  }
}

BOOST_AUTO_TEST_CASE(mistakes_are_named) {
  BOOST_TEST(mentions(refusal([] { formula("x + yy"); }), "did you mean 'y'"));
  BOOST_TEST(mentions(refusal([] { formula(std::string(100'000, '(')); }), "deep"));
}

BOOST_AUTO_TEST_CASE(any_name_can_be_written_in_backticks) {
  const detail::Names names({"lens z-1"});
  std::vector<double> scratch(16);
  BOOST_TEST(detail::parse_expression("2 * `lens z-1`", names).value(vector_of({3}), scratch) == 6);
  BOOST_TEST(mentions(refusal([&] { detail::parse_expression("lens z-1", names); }), "`lens z-1`"));
}

BOOST_AUTO_TEST_CASE(fuzzed_text_is_read_or_refused) {
  const std::vector<std::string> pieces{"x", "y", "1",   "2.5e", "(",  ")", "+",    "-", "*", "^",
                                        "/", ",", "min", "exp(", "<=", " ", "\xff", ".", "`"};
  Random random(1);
  int read = 0;
  for (int trial = 0; trial < 5000; ++trial) {
    std::string text;
    for (std::uint64_t left = random.below(8); left > 0; --left)
      text += pieces[random.below(pieces.size())];
    read += refusal([&] { value_of(text, Vector::Ones(2)); }) == "nothing was thrown" ? 1 : 0;
  }
  BOOST_TEST((read > 50 && read < 2500));
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
