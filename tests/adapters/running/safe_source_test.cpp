#include "tests/support/problems.hpp"
#include "tests/support/threads.hpp"

namespace dither::test {
namespace {

/// A source of a user's own, which keeps where it has been. `read` may throw.
class Traveller : public Source {
 public:
  struct Log {
    std::vector<Vector> visits{Vector::Zero(2)};
    int closes = 0;
    double longest_move = 0;
  };

  Traveller(Log& log, std::function<Reading(const Probe&)> read)
      : log_(log), read_(std::move(read)) {}

  asio::awaitable<Reading> measure(const Probe& probe) override {
    log_.longest_move =
        std::max(log_.longest_move, (probe.setting - log_.visits.back()).cwiseAbs().maxCoeff());
    log_.visits.push_back(probe.setting);
    co_return read_(probe);
  }

  asio::awaitable<void> close(const Vector* /*answer*/) override {
    ++log_.closes;
    co_return;
  }

 private:
  Log& log_;
  std::function<Reading(const Probe&)> read_;
};

struct Layered : Threads {
  Result run(const std::function<Reading(const Probe&)>& read) {
    Study study = free_study(2, 20);
    for (Parameter& parameter : study.parameters) parameter.max_move = 0.25;
    study.constraints.push_back(Constraint::measured("heat", {}, {}));
    study.constraints.back().trip_max = 1;
    SafetyOptions options;
    options.safe = {{"x1", -1}};
    log = {};
    Session session(study);
    Result result =
        drive(session, *with_safety(std::make_unique<Traveller>(log, read), study, options));
    BOOST_TEST(log.longest_move <= 0.25);
    return result;
  }

  [[nodiscard]] bool is_safe() const {
    return log.visits.back() == vector_of({-1, 0}) && log.closes == 1;
  }

  Traveller::Log log;
};

}  // namespace

BOOST_FIXTURE_TEST_SUITE(safe_source, Layered)

BOOST_AUTO_TEST_CASE(a_source_of_ones_own_is_ramped_and_parked_at_the_answer) {
  const Result result = run([](const Probe& probe) { return Reading(bowl(probe.setting), {0}); });
  BOOST_TEST(bowl(result.estimate) < 1e-6);
  BOOST_TEST((log.visits.back() == result.estimate && log.closes == 1));
}

BOOST_AUTO_TEST_CASE(an_exception_of_any_type_takes_the_safe_path) {
  const std::vector<std::function<void()>> throwers{
      [] { throw 7; },  // NOLINT(hicpp-exception-baseclass)
      [] { throw std::bad_alloc(); }, [] { throw SourceStop(StopReason::error, "stop"); }};
  for (const auto& thrower : throwers) {
    const Result result = run([&](const Probe& probe) {
      if (probe.id > 3 && !probe.move_only) thrower();
      return Reading(bowl(probe.setting), {0});
    });
    BOOST_TEST(result.state == State::failed);
    BOOST_TEST(is_safe());
  }
}

BOOST_AUTO_TEST_CASE(a_trip_on_a_ramp_ends_the_run_before_the_ramp_does) {
  int readings_since = -1;
  const Result result = run([&](const Probe& probe) {
    readings_since += readings_since >= 0 && !probe.move_only ? 1 : 0;
    if (probe.id == 4 && probe.move_only && readings_since < 0) readings_since = 0;
    return Reading(bowl(probe.setting), {readings_since >= 0 ? 2.0 : 0.0});
  });
  BOOST_TEST(result.reason == StopReason::interlock);
  BOOST_TEST(readings_since == 0);
  BOOST_TEST(is_safe());
}

BOOST_AUTO_TEST_CASE(a_trip_on_the_way_to_the_answer_turns_the_rig_round) {
  int readings = 0;
  const Result result = run([&](const Probe& probe) {
    readings += probe.move_only ? 0 : 1;
    return Reading(bowl(probe.setting), {readings == 40 && probe.move_only ? 2.0 : 0.0});
  });
  BOOST_TEST(result.reason == StopReason::interlock);
  BOOST_TEST(is_safe());
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
