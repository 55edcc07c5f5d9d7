#pragma once

#include <functional>
#include <optional>

#include "adapters/safety/safe_source.hpp"

namespace dither::detail {

/// What an operator can do to a driver. All calls are made on its strand, and so are the replies.
class Controls {
 public:
  /// Gets what went wrong, or else where the rig has gone, if it was to go anywhere.
  using Reply = std::function<void(const std::exception_ptr& error, const Vector& setting)>;

  Controls() = default;
  Controls(const Controls&) = delete;
  Controls& operator=(const Controls&) = delete;
  virtual ~Controls() = default;

  /// No reading that has begun is lost. It replies once nothing is under way.
  virtual void hold(Reply reply) = 0;
  virtual void release() = 0;
  /// Holds, and then takes the rig there. An empty setting is the safe point.
  virtual void go_to(Vector setting, Reply reply) = 0;
  /// Ends the run as an interrupt does.
  virtual void stop() = 0;
  /// The run has been told something from elsewhere, which may have tripped or ended it.
  virtual void reconsider() = 0;

  [[nodiscard]] virtual SafeSource::Glimpse glimpse() const = 0;
};

/// Is given the controls when a driver starts, on its strand. What it returns is called at the end,
/// once the rig is shut down, and the controls must not be used after that.
using Attendant =
    std::function<std::function<void(const Result&)>(const asio::any_io_executor&, Controls*)>;

}  // namespace dither::detail
