#include "adapters/formats/text/number_format.hpp"
#include "adapters/sources/file/exchange_format.hpp"
#include "adapters/sources/rig/acknowledgement.hpp"
#include "adapters/sources/rig/replies/reply.hpp"
#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(rig_logic)

BOOST_AUTO_TEST_CASE(replies_are_read_as_instruments_write_them) {
  const auto read = [](std::string_view reply, std::size_t field = 0, const char* unit = "") {
    Query query("MEAS?");
    query.field = field;
    query.unit = unit;
    return detail::ReplyReader(query).read_usable(reply);
  };
  BOOST_TEST(read("+1.2300E-04") == 1.23e-4);
  BOOST_TEST(read(" -3.5 dBm") == -3.5);
  BOOST_TEST(read("1.0,2.5VDC,3", 2) == 2.5);
  BOOST_TEST(read("500 uW", 0, "mW") == 0.5, boost::test_tools::tolerance(1e-12));
  BOOST_TEST(read("MEAS 2.5") == 2.5);
  BOOST_TEST(read("3 mW/cm2") == 3);
  for (const auto& [reply, unit, value] : {std::tuple("900MV", "V", 0.9),
                                           {"900 mV", "V", 0.9},
                                           {"900MVDC", "V", 0.9},
                                           {"5MA", "A", 5e-3},
                                           {"2MAV", "V", 2e6},
                                           {"2MHZ", "Hz", 2e6},
                                           {"2MOHM", "kOhm", 2e3},
                                           {"2 MHz", "kHz", 2e3},
                                           {"3UW", "mW", 3e-3},
                                           {"2 MW", "mW", 2.0},
                                           {"4 mm", "m", 4e-3},
                                           {"4 m", "mm", 4e3},
                                           {"0.9 V", "MV", 900.0}}) {
    BOOST_TEST(read(reply, 0, unit) == value, boost::test_tools::tolerance(1e-12));
  }
  for (const char* reply : {"9.9E37", "+9.91000E+37", "nan", "OVF"})
    BOOST_TEST(mentions(refusal([&] { read(reply); }), "a failed reading"));
  for (const char* reply : {"", "ERR", "1,5", "1.2.3", "1.5E", "1TP12.5", "1TP2", "2=7.5", "2 7.5",
                            "0x1F", "0xFF", "12:30", "INFO"})
    BOOST_TEST(mentions(refusal([&] { read(reply); }), "bad-reply"));
}

BOOST_AUTO_TEST_CASE(a_change_of_unit_is_not_taken_for_a_change_of_value) {
  detail::ReplyReader reader(Query("P?"));
  BOOST_TEST(reader.read("1.1 mW") == 1.1);
  BOOST_TEST(mentions(refusal([&] { reader.read("900 uW"); }), "not in 'mW'"));
}

BOOST_AUTO_TEST_CASE(an_overload_keeps_its_sign_and_a_missing_value_has_none) {
  detail::ReplyReader reader(Query("I?"));
  BOOST_TEST(reader.read("+9.90000E+37") == HUGE_VAL);
  BOOST_TEST(reader.read("-9.9E37ADC") == -HUGE_VAL);
  BOOST_TEST(reader.read("-OL") == -HUGE_VAL);
  BOOST_TEST(std::isnan(reader.read("9.91E37")));
}

