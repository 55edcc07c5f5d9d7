#include "engine/optimiser/plan.hpp"

#include <filesystem>
#include <fstream>
#include <sstream>

#include "examples/own_method/wang_spall.hpp"
#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_AUTO_TEST_SUITE(plan)

#ifdef DITHER_DOCS
BOOST_AUTO_TEST_CASE(the_manual_has_the_table_of_what_each_method_declares) {
  std::ostringstream page;
  const std::filesystem::path program = boost::unit_test::framework::master_test_suite().argv[0];
  page << std::ifstream(program.parent_path() / DITHER_DOCS / "choosing.md").rdbuf();
  BOOST_TEST((page.str().find(detail::ability_table()) != std::string::npos),
             detail::ability_table());
}
#endif

BOOST_AUTO_TEST_CASE(what_a_custom_method_gets_no_help_with_is_said) {
  for (const std::string_view key : {"track", "search", "tolerance", "outliers"}) {
    Study study = free_study(2, 10);
    for (Parameter& parameter : study.parameters) parameter.min = -*(parameter.max = 5);
    study.custom_method = make_method<WangSpall>("wang-spall", 1);
    study.track = key == "track";
    if (key == "search") study.search = SearchScope::global;
    if (key == "tolerance") study.tolerance = 0.1;
    if (key == "outliers") study.outliers = Outliers::reject;
    BOOST_TEST(mentions(check(study).at(0).message, "a custom method gets no help"), key);
    BOOST_TEST(mentions(warnings_of(minimise(bowl, study)), "a custom method gets no help"), key);
  }
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
