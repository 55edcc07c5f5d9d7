#pragma once

#include <chrono>
#include <string>

#include "adapters/system/link.hpp"
#include "adapters/system/tasks.hpp"

namespace dither::detail {

class FeedListener;

/// The replies that a port may still be owed, after exchanges that were left unfinished.
struct Backlog {
  [[nodiscard]] bool is_clear() const { return replies == 0 && is_counted; }

  int replies = 0;         ///< Each is late, or was lost.
  int markers = 0;         ///< Those of them that would read as the answer to the sync query.
  bool is_counted = true;  ///< False once something has come that no request accounts for.
};

/// The link to one address, which instruments behind a GPIB bridge or on a Modbus share.
class Port {
 public:
  Port(InstrumentOptions options, Duration timeout)
      : options_(std::move(options)), timeout_(timeout) {}

  [[nodiscard]] bool is_serial() const { return options_.address.starts_with("serial:"); }
  [[nodiscard]] bool is_connection() const {
    return options_.address.starts_with("tcp://") || options_.address.starts_with("mqtt://");
  }
  asio::awaitable<void> open();

  /// Waits until `gap` has passed since the last traffic.
  asio::awaitable<void> pace(Duration gap) const;
  asio::awaitable<void> write(const std::string& bytes);
  void note_traffic();

  std::shared_ptr<Line> line = std::make_shared<Line>();
  ByteLink link;
  Backlog backlog;
  std::uint64_t openings = 0;
  int users = 0;
  int lines_since_marker = 0;         ///< Those read while it was awaited in vain.
  std::optional<unsigned> addressed;  ///< The instrument that a GPIB bridge is talking to.
  std::string marker;                 ///< What the sync query answers; empty until that is known.
  const InstrumentOptions* speaker = nullptr;  ///< The instrument that is writing.
  FeedListener* listener = nullptr;            ///< For a stream. It has to outlast the link.

 private:
  asio::awaitable<void> open_wire(ByteLink& wire);
  asio::awaitable<void> open_stream();

  InstrumentOptions options_;
  Duration timeout_;
  std::chrono::steady_clock::time_point idle_from_;
};

}  // namespace dither::detail
