#pragma once

#include <dither/driver.hpp>

#include <array>
#include <asio/io_context.hpp>
#include <asio/use_future.hpp>
#include <thread>

#include "tests/support/files.hpp"

namespace dither::test {

/// An io_context with several threads, so that ThreadSanitizer has something to judge.
class Threads : public Folder {
 public:
  Threads() {
    for (std::thread& thread : threads_) thread = std::thread([this] { io_.run(); });
  }
  Threads(const Threads&) = delete;
  Threads& operator=(const Threads&) = delete;
  ~Threads() {
    work_.reset();
    for (std::thread& thread : threads_) thread.join();
  }

  asio::any_io_executor executor() { return io_.get_executor(); }
  Result drive(Session& session, Source& source, const DriverOptions& options = {}) {
    return async_optimise(executor(), session, source, options, asio::use_future).get();
  }

 private:
  asio::io_context io_;
  asio::executor_work_guard<asio::io_context::executor_type> work_{io_.get_executor()};
  std::array<std::thread, 4> threads_;
};

}  // namespace dither::test
