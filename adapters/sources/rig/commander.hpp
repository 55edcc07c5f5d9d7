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
  /// Polls until the instrument says that it has stopped moving.
  asio::awaitable<void> await_standstill();

  /// `after` says what the errors are to be blamed on.
  asio::awaitable<void> check_errors(std::string after);
  /// Empties the error queue, and returns its first entry.
  asio::awaitable<std::string> take_errors();

 private:
  const InstrumentOptions* options_;
  Conversation* talk_;
  StatusTest done_, no_error_;
};

/// Whether a Commander gets an answer for each move.
bool hears_back(const InstrumentOptions& options);

}  // namespace dither::detail
