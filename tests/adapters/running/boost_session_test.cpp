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
