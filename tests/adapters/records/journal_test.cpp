#include <dither/pairs.hpp>
#include <dither/session.hpp>
#include <range/v3/view/take.hpp>

#include "tests/support/files.hpp"
#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_FIXTURE_TEST_SUITE(journal, Folder)

Session open_quickly(const Study& study, const std::filesystem::path& path) {
  SessionOptions options(path);
  options.sync = false;
  return Session(study, options);
}

Vector finish_run(const Study& study, const std::filesystem::path& path) {
  Session session = open_quickly(study, path);
  advance(session, bowl);
  return session.finish().estimate;
}

BOOST_AUTO_TEST_CASE(cut_at_any_byte_it_ends_on_the_same_bits, *boost::unit_test::label("slow")) {
  Study study = free_study(2, 5);
  study.in_flight = 2;
  const Vector whole = finish_run(study, *this / "whole");
  const std::string bytes = read("whole");
  for (std::size_t size = 0; size <= bytes.size(); ++size) {
    const auto cut = write("cut", bytes.substr(0, size));
    BOOST_REQUIRE_MESSAGE(finish_run(study, cut) == whole, "cut at " << size);
    BOOST_REQUIRE(open_quickly(study, cut).notices().empty());
  }
}

BOOST_AUTO_TEST_CASE(a_torn_record_is_dropped_with_a_notice) {
  finish_run(free_study(2, 5), *this / "run");
  write("run", read("run") + R"({"n":13,"ty)" + std::string(100, '\0'));
  BOOST_TEST(mentions(open_quickly(free_study(2, 5), *this / "run").notices().at(0),
                      "run:13: the last record is torn"));
}

BOOST_AUTO_TEST_CASE(damage_anywhere_else_is_reported_and_left_alone) {
  const Study study = free_study(1, 2);
  finish_run(study, *this / "whole");
  const std::string bytes = read("whole");
  for (std::size_t at = 0; at + 1 < bytes.size(); ++at) {
    std::string damaged = bytes;
    damaged[at] ^= 4;
    const auto path = write("damaged", damaged);
    const auto line = 1 + std::ranges::count(bytes.substr(0, at), '\n');
    BOOST_REQUIRE(
        mentions(refusal([&] { open_quickly(study, path); }), concat("damaged:", line, ":")));
    BOOST_REQUIRE(read("damaged") == damaged);
  }
}

BOOST_AUTO_TEST_CASE(pending_pairs_and_half_told_pairs_survive) {
  Study study = free_study(2, 10);
  study.in_flight = 3;
  Pair first;
  {
    Session session(study, *this / "run");
    first = *session.ask();
    session.tell(session.ask()->id, 1.0, 2.0);
    session.tell(1, Side::minus, 3.0);
  }
  Session session(study, *this / "run");
  const Pair* again = session.ask();
  BOOST_TEST((again->id == 1 && again->plus == first.plus));
  session.tell(1, Side::plus, 4.0);
  BOOST_TEST(session.optimiser().pairs() == 2U);
  BOOST_TEST(session.ask()->id == 3U);
}

BOOST_AUTO_TEST_CASE(a_range_of_pairs_journals_just_what_it_gives) {
  Session session = open_quickly(free_study(2, 10), *this / "run");
  for (const Pair& pair : pairs(session) | ranges::views::take(3)) session.tell(pair.id, 1.0, 2.0);
  BOOST_TEST(std::ranges::count(read("run"), '\n') == 1 + 2 * 3);
}

BOOST_AUTO_TEST_CASE(there_is_one_writer_at_a_time) {
  const Session first(free_study(1, 5), *this / "run");
  BOOST_TEST(mentions(refusal([&] { open_quickly(free_study(1, 5), *this / "run"); }), "locked"));
}

BOOST_AUTO_TEST_CASE(a_changed_study_is_refused_but_a_larger_budget_goes_on) {
  for (const Method& method : {Method(Auto()), Method(Spsa())}) {
    Study study = free_study(2, 20);
    study.method = method;
    study.seed.reset();
    const auto path = write("run", "");
    finish_run(study, path);
    study.pairs = 30;
    const Vector longer = finish_run(study, path);
    BOOST_TEST(open_quickly(study, path).result().pairs == 30U);
    BOOST_TEST((open_quickly(study, path).result().estimate == longer));
    study.parameters[1].step = 2;
    BOOST_TEST(mentions(refusal([&] { open_quickly(study, path); }),
                        "parameter[1].step was 1.0, and is now 2.0"));
  }
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
