#include <dither/study_file.hpp>

#include "tests/support/files.hpp"
#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_FIXTURE_TEST_SUITE(study_file, Folder)

constexpr std::string_view head = "[study]\npairs = 10\n[[parameter]]\nname = \"x\"\nstart = 1\n";

std::string mistakes_in(const Folder& folder, const std::string& text) {
  return refusal([&] { static_cast<void>(load_study(folder.write("s.toml", text))); });
}

BOOST_AUTO_TEST_CASE(marks_line_ends_and_integers_are_fine) {
  const StudyFile file =
      load_study(write("s.toml",
                       "\xef\xbb\xbf[study]\r\ngoal = 'Maximize'\r\npairs = "
                       "1e3\r\n[[parameter]]\r\nname = '\xc2\xb5'\r\nstart = 2\r\n"));
  BOOST_TEST((file.study.goal == Goal::maximise && file.study.pairs == 1000U));
  BOOST_TEST(file.study.parameters.at(0).name == "\u00b5");
  BOOST_TEST(file.study.parameters.at(0).start == 2.0);
}

BOOST_AUTO_TEST_CASE(every_mistake_is_listed_with_its_line_and_a_fix) {
  const std::string found =
      mistakes_in(*this, concat(head,
                                "setp = 2\nmin = 3\n[[constraint]]\nexpression = \"xx <= "
                                "1\"\n[source]\nkind = \"comand\"\n"));
  for (const char* part :
       {"s.toml:5: start is 1", "s.toml:6: unknown key 'setp'; did you mean 'step'?",
        "s.toml:9:", "did you mean 'x'?", "s.toml:11:", "did you mean 'command'?"}) {
    BOOST_TEST(mentions(found, part));
  }
  BOOST_TEST(
      mentions(mistakes_in(*this, concat(head, "step = 0,5\n")), "write decimals with a point"));
}

BOOST_AUTO_TEST_CASE(a_table_with_no_name_is_a_plain_mistake) {
  BOOST_TEST(mentions(mistakes_in(*this, "[study]\n[=\n"), "s.toml:2:"));
}

BOOST_AUTO_TEST_CASE(accented_letters_are_not_white_space) {
  const auto path =
      write("s.toml", concat(head, "[[parameter]]\nstart = 0\nname = \"\"\"\\\n  \u00b5m\"\"\"\n"));
  BOOST_TEST(load_study(path).study.parameters.at(1).name == "\u00b5m");
  BOOST_TEST(mentions(mistakes_in(*this, concat(head, "step = 2\u00b5\n")), "s.toml:6:"));
}

BOOST_AUTO_TEST_CASE(size_and_nesting_are_limited) {
  BOOST_TEST(
      mentions(mistakes_in(*this, "a = " + std::string(100'000, '[')), "nested more than 16 deep"));
  BOOST_TEST(mentions(mistakes_in(*this, std::string((16 << 20) + 1, '#')), "larger than 16 MiB"));
}

BOOST_AUTO_TEST_CASE(a_rig_must_set_and_read_everything) {
  const std::string found = mistakes_in(
      *this,
      concat(head,
             "[source]\nkind = 'rig'\n[[source.instrument]]\naddress = 'COM3'\nset = ['V {y}']\n"));
  for (const char* part :
       {"s.toml:9: 'COM3' is neither", "{y} is not a parameter", "no instrument reads loss"})
    BOOST_TEST(mentions(found, part));
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
