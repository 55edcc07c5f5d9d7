#include <dither/async_session.hpp>

#include <sys/syscall.h>
#include <unistd.h>

#include <asio/bind_cancellation_slot.hpp>
#include <asio/co_spawn.hpp>
#include <asio/detached.hpp>
#include <atomic>
#include <mutex>

#include "adapters/system/waiting.hpp"
#include "tests/support/problems.hpp"
#include "tests/support/threads.hpp"

namespace {
std::mutex slow_disk;  ///< While a test holds it, every sync waits.
std::atomic<int> syncs = 0;
std::atomic<bool> disk_fails = false;
}  // namespace

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" int fdatasync(int fd) {
  ++syncs;
  const std::scoped_lock wait(slow_disk);
  return static_cast<int>(::syscall(SYS_fdatasync, disk_fails ? -1 : fd));
}

namespace dither::test {
BOOST_FIXTURE_TEST_SUITE(async_session, Threads)

template <typename T>
constexpr bool can_tell = requires(AsyncSession session) {
  session.async_tell(1, std::declval<T>(), 1.0, asio::use_future);
};
static_assert(can_tell<double> && can_tell<const Reading&> && !can_tell<Reading>);

asio::awaitable<void> measure_all(AsyncSession* session, int pairs_before_throwing) {
  while (const PairLease pair = co_await session->async_ask(asio::use_awaitable)) {
    if (pairs_before_throwing-- == 0) throw std::domain_error("lamp out");
    const Reading plus = bowl(pair->plus);
    co_await session->async_tell(pair->id, Side::plus, plus, asio::use_awaitable);
    co_await session->async_tell(pair->id, Side::minus, bowl(pair->minus), asio::use_awaitable);
  }
}

/// What became of one operation on a context that the test turns by hand.
struct Outcome {
  auto handler() {
    return asio::bind_cancellation_slot(signal.slot(),
                                        [this](const std::exception_ptr& error, auto... lease) {
                                          ((pair = std::move(lease)), ...);
                                          text = "done";
                                          try {
                                            if (error) std::rethrow_exception(error);
                                          } catch (const std::exception& thrown) {
                                            text = thrown.what();
                                          }
                                        });
  }

  asio::cancellation_signal signal;
  std::string text;
  PairLease pair;
};

BOOST_AUTO_TEST_CASE(coroutines_share_a_run_and_outlast_one_that_throws) {
  {
    AsyncSession session(executor(), Session(wide_study(200), *this / "run"));
    auto fragile = asio::co_spawn(executor(), measure_all(&session, 0), asio::use_future);
    BOOST_CHECK_THROW(fragile.get(), std::domain_error);
    std::array<std::future<void>, 6> workers;
    for (auto& one : workers)
      one = asio::co_spawn(executor(), measure_all(&session, -1), asio::use_future);
    for (auto& one : workers) one.get();
    const Result result = session.async_finish(asio::use_future).get();
    BOOST_TEST(result.pairs == 200U);
    BOOST_TEST(bowl(result.estimate) < 1e-6);
  }
  BOOST_TEST(Session(wide_study(200), write("copy", read("run"))).result().pairs == 200U);
}

BOOST_AUTO_TEST_CASE(a_refusal_reaches_the_caller) {
  AsyncSession session(executor(), Session(free_study(2, 5)));
  const PairLease pair = session.async_ask(asio::use_future).get();
  BOOST_TEST(mentions(refusal([&] { session.async_tell(1, NAN, 1.0, asio::use_future).get(); }),
                      "bad-reading"));
  session.async_fail(1, "no lock", asio::use_future).get();
  BOOST_TEST(session.async_ask(asio::use_future).get()->id == 1U);
  BOOST_TEST(session.async_status(asio::use_future).get().failed == 1U);
}

BOOST_AUTO_TEST_CASE(one_ask_is_cancelled_and_the_next_gets_the_pair) {
  asio::io_context io;
  AsyncSession session(io.get_executor(), Session(free_study(2, 5)));
  std::array<Outcome, 3> asks;
  for (Outcome& one : asks) session.async_ask(one.handler());
  while (asks[0].text.empty()) io.run_one();
  asks[1].signal.emit(asio::cancellation_type::total);
  while (asks[1].text.empty()) io.run_one();
  BOOST_TEST(mentions(asks[1].text, "aborted"));
  BOOST_TEST(asks[2].text.empty());
  asks[0].pair.reset();
  io.run();
  BOOST_TEST(asks[2].pair->id == 1U);
}

BOOST_AUTO_TEST_CASE(a_sync_leaves_the_executor_free_and_is_shared) {
  asio::io_context io;
  const auto work = asio::make_work_guard(io);
  AsyncSession session(io.get_executor(), Session(wide_study(9), *this / "run"));
  std::array<Outcome, 5> asks;
  std::array<Outcome, 4> tells;
  for (Outcome& one : asks) session.async_ask(one.handler());
  while (asks[3].text.empty()) io.run_one();
  const int before = syncs;
  {
    const std::scoped_lock stall(slow_disk);
    for (PairId id = 0; Outcome & one : tells) session.async_tell(++id, 1.0, 2.0, one.handler());
    while (syncs == before) io.poll();
    tells[3].signal.emit(asio::cancellation_type::terminal);
    while (tells[3].text.empty()) io.run_one();
    BOOST_TEST(tells[0].text + tells[1].text + asks[4].text == "");
  }
  while (tells[2].text.empty() || asks[4].text.empty()) io.run_one();
  BOOST_TEST(syncs - before == 2);
  BOOST_TEST(Session(wide_study(9), write("copy", read("run"))).result().pairs == 4U);
}

BOOST_AUTO_TEST_CASE(a_sync_that_fails_is_never_acknowledged) {
  AsyncSession session(executor(), Session(free_study(2, 5), *this / "run"));
  const PairLease pair = session.async_ask(asio::use_future).get();
  disk_fails = true;
  BOOST_TEST(mentions(refusal([&] { session.async_tell(1, 1.0, 2.0, asio::use_future).get(); }),
                      "io: cannot sync"));
  disk_fails = false;
  BOOST_TEST(mentions(refusal([&] { session.async_ask(asio::use_future).get(); }), "io: "));
}

BOOST_AUTO_TEST_CASE(destruction_aborts_asks_and_keeps_tells) {
  asio::io_context io;
  std::array<Outcome, 3> calls;
  {
    AsyncSession session(io.get_executor(), Session(free_study(2, 5), *this / "run"));
    session.async_ask(calls[0].handler());
    session.async_ask(calls[1].handler());
    while (calls[0].text.empty()) io.run_one();
    session.async_tell(1, Side::plus, 1.0, calls[2].handler());
  }
  io.run();
  BOOST_TEST(mentions(calls[1].text, "aborted"));
  BOOST_TEST(calls[2].text == "done");
  BOOST_TEST(mentions(read("run"), R"("id":1,"plus":1)"));
}

BOOST_AUTO_TEST_CASE(the_context_may_go_at_any_moment) {
  for (int turns = 0; turns < 120; turns += 3) {
    {
      asio::io_context io;
      AsyncSession session(io.get_executor(), Session(wide_study(500), *this / "run"));
      for (int k = 0; k < 6; ++k) asio::co_spawn(io, measure_all(&session, -1), asio::detached);
      for (int turn = 0; turn < turns; ++turn) io.run_one();
    }
    BOOST_REQUIRE(Session(wide_study(500), *this / "run").notices().empty());
  }
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
