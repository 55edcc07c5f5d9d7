#include "adapters/safety/switching.hpp"

#include "tests/support/problems.hpp"

namespace dither::test {
namespace {

using Texts = std::vector<std::string>;

detail::Switching switching(const Texts& setup, const Texts& shutdown, const Texts& set,
                            std::optional<bool> output = {}) {
  return {{setup, shutdown, set}, output, std::nullopt};
}

}  // namespace

BOOST_AUTO_TEST_SUITE(switches)

BOOST_AUTO_TEST_CASE(the_makers_ways_to_switch_an_output_on_are_known) {
  for (const char* command :
       {"OUTP ON", "OUTPut:STATe 1", ":OUTP2 ON", "OUTP ON,(@1,2)", "OUT1", "OUTP CH1,ON", "OP2 1",
        "LAS:OUT 1", "smua.source.output = 1", "VOLT 1;:OUTP ON", "INP ON"})
    BOOST_TEST(detail::switches_output_on(command), command);
  for (const char* command :
       {"OUTP OFF", "OUT0", "OUTX 1", "OUTP1 OFF", "OUTP?", "OUTP:PROT:CLE", "DISP ON", "OP1 0"})
    BOOST_TEST(!detail::switches_output_on(command), command);
}

BOOST_AUTO_TEST_CASE(a_setup_is_cut_where_it_may_begin_to_switch) {
  const auto supply = switching({"CURR 1", "OUTP ON"}, {"OUTP OFF", "SYST:LOC"}, {"VOLT {x}"});
  BOOST_TEST((supply.first_on == 1U && supply.after_off == 1U && supply.is_output));
  BOOST_TEST(supply.is_absolute);

  const auto unknown = switching({"*RST", "E1"}, {"E0"}, {"U {x}"});
  BOOST_TEST((unknown.first_on == 1U && unknown.may_be_output && !unknown.is_certain));
  BOOST_TEST(switching({"E1"}, {"E0"}, {"U {x}"}, true).is_output);
  BOOST_TEST(!switching({"E1"}, {"E0"}, {"U {x}"}, false).switches_on);

  BOOST_TEST(!switching({"G90"}, {}, {"G1 X{x}"}).is_absolute);
  BOOST_TEST(switching({"G90", "G28"}, {"M18"}, {"G1 X{x}"}).is_absolute);
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
