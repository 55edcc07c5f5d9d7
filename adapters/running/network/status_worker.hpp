#pragma once

#include <utility>

#include <asio/any_io_executor.hpp>
#include <asio/thread_pool.hpp>
#include <functional>
#include <memory>
#include <string>

#include "dither/optimiser.hpp"

namespace dither::detail {

/// Works out results on a thread of its own, since one takes a whole refit and the server's other
/// clients must not wait for that.
class StatusWorker {
 public:
  /// Gets the result as a line of JSON, or else the exception.
  using Delivery = std::function<void(const std::exception_ptr& error, const std::string& line)>;

  /// A run with code of the user's in it cannot be copied, or may not be safe on two threads.
  static bool suits(const Study& study);

  /// Copies `run`. `deliver` is called on `strand`.
  void begin(const Optimiser& run, const asio::any_io_executor& strand, Delivery deliver);

  /// Waits for the thread and ends it.
  void retire() { thread_.reset(); }

 private:
  std::unique_ptr<asio::thread_pool> thread_;
};

}  // namespace dither::detail
