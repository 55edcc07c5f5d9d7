#pragma once

#include <functional>
#include <string>

#include "dither/async.hpp"
#include "dither/session.hpp"
#include "dither/source.hpp"

namespace dither {

struct DriverOptions {
  DriverOptions(RetryPolicy policy = {}) : retry(policy) {}

  RetryPolicy retry;
  std::function<void()> on_pair;  ///< Called on the run's strand, where the session may be read.
  std::function<void(PairId, const std::string& cause)> on_failure;
};

namespace detail {
Starter driver_starter(asio::any_io_executor executor, Session& session, Source& source,
                       DriverOptions options);
}

/// Measures with `source` until the run ends. Completes with (std::exception_ptr, Result).
/// A run that is cancelled, or whose source fails, still gives a Result, which says so; the
/// exception is for a journal that cannot be written. Session and source must outlive the call.
template <typename Token>
auto async_optimise(const asio::any_io_executor& executor, Session& session, Source& source,
                    DriverOptions options, Token&& token) {
  auto start = detail::driver_starter(executor, session, source, std::move(options));
  return detail::initiate<Result>(executor, std::move(start), std::forward<Token>(token));
}

}  // namespace dither
