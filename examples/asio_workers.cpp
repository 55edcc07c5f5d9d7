// Four coroutines that each wait for a pair, measure it and tell. Give a file name for a journal.
#include <dither/async_session.hpp>

#include <asio/co_spawn.hpp>
#include <asio/io_context.hpp>
#include <asio/steady_timer.hpp>
#include <asio/use_awaitable.hpp>

#include "plant.hpp"

using namespace std::chrono_literals;

asio::awaitable<double> measure(Plant& plant, const dither::Vector& setting) {
  asio::steady_timer settling(co_await asio::this_coro::executor, 1ms);
  co_await settling.async_wait(asio::use_awaitable);
  co_return plant.ripple(setting);
}

asio::awaitable<void> work(dither::AsyncSession& session, Plant& plant) {
  while (const dither::PairLease pair = co_await session.async_ask(asio::use_awaitable)) {
    const double plus = co_await measure(plant, pair->plus);
    const double minus = co_await measure(plant, pair->minus);
    co_await session.async_tell(pair->id, plus, minus, asio::use_awaitable);
  }
}

int main(int argc, char** argv) {
  const char* journal = argc > 1 ? argv[1] : "";
  dither::Study study = Plant::study(200);
  study.in_flight = 4;
  Plant plant;
  asio::io_context io;
  dither::AsyncSession session(io.get_executor(), dither::Session(study, journal));
  const auto rethrow = [](const std::exception_ptr& error) {
    if (error) std::rethrow_exception(error);
  };
  for (int k = 0; k < 4; ++k) asio::co_spawn(io, work(session, plant), rethrow);
  io.run();

  session.async_finish([&](const std::exception_ptr& error, const dither::Result& result) {
    rethrow(error);
    print(result);
  });
  io.restart();
  io.run();
}
