#pragma once

#include "adapters/sources/rig/acknowledgement.hpp"
#include "adapters/sources/rig/conversation.hpp"
#include "adapters/sources/rig/status.hpp"

namespace dither::detail {

/// Sends an instrument commands, and finds out by whatever means it has whether it obeyed.
/// Each throws Error ("refused") if it did not.
class Commander {
 public:
  Commander(const InstrumentOptions& options, Conversation& talk);

  asio::awaitable<void> send(std::string text, AcknowledgementJudge& judge);
  /// For setup and shutdown: send(), await_completion() and check_errors().
  asio::awaitable<void> carry_out(std::string text);

  asio::awaitable<void> await_completion();
  /// Each gives what the instrument says if all is not well, or else nothing.
  asio::awaitable<std::string> motion() { return complaint(done_, options_->done.query); }
  asio::awaitable<std::string> closed_gate() { return complaint(gate_, options_->gate.query); }
  /// For a move that a command other than `set` has begun, such as homing or a shutter's.
  asio::awaitable<void> await_standstill();

  /// `after` says what the errors are to be blamed on.
  asio::awaitable<void> check_errors(std::string after);
  /// Empties the error queue, and returns its first entry.
  asio::awaitable<std::string> take_errors();

 private:
  asio::awaitable<std::string> complaint(const StatusTest& test, std::string query);

  const InstrumentOptions* options_;
  Conversation* talk_;
  StatusTest done_, gate_, no_error_;
};

/// Whether a Commander gets an answer for each move.
bool hears_back(const InstrumentOptions& options);

}  // namespace dither::detail
