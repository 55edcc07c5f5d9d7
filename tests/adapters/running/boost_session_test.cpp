#include <dither/boost_session.hpp>

#include <boost/asio/bind_executor.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/strand.hpp>
#include <boost/asio/use_future.hpp>

#include "tests/support/files.hpp"
#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_FIXTURE_TEST_SUITE(on_boost_asio, Folder)

BOOST_AUTO_TEST_CASE(handlers_run_on_their_own_executor_and_tells_are_durable) {
  boost::asio::io_context loop;
  const auto strand = boost::asio::make_strand(loop);
  const Study study = free_study(2, 30);
  {
    BoostSession session(loop.get_executor(), Session(study, *this / "run"));
    std::function<void()> ask = [&] {
      session.async_ask(boost::asio::bind_executor(strand, [&](const std::exception_ptr& error,
                                                               const PairLease& pair) {
        BOOST_TEST((!error && strand.running_in_this_thread()));
        if (!pair) return;
        session.async_tell(pair->id, bowl(pair->plus), bowl(pair->minus),
                           [&](const std::exception_ptr& refused) {
                             BOOST_TEST((!refused && loop.get_executor().running_in_this_thread()));
                             ask();
                           });
      }));
    };
    ask();
    loop.run();
  }
  BOOST_TEST(bowl(Session(study, *this / "run").result().estimate) < 1e-4);
}

BOOST_AUTO_TEST_CASE(it_has_every_call_of_a_session_with_the_same_effect) {
  using boost::asio::use_future;
  const Study study = free_study(2, 30);
  const Observation own(vector_of({1, 1}), 0.0);
  Session plain(study, *this / "plain");
  boost::asio::io_context loop;
  BoostSession session(loop.get_executor(), Session(study, *this / "run"));
  for (int k = 0; k < 8; ++k) {
    const PairLease pair = session.async_ask(use_future).get();
    plain.tell(plain.ask()->id, bowl(pair->plus), bowl(pair->minus));
    session.async_tell(pair->id, bowl(pair->plus), bowl(pair->minus), use_future).get();
  }
  plain.withdraw(plain.add(own));
  session.async_withdraw(session.async_add(own, use_future).get(), use_future).get();
  plain.amend(2, Side::minus, 7.0);
  session.async_amend(2, Side::minus, 7.0, use_future).get();
  plain.withdraw(3);
  session.async_withdraw(3, use_future).get();
  plain.skip(plain.ask()->id, "too hot");
  session.async_skip(session.async_ask(use_future).get()->id, "too hot", use_future).get();
  BOOST_TEST(mentions(refusal([&] { session.async_tell_difference(9, 1, use_future).get(); }),
                      "needs compare"));
  const Result expected = plain.finish(StopReason::error, "unplugged");
  const Result result = session.async_finish(StopReason::error, "unplugged", use_future).get();
  BOOST_TEST((result.estimate == expected.estimate && result.message == "unplugged"));
  BOOST_TEST(
      (result.withdrawn == 1 && result.skipped == 1 && session.notices() == plain.notices()));
}

BOOST_AUTO_TEST_CASE(errors_arrive_and_the_session_may_go_first) {
  boost::asio::io_context loop;
  PairLease kept;
  std::future<PairLease> waiting;
  {
    BoostSession session(loop.get_executor(), Session(free_study(1, 5)));
    auto refused = session.async_tell(9, 1.0, 2.0, boost::asio::use_future);
    BOOST_TEST(mentions(refusal([&] { refused.get(); }), "unknown-id"));
    kept = session.async_ask(boost::asio::use_future).get();
    waiting = session.async_ask(boost::asio::use_future);
  }
  BOOST_CHECK_THROW(waiting.get(), std::system_error);
  BOOST_TEST(kept->id == 1U);
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
