#include <dither/server.hpp>

#include <asio/bind_cancellation_slot.hpp>
#include <asio/co_spawn.hpp>
#include <asio/strand.hpp>
#include <asio/use_future.hpp>

#include "adapters/system/waiting.hpp"
#include "examples/own_method/wang_spall.hpp"
#include "tests/support/problems.hpp"
#include "tests/support/threads.hpp"

namespace dither::test {

using namespace std::chrono_literals;

/// Reads the bowl after a delay, which `plan` gives for each call; it may throw instead.
class Scripted : public Source {
 public:
  explicit Scripted(std::function<Duration(int call)> plan = [](int /*call*/) { return 100us; })
      : plan_(std::move(plan)) {}

  [[nodiscard]] Traits traits() const override { return {.concurrent = true}; }

  asio::awaitable<Reading> measure(const Probe& probe) override {
    const Duration delay = plan_(++calls);
    most_at_once = std::max(most_at_once, ++under_way_);
    co_await detail::sleep_for(delay);
    --under_way_;
    co_return bowl(probe.setting);
  }

  asio::awaitable<void> close(const Vector* answer) override {
    closed = answer != nullptr ? "at the answer" : "safely";
    co_return;
  }

  int calls = 0, most_at_once = 0;
  std::string closed;

 private:
  std::function<Duration(int)> plan_;
  int under_way_ = 0;
};

BOOST_FIXTURE_TEST_SUITE(driver, Threads)

BOOST_AUTO_TEST_CASE(it_keeps_pairs_in_flight_and_completes_a_future) {
  Session session(wide_study(60), *this / "run");
  Scripted source([](int call) { return call <= 4 ? 50ms : 0ms; });
  BOOST_TEST(bowl(drive(session, source).estimate) < 1e-6);
  BOOST_TEST(source.calls == 120);
  BOOST_TEST(source.most_at_once == 4);
  BOOST_TEST(source.closed == "at the answer");
}

asio::awaitable<Result> await_run(Session* session, Source* source) {
  const asio::any_io_executor executor = co_await asio::this_coro::executor;
  co_return co_await async_optimise(executor, *session, *source, DriverOptions(),
                                    asio::use_awaitable);
}

BOOST_AUTO_TEST_CASE(it_can_be_awaited) {
  Session session(wide_study(20));
  Scripted source;
  BOOST_TEST(
      asio::co_spawn(executor(), await_run(&session, &source), asio::use_future).get().pairs ==
      20U);
}

BOOST_AUTO_TEST_CASE(timeouts_and_exceptions_are_retried_a_bounded_number_of_times) {
  Session session(free_study(2, 10));
  Scripted source([](int call) -> Duration {
    if (call >= 8) throw std::runtime_error("lamp out");
    return call == 3 ? 1h : 0h;
  });
  DriverOptions options;
  options.retry.timeout = 100ms;
  const Result result = drive(session, source, options);
  BOOST_TEST(result.state == State::failed);
  BOOST_TEST(result.message == "pair 4 failed 3 times in a row: lamp out");
  BOOST_TEST(result.failed == 4U);
  BOOST_TEST(source.closed == "safely");
}

BOOST_AUTO_TEST_CASE(cancellation_stops_the_run_and_the_journal_resumes_it) {
  {
    Session session(wide_study(30), *this / "run");
    const auto strand = asio::make_strand(executor());
    asio::cancellation_signal cancel;
    Scripted source([&](int call) {
      if (call == 20) asio::post(strand, [&] { cancel.emit(asio::cancellation_type::terminal); });
      return call >= 20 ? 1h : 0h;
    });
    std::promise<Result> ended;
    asio::post(strand, [&] {
      async_optimise(strand, session, source, {},
                     asio::bind_cancellation_slot(
                         cancel.slot(), [&](const std::exception_ptr& /*error*/, Result result) {
                           ended.set_value(std::move(result));
                         }));
    });
    BOOST_TEST(ended.get_future().get().state == State::stopped);
    BOOST_TEST(source.closed == "safely");
  }
  Session session(wide_study(30), *this / "run");
  Scripted source;
  BOOST_TEST(drive(session, source).pairs == 30U);
  BOOST_TEST(source.calls == 60 - 19);
}

BOOST_AUTO_TEST_CASE(a_journal_is_a_source) {
  Session live(wide_study(40), *this / "run");
  Scripted source([](int call) { return 100us * (call % 7); });
  const Vector expected = drive(live, source).estimate;
  Session again(wide_study(40));
  ReplayOptions replay;
  replay.log = *this / "run";
  BOOST_TEST((drive(again, *make_source(replay, wide_study(40))).estimate == expected));
}

BOOST_AUTO_TEST_CASE(a_custom_method_is_driven_journalled_resumed_and_replayed) {
  const auto study = [](std::uint64_t pairs, const char* name = "own", int version = 1) {
    Study own = wide_study(pairs);
    own.custom_method = make_method<WangSpall>(name, version);
    return own;
  };
  Vector expected;
  for (const std::uint64_t pairs : {40, 4000}) {
    Session session(study(pairs), *this / "run");
    BOOST_TEST(session.notices().empty());
    const ExpressionOptions formula{"(x1 - 1)^2 + (x2 - 1)^2", 0.1, {}, 0};
    expected = drive(session, *make_source(formula, study(pairs))).estimate;
  }
  BOOST_TEST(bowl(expected) < 0.01);
  BOOST_TEST((Session(study(4000), *this / "run").result().estimate == expected));
  BOOST_TEST(mentions(refusal([&] { Session(study(4000, "other"), *this / "run").finish(); }),
                      R"(method.code was "own", and is now "other")"));
  BOOST_TEST(mentions(Session(study(4000, "own", 2), *this / "run").notices().at(0), "version 2"));

  Session live(study(40), *this / "live");
  Scripted source([](int call) { return 100us * (call % 7); });
  expected = drive(live, source).estimate;
  Session again(study(40));
  ReplayOptions replay;
  replay.log = *this / "live";
  BOOST_TEST((drive(again, *make_source(replay, study(40))).estimate == expected));
}

BOOST_AUTO_TEST_CASE(programs_run_side_by_side) {
  Session session(wide_study(12));
  const CommandOptions program{{"awk", "BEGIN { print ({x1} - 1)^2 + ({x2} - 1)^2 }"}};
  BOOST_TEST(bowl(drive(session, *make_source(program, wide_study(12))).estimate) < 0.1);
}

BOOST_AUTO_TEST_CASE(a_server_and_its_workers_share_one_context) {
  Session session(wide_study(200), *this / "run");
  std::promise<std::string> listening;
  ServerOptions options;
  options.linger = 1s;
  options.on_listening = [&](const std::string& address) { listening.set_value(address); };
  auto served = async_serve(executor(), session, options, asio::use_future);
  const Address address(listening.get_future().get());
  ExpressionOptions formula;
  formula.loss = "(x1 - 1)^2 + (x2 - 1)^2";
  std::array<std::future<Result>, 6> workers;
  for (auto& worker : workers)
    worker = async_work(executor(), address, wide_study(200), formula, {}, asio::use_future);
  for (auto& worker : workers) BOOST_TEST(worker.get().state == State::finished);
  BOOST_TEST(bowl(served.get().estimate) < 1e-6);
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