BOOST_AUTO_TEST_CASE(a_prefix_is_passed_over_by_a_pattern_or_by_being_the_query) {
  const auto read = [](const char* text, const char* pattern, std::string_view reply) {
    Query query(text);
    query.pattern = pattern;
    return detail::ReplyReader(query).read_usable(reply);
  };
  BOOST_TEST(read("1TP", "", "1TP12.5") == 12.5);
  BOOST_TEST(read("POS? 2", "=(.*)", "2=7.5") == 7.5);
  BOOST_TEST(read("?", "MPos:[^,]*,([^,]*)", "<Idle|MPos:1.000,2.500,0.000|FS:0,0>") == 2.5);
  BOOST_TEST(mentions(refusal([&] { read("R1", "", "R112.5"); }), "give a pattern"));
  BOOST_TEST(mentions(refusal([&] { read("P", "^1=(.*)", "2=7.5"); }), "does not match"));
  BOOST_TEST(
      mentions(refusal([&] { read("P", "(.*)", std::string(60'000, '1')); }), "does not match"));
  for (const char* pattern : {"[", "no group", "(a)(b)"}) {
    BOOST_TEST(mentions(refusal([&] { read("P", pattern, ""); }), "bad-pattern"));
  }
}

BOOST_AUTO_TEST_CASE(a_query_has_its_mark_anywhere_but_in_quotes) {
  for (const char* line :
       {"*IDN?", "MEAS:VOLT:DC? 10,0.001", "*OPC?;OUTP ON", "?V", "TEXT 'a';*OPC?"}) {
    BOOST_TEST(detail::is_query(line), line);
  }
  for (const char* line : {"VOLT 1", "DISP:TEXT 'Ready?'", "DISP:TEXT \"it's on?\""})
    BOOST_TEST(!detail::is_query(line), line);
}

BOOST_AUTO_TEST_CASE(a_reply_of_another_shape_is_a_refusal) {
  const auto verdicts = [](std::initializer_list<const char*> replies, const char* stated = "") {
    detail::AcknowledgementJudge judge(stated);
    std::string letters;
    for (const char* reply : replies) {
      letters += "yn?"[static_cast<int>(judge.judge(concat("PV ", letters.size() + 10), reply))];
    }
    return letters;
  };
  BOOST_TEST(verdicts({"E01", "OK", "C03", "busy", "OK"}) == "nynny");
  BOOST_TEST(verdicts({"?J1.0", "J", "J", "J", "K", "J"}) == "nyyyny");
  BOOST_TEST(verdicts({"V=1.5", "V=-10.25", "V= 3", "V=?"}) == "yyyn");
  BOOST_TEST(verdicts({"0", "0", "0", "-2", "0"}) == "yyyny");
  BOOST_TEST(verdicts({"10", "11", "12", "13"}) == "yyyy");
  BOOST_TEST(verdicts({"NO", "NO", "NO", "NO", "OK"}) == "yyyy?");
  BOOST_TEST(verdicts({"+", "-"}) == "y?");
  BOOST_TEST(verdicts({"NO", "ok P15 B3", "okay", "ok"}, "ok") == "nyny");
}

BOOST_AUTO_TEST_CASE(a_number_is_sent_as_just_what_is_recorded) {
  BOOST_TEST(detail::plain_decimal(-9e-5) == "-0.00009");
  BOOST_TEST(detail::plain_decimal(2e20) == "200000000000000000000");
  BOOST_TEST(detail::plain_decimal(-0.0) == "0");
  BOOST_TEST(detail::NumberFormat("+08.3f").apply(1.5) == "+001.500");
  BOOST_TEST(detail::NumberFormat("04d").apply(-12) == "-012");
  Random random(1);
  for (const char* spec : {".4f", "d", ".3e", "g", ".9f"}) {
    const detail::NumberFormat format(spec);
    Parameter parameter("x", 0.0, 1.0, -12.34567, 345.6789);
    parameter.resolution = format.finest_resolution(parameter);
    BOOST_TEST(format.objection(parameter).empty());
    Study study;
    study.parameters = {parameter};
    const detail::Space space(study);
    for (int trial = 0; trial < 500; ++trial) {
      const double setting = space.snap(0, random.uniform(-50, 400));
      BOOST_REQUIRE(std::stod(format.apply(setting)) == setting && setting >= parameter.min &&
                    setting <= parameter.max);
    }
    parameter.resolution = 1.5 * parameter.resolution.value_or(0);
    BOOST_TEST(mentions(format.objection(parameter), "a resolution that is a multiple of"));
  }
  for (const char* spec : {"", ".f", "s", ".20f", ">8.2f", ".2f}"}) {
    BOOST_TEST(mentions(refusal([&] { static_cast<void>(detail::NumberFormat(spec)); }),
                        "is not a format"));
  }
}

BOOST_AUTO_TEST_CASE(mloops_answers_are_read_as_python_would) {
  for (const char* text :
       {"cost=np.float64(0.5)\nbad=np.False_\n", "cost=0.5, uncer=0.1", "uncer=0.1,cost=0.5,",
        "cost = 0,5;", "cost = 0,5 uncer = 0,1", "cost=array([0.5], dtype=float32), bad=0",
        "extra=[1, 2], cost=float('0.5')"}) {
    auto answer = detail::parse_answer(text);
    BOOST_TEST(answer["loss"] == "0.5", text);
    BOOST_TEST(!detail::is_marked_bad(answer), text);
  }
  for (const char* text :
       {"bad=np.True_", "cost=0, bad=True", "bad = 1.0", "bad=np.bool_(True)", "BAD = yes"}) {
    BOOST_TEST(detail::is_marked_bad(detail::parse_answer(text)), text);
  }
  BOOST_TEST(detail::parse_answer("cost=np.sqrt(0.5)")["loss"] != "0.5");
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
