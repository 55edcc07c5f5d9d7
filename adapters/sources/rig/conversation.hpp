#pragma once

#include <string>

#include "adapters/sources/rig/line_codec.hpp"

namespace dither::detail {

/// How messages name an instrument. Those on one bus share its address.
std::string full_address(const InstrumentOptions& options);

/// The exchanges with one instrument. Its one promise: a reply is never taken for the answer to a
/// later request. After any exchange that does not complete, it refuses more until it is in step.
///
/// Reconnecting does not get back in step, since a serial-to-TCP bridge hands a late reply to
/// whoever is connected by then. But replies keep their order, so it asks something harmless and
/// reads until that has been answered.
class Conversation {
 public:
  Conversation(const InstrumentOptions& options, const RigOptions& rig, std::shared_ptr<Port> port);

  /// Connects, or gets back in step, as needed. `harmless` is a query to use if the instrument has
  /// no sync query, and may be empty.
  asio::awaitable<void> ready(std::string harmless);
  /// Replies that were read only to get back in step, each after the request that it answers.
  using Overheard = std::vector<std::pair<std::string, std::string>>;
  Overheard take_overheard() { return std::exchange(overheard_, {}); }
  /// Learns what the sync query answers, if there is one and that is not yet known.
  asio::awaitable<void> learn_marker();

  /// Returns the reply, if one is wanted. `patience` is the rig's timeout if it is unset.
  asio::awaitable<std::string> exchange(std::string text, bool wants_reply,
                                        std::optional<Duration> patience = {});

  /// Writes a command though replies may be owed, and waits for none. The link must be open.
  asio::awaitable<void> blurt(std::string text);
  /// Waits until a serial port has had the time to send what was written.
  asio::awaitable<void> await_sent() const { return port_->pace(Duration(1)); }

  [[nodiscard]] bool is_open() const { return port_->link.is_open(); }
  [[nodiscard]] bool is_in_step() const {
    return is_dry() || (is_open() && port_->backlog.is_clear());
  }

  /// The reply just given makes no sense, so it may have been meant for another request.
  void distrust(std::string_view reply);
  /// A refusal may run to several lines, which this reads away.
  asio::awaitable<void> note_refusal(std::string reply);
  /// A banner that ordinary replies hold too, such as "ready", shows no reset.
  void note_sound_reply(std::string_view reply);
  /// Has the next reply checked for being the only one.
  void audit_next_reply() { must_audit_ = true; }
  /// Throws if the link has dropped, or the instrument has spoken unasked.
  void require_quiet();

  /// From now on commands are written to one connection, which keeps their order, and nothing is
  /// read. Throws if there is no such connection.
  asio::awaitable<void> stop_listening();
  /// A port that others share stays open for them.
  void leave();

  /// Goes up whenever the instrument may have lost its set-up.
  [[nodiscard]] std::uint64_t restarts() const { return port_->openings + resets_; }
  /// From the last request to its reply.
  [[nodiscard]] Duration last_delay() const { return last_delay_; }
  [[nodiscard]] bool is_mute() const { return mute_; }
  [[nodiscard]] bool is_dry() const { return static_cast<bool>(rig_->dry_run); }
  /// An error that names the instrument.
  [[nodiscard]] Error fault(const char* code, std::string_view what) const;

 private:
  using Lines = LineCodec::Lines;

  void close() { port_->link.close(); }
  asio::awaitable<void> open();
  asio::awaitable<void> resynchronise(const std::string& harmless);
  asio::awaitable<void> read_backlog(bool until_marker);
  asio::awaitable<void> drain(Duration quiet);
  asio::awaitable<void> send(const std::string& text, bool wants_reply);
  asio::awaitable<void> receive(const std::string& text, std::string* reply);
  asio::awaitable<void> timed(asio::awaitable<void> work, Duration limit, std::string awaited);
  void attribute_backlog(const std::string& question, bool has_marker);
  void watch_for_banner(std::string_view text);

  const InstrumentOptions* options_;
  const RigOptions* rig_;
  std::shared_ptr<Port> port_;
  LineCodec codec_;
  std::string sync_;        ///< A query whose answer never changes; empty if there is none.
  std::string unanswered_;  ///< The request that was left waiting, if that is all that went wrong.
  Lines backlog_read_;
  Overheard overheard_;
  std::uint64_t resets_ = 0;
  int stray_markers_ = 0;  ///< Answers to the sync query that never came, and still might.
  bool must_audit_ = false, must_clear_ = false, mute_ = false, is_user_ = false;
  bool banner_is_everyday_ = false;
  Duration last_delay_{};
};

}  // namespace dither::detail
