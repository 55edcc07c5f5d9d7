#pragma once

#include <string>

#include "adapters/system/link.hpp"

namespace dither::detail {

/// The conversation with one device. Its one promise: a reply is never taken for the answer to a
/// later query. Any exchange that does not complete leaves it out of step until ready() mends that.
class Instrument {
 public:
  Instrument(InstrumentOptions options, const RigOptions& rig);

  /// Connects, or gets back in step, as needed. Returns whether the link was opened anew.
  asio::awaitable<bool> ready();
  asio::awaitable<void> command(std::string text);
  asio::awaitable<std::string> query(std::string text);

  /// Waits until the device has carried out what was sent, if it has a way of saying so.
  /// With `insist`, a query whose answer is thrown away serves as one.
  asio::awaitable<void> confirm(bool insist);

  /// For a device that has stopped answering: from now on commands are written to one connection,
  /// which keeps their order, and nothing is read. Throws if there is no such connection.
  asio::awaitable<void> stop_listening();

  /// Throws if the link has dropped, or the device has spoken unasked.
  void require_quiet();
  void distrust() { in_step_ = false; }
  void close() { link_.close(); }

  [[nodiscard]] const InstrumentOptions& options() const { return options_; }
  [[nodiscard]] bool is_mute() const { return mute_; }
  [[nodiscard]] bool is_dry() const { return static_cast<bool>(rig_->dry_run); }

 private:
  asio::awaitable<void> open();
  asio::awaitable<void> resynchronise();
  asio::awaitable<void> drain(Duration quiet);
  asio::awaitable<void> await_marker();
  asio::awaitable<void> timed(asio::awaitable<void> work, Duration limit, std::string awaited);
  asio::awaitable<void> exchange(const std::string& text, std::string* reply);
  asio::awaitable<void> read_lines(std::size_t count, std::vector<std::string>& lines);
  asio::awaitable<void> read_errors();
  [[nodiscard]] std::string harmless_query() const;
  [[nodiscard]] bool is_serial() const { return options_.address.starts_with("serial:"); }

  InstrumentOptions options_;
  const RigOptions* rig_;
  Link link_;
  bool in_step_ = false;
  bool set_up_ = false;
  bool mute_ = false;
  std::string marker_;  ///< What the sync query answers.
};

}  // namespace dither::detail
