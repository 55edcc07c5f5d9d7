#include "adapters/safety/ramp.hpp"
#include "adapters/sources/rig/reply.hpp"
#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(rig_logic)

BOOST_AUTO_TEST_CASE(a_ramp_arrives_within_bounds_grid_and_max_move) {
  for (std::uint64_t seed = 1; seed <= 300; ++seed) {
    Random random(seed);
    std::vector<Parameter> parameters(3, Parameter("x", 0.0, 1.0, -5.0, 5.0));
    for (Parameter& parameter : parameters) {
      parameter.max_move = random.below(2) == 0 ? 0.25 : random.uniform(0.25, 3);
      if (random.below(2) == 0) parameter.resolution = 0.25;
    }
    const detail::Ramp ramp(parameters);
    const auto drawn = [&] {
      return Vector(Vector::NullaryExpr(
          3, [&](Index i) { return ramp.space().snap(i, random.uniform(-6, 6)); }));
    };
    Vector at = drawn();
    const Vector goal = drawn();
    for (int moves = 0; at != goal; ++moves) {
      BOOST_REQUIRE_MESSAGE(moves < 100, "seed " << seed);
      const Vector next = ramp.next(at, goal);
      for (Index i = 0; const Parameter& parameter : parameters) {
        BOOST_REQUIRE(std::abs(next[i] - at[i]) <= parameter.max_move &&
                      next[i] == ramp.space().snap(i, next[i]));
        ++i;
      }
      at = next;
    }
  }
}

BOOST_AUTO_TEST_CASE(replies_are_read_as_instruments_write_them) {
  const auto read = [](std::string_view reply, std::size_t field = 0, const char* unit = "") {
    Query query("MEAS?");
    query.field = field;
    query.unit = unit;
    return detail::ReplyReader(query).read(reply);
  };
  BOOST_TEST(read("+1.2300E-04") == 1.23e-4);
  BOOST_TEST(read(" -3.5 dBm") == -3.5);
  BOOST_TEST(read("1.0,2.5VDC,3", 2) == 2.5);
  BOOST_TEST(read("500 uW", 0, "mW") == 0.5, boost::test_tools::tolerance(1e-12));
  for (const char* reply : {"9.9E37", "+9.91000E+37", "nan", "OVF"})
    BOOST_TEST(mentions(refusal([&] { read(reply); }), "a failed reading"));
  for (const char* reply : {"", "ERR", "1,5", "1.2.3", "1.5E"})
    BOOST_TEST(mentions(refusal([&] { read(reply); }), "bad-reply"));
}

BOOST_AUTO_TEST_CASE(a_change_of_unit_is_not_taken_for_a_change_of_value) {
  detail::ReplyReader reader(Query("P?"));
  BOOST_TEST(reader.read("1.1 mW") == 1.1);
  BOOST_TEST(mentions(refusal([&] { reader.read("900 uW"); }), "not in 'mW'"));
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
