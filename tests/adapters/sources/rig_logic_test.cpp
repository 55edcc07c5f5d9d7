#include "adapters/sources/rig/reply.hpp"
#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(rig_logic)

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
