// Two of a program's own coroutines measure, on Boost.Asio.
#include <dither/boost_session.hpp>

#include <boost/asio.hpp>
#include <cstdio>

namespace net = boost::asio;

net::awaitable<double> measure(const dither::Vector& x) {
  net::steady_timer settling(co_await net::this_coro::executor, std::chrono::microseconds(100));
  co_await settling.async_wait(net::use_awaitable);
  co_return (x.array() - 1).square().sum();
}

net::awaitable<void> work(dither::BoostSession& session) {
  while (const dither::PairLease pair = co_await session.async_ask(net::use_awaitable)) {
    const double plus = co_await measure(pair->plus);
    const double minus = co_await measure(pair->minus);
    co_await session.async_tell(pair->id, plus, minus, net::use_awaitable);
  }
}

int main() try {
  dither::Study study({{"x", 0.0, 0.5}, {"y", 0.0, 0.5}});
  study.pairs = 60;
  study.in_flight = 2;

  net::io_context loop;
  dither::BoostSession session(loop.get_executor(), dither::Session(study));
  for (int worker = 0; worker < 2; ++worker) {
    net::co_spawn(loop, work(session), [](const std::exception_ptr& error) {
      if (error) std::rethrow_exception(error);
    });
  }
  loop.run();

  auto finishing = session.async_finish(net::use_future);
  loop.restart();
  loop.run();
  const dither::Result result = finishing.get();
  std::printf("%.3f %.3f\n", result.estimate[0], result.estimate[1]);
} catch (const std::exception& error) {
  std::puts(error.what());
  return 1;
}
