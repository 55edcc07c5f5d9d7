#include <dither/session.hpp>

#include "examples/own_method/wang_spall.hpp"
#include "tests/support/files.hpp"
#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_FIXTURE_TEST_SUITE(revisions, Folder)

Session open_to_revise(const Study& study, const std::filesystem::path& path, bool accept = false) {
  SessionOptions options(path);
  options.sync = false;
  options.accept_changes = accept;
  return Session(study, options);
}

double distance_left(const Session& session) { return std::sqrt(bowl(session.result().estimate)); }

BOOST_AUTO_TEST_CASE(a_slip_amended_at_once_leaves_no_trace) {
  for (const Method& method : {Method(Auto()), Method(Spsa())}) {
    Study study = free_study(2, 40);
    study.method = method;
    Session right(study);
    advance(right, bowl);
    Session slipped = open_to_revise(study, write("run", ""));
    advance(slipped, bowl, 10);
    const Pair pair = *slipped.ask();
    slipped.tell(pair.id, 100 * bowl(pair.plus), bowl(pair.minus));
    const std::string before = read("run");
    slipped.amend(pair.id, Side::plus, bowl(pair.plus));
    advance(slipped, bowl);
    BOOST_TEST((slipped.result().estimate == right.result().estimate));
    BOOST_TEST(read("run").starts_with(before));
  }
}

BOOST_AUTO_TEST_CASE(a_slip_found_late_is_as_good_as_none) {
  for (const bool is_withdrawn : {false, true}) {
    BOOST_TEST(median_over_seeds(5, [&](std::uint64_t seed) {
                 Study study = free_study(3, 60, seed);
                 study.outliers = Outliers::keep;
                 Session session = open_to_revise(study, write("run", ""));
                 const Measure measure = noisy(bowl, 0.1, seed);
                 advance(session, measure, 8);
                 const Pair pair = *session.ask();
                 session.tell(pair.id, 10 * bowl(pair.plus), bowl(pair.minus));
                 advance(session, measure);
                 is_withdrawn ? session.withdraw(pair.id)
                              : session.amend(pair.id, Side::plus, bowl(pair.plus));
                 BOOST_TEST(session.result().withdrawn == (is_withdrawn ? 1U : 0U));
                 return distance_left(session);
               }) < 0.05);
  }
}

BOOST_AUTO_TEST_CASE(what_cannot_be_amended_is_refused_and_not_written) {
  Session session = open_to_revise(free_study(1, 5), *this / "run");
  session.tell(session.ask()->id, Side::plus, 1);
  const std::string before = read("run");
  BOOST_TEST(mentions(refusal([&] { session.amend(2, 1, 1); }), "unknown-id"));
  BOOST_TEST(
      mentions(refusal([&] { session.amend(1, 1, 1); }), "minus side of pair 1 has not been told"));
  BOOST_TEST(mentions(refusal([&] { session.amend(1, Side::plus, NAN); }), "bad-reading"));
  BOOST_TEST(mentions(refusal([&] { session.withdraw(Addition(1)); }), "unknown-id"));
  BOOST_TEST(read("run") == before);
  BOOST_TEST(mentions(refusal([] { Session(free_study(1, 5)).withdraw(1); }), "no-journal"));
}

/// Changes one thing, as a user might in the course of a week.
void edit_study(Study& study, Random& random) {
  Parameter& one = study.parameters[random.below(study.parameters.size())];
  const std::uint64_t edit = random.below(8);
  if (edit == 0) one.max = std::max(one.min.value_or(0), random.uniform(0, 2));
  if (edit == 1) one.step = random.uniform(0.2, 1);
  if (edit == 2) one.min = one.max = 0;
  if (edit == 3) one.min = one.max = std::nullopt;
  if (edit == 4) std::ranges::reverse(study.parameters);
  if (edit == 5) ++study.in_flight;
  if (edit == 6) study.method = random.sign() > 0 ? Method(Auto()) : Method(Spsa());
  const auto is_extra = [](const Parameter& any) { return any.name == "extra"; };
  if (edit == 7 && std::erase_if(study.parameters, is_extra) == 0) {
    study.parameters.emplace_back("extra", 0.0, 1.0);
  }
}

void require_allowed(const Study& study, const Pair& pair) {
  for (Index i = 0; const Parameter& one : study.parameters) {
    for (const double value : {pair.plus[i], pair.minus[i]}) {
      BOOST_REQUIRE(value >= one.min.value_or(value) && value <= one.max.value_or(value));
    }
    BOOST_REQUIRE(std::abs(pair.plus[i] - pair.minus[i]) <= 2 * one.step.value_or(1) + 1e-9);
    ++i;
  }
}

