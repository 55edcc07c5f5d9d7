// A source of your own on your own io_context. Give a file name to keep a journal, and to resume.
#include <dither/driver.hpp>

#include <asio/io_context.hpp>
#include <asio/steady_timer.hpp>
#include <asio/use_awaitable.hpp>

#include "plant.hpp"

using namespace std::chrono_literals;

class SlowPlant : public dither::Source {
 public:
  asio::awaitable<dither::Reading> measure(const dither::Probe& probe) override {
    asio::steady_timer settling(co_await asio::this_coro::executor, 1ms);
    co_await settling.async_wait(asio::use_awaitable);
    co_return plant_.ripple(probe.setting);
  }

 private:
  Plant plant_;
};

int main(int argc, char** argv) {
  const char* journal = argc > 1 ? argv[1] : "";
  asio::io_context io;
  dither::Session session(Plant::study(200), journal);
  SlowPlant source;
  dither::DriverOptions options;
  options.retry.timeout = 5s;
  dither::async_optimise(io.get_executor(), session, source, options,
                         [](const std::exception_ptr& error, const dither::Result& result) {
                           if (error) std::rethrow_exception(error);
                           print(result);
                         });
  io.run();
}