BOOST_AUTO_TEST_CASE(after_any_week_the_journal_gives_the_live_run_and_no_pair_breaks_the_study) {
  for (std::uint64_t seed = 1; seed <= 12; ++seed) {
    Random random(seed);
    Study study = free_study(2, 1000, seed);
    const auto path = write("run", "");
    for (int day = 0; day < 6; ++day, edit_study(study, random)) {
      Vector live;
      {
        Session session = open_to_revise(study, path, true);
        for (int turn = 0; turn < 8; ++turn) {
          const Pair* asked = session.ask();
          if (asked == nullptr) break;
          const Pair pair = *asked;
          require_allowed(study, pair);
          const std::uint64_t act = random.below(10);
          if (act == 0) continue;
          act == 1 ? session.skip(pair.id, "")
                   : session.tell(pair.id, bowl(pair.plus), bowl(pair.minus));
          if (act == 1 || act == 2) session.amend(pair.id, Side::minus, bowl(pair.minus) + 0.01);
          if (act == 3) session.withdraw(1 + random.below(pair.id));
          if (act == 4) session.add(Observation(pair.plus / 2, bowl(pair.plus / 2)));
        }
        live = session.result().estimate;
      }
      const Session again = open_to_revise(study, path);
      BOOST_REQUIRE_MESSAGE(again.result().estimate == live, "seed " << seed << ", day " << day);
      for (const std::string& notice : again.notices()) BOOST_FAIL(notice);
    }
  }
}

BOOST_AUTO_TEST_CASE(readings_are_kept_through_a_moved_bound_and_a_held_parameter) {
  Study study = free_study(3, 150);
  study.parameters[0].max = 0.5;
  const Measure measure = noisy(bowl, 0.1);
  const auto go_on = [&](std::uint64_t pairs) {
    study.pairs = pairs;
    Session session = open_to_revise(study, *this / "run", true);
    advance(session, measure);
    return session.finish();
  };
  go_on(150);
  study.parameters[0].max = 2;
  study.parameters[2].min = study.parameters[2].max = 0;
  const Result moved = go_on(155);
  BOOST_TEST((moved.estimate - vector_of({1, 1, 0})).norm() < 0.08);
  BOOST_TEST((moved.pairs == 155 && moved.withdrawn == 0));
  study.constraints = {Constraint::measured("heat", {}, 5)};
  const Session fresh = open_to_revise(study, *this / "run", true);
  BOOST_TEST(mentions(fresh.notices().back(), "no longer apply"));
  BOOST_TEST((fresh.optimiser().centre() - moved.estimate).norm() < 1e-9);
}

BOOST_AUTO_TEST_CASE(a_custom_method_is_said_to_be_on_its_own_after_a_correction) {
  Study study = free_study(2, 50);
  study.custom_method = make_method<WangSpall>("wang-spall", 1);
  Session session(study, *this / "run");
  advance(session, noisy(bowl, 0.1));
  BOOST_TEST(warnings_of(session.result()) == "");
  session.withdraw(1);
  BOOST_TEST(
      mentions(warnings_of(session.result()), "measured elsewhere than the method now proposes"));
}

BOOST_AUTO_TEST_CASE(a_journal_that_is_deleted_is_noticed_and_rescued) {
  const Study study = free_study(2, 20);
  {
    Session session = open_to_revise(study, *this / "run");
    advance(session, bowl, 5);
    const PairId id = session.ask()->id;
    rename(*this / "run", *this / "elsewhere");
    remove(*this / "elsewhere");
    BOOST_TEST(mentions(refusal([&] { session.tell(id, 1, 2); }), "deleted or moved"));
  }
  const std::filesystem::path rescued = *std::filesystem::directory_iterator(*this / "");
  BOOST_TEST(open_to_revise(study, rescued).optimiser().pairs() == 6U);
}

BOOST_AUTO_TEST_CASE(a_journal_may_have_any_letters_in_its_name) {
  const std::filesystem::path path = *this / "" / u8"Messung \u00fc\u6e2c\u5b9a.journal";
  {
    Session session(free_study(1, 5), path);
    advance(session, bowl);
  }
  BOOST_TEST(std::filesystem::directory_iterator(*this / "")->path().filename() == path.filename());
  BOOST_TEST(Session(free_study(1, 5), path).optimiser().pairs() == 5U);
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
