// The part of Conversation that connects, and gets back in step after a fault.
#include <algorithm>

#include "adapters/formats/text/numbers.hpp"
#include "adapters/sources/rig/conversation.hpp"
#include "adapters/sources/rig/prologix.hpp"
#include "adapters/system/waiting.hpp"

namespace dither::detail {
namespace {

/// A reply that is late is given up for lost after this many more timeouts of silence.
constexpr int timeouts_for_late_reply = 2;
/// A device that is still sending after this many timeouts never stops.
constexpr int timeouts_to_fall_silent = 10;
/// Lines that belong together, such as those of a greeting, come within this of each other.
constexpr Duration between_lines = std::chrono::milliseconds(100);

}  // namespace

asio::awaitable<void> Conversation::ready(std::string harmless) {
  if (is_dry() || mute_) co_return;
  port_->users += std::exchange(is_user_, true) ? 0 : 1;
  for (bool is_new = false;;) {
    if (!port_->link.is_open()) {
      co_await open();
      is_new = true;
    }
    try {
      if (!port_->backlog.is_clear()) co_await resynchronise(harmless);
      break;
    } catch (const Error&) {
      // A connection can die without a word, as when the device restarts.
      if (!port_->is_serial()) close();
      if (is_new || port_->link.is_open()) throw;
    }
  }
  if (!must_clear_) co_return;
  const std::string clear(prologix::clear);
  co_await send(clear, false);
  must_clear_ = false;
  ++resets_;  // Instruments older than IEEE 488.2 take a device clear for a reset.
}

asio::awaitable<void> Conversation::open() {
  constexpr std::size_t longest_greeting = 1 << 16;
  try {
    co_await timed(port_->open(), rig_->timeout, "connection");
    if (!options_->banner.empty()) {
      std::string before;
      std::string awaited = "banner " + in_quotes(options_->banner);
      try {
        co_await timed(port_->link.read_until(options_->banner, longest_greeting, before),
                       options_->boot + rig_->timeout, awaited);
        port_->backlog = {};  // It has been reset, and so owes nothing.
      } catch (const Error& error) {
        // Not every board resets when it is opened. That will do if it can say where it is.
        if (error.code() != "timeout" || sync_.empty() || options_->get.empty()) throw;
      }
    } else {
      co_await sleep_for(options_->boot);
    }
    const std::string configure(prologix::configure);
    if (options_->gpib) co_await timed(port_->write(configure), rig_->timeout, "room to write");
    const bool greets = port_->is_serial() || options_->gpib || !options_->banner.empty() ||
                        !options_->prompt.empty();
    if (greets) co_await drain(std::min(between_lines, rig_->timeout));
    port_->link.take_unread();
  } catch (const std::exception& error) {
    close();
    if (std::string_view(error.what()).starts_with(options_->address))
      throw Error("link", error.what());
    throw fault("link", error.what());
  }
  must_audit_ = true;
}

asio::awaitable<void> Conversation::learn_marker() {
  if (sync_.empty() || !port_->marker.empty() || mute_) co_return;
  // Twice, so that one garbled reply is not waited for ever after.
  const std::string first = co_await exchange(sync_, true);
  if (is_dry()) co_return;
  const std::string second = co_await exchange(sync_, true);
  if (first == second) port_->marker = first;
}

asio::awaitable<void> Conversation::resynchronise(const std::string& harmless) {
  Backlog& backlog = port_->backlog;
  const Duration patience = timeouts_for_late_reply * rig_->timeout;
  // A device that answers, but never with the marker, has changed it, or it was learnt wrongly.
  constexpr int most_lines_without_marker = 3;
  if (port_->lines_since_marker > most_lines_without_marker) port_->marker.clear();
  const bool has_marker = !port_->marker.empty();
  const std::string& question = sync_.empty() ? harmless : sync_;
  backlog_read_.clear();
  if (!question.empty()) {
    co_await port_->pace(options_->gap);
    ++backlog.replies;
    ++backlog.markers;
    backlog.is_counted &= !options_->echo;
    co_await send(question, true);
    std::string awaited = "reply to " + in_quotes(question);
    co_await timed(read_backlog(has_marker), patience, awaited);
    port_->lines_since_marker = 0;
  }
  // A marker such as *OPC?'s 1 could also be a late reading.
  const bool is_distinct = has_marker && !parse_number(port_->marker);
  const auto is_sure = [&] {
    return is_distinct ? backlog.markers <= 0 : backlog.is_counted && backlog.replies <= 0;
  };
  const auto give_up = std::chrono::steady_clock::now() + timeouts_to_fall_silent * rig_->timeout;
  for (bool heard = true; heard && !is_sure();) {
    if (std::chrono::steady_clock::now() > give_up)
      throw fault("link", "the device never stops sending");
    // Lines that no request accounts for have not been kept waiting, as a late reply has.
    heard = co_await within(backlog.replies > 0 ? patience : rig_->timeout, read_backlog(false));
  }
  attribute_backlog(question, has_marker);
  const bool in_doubt = !is_sure();
  stray_markers_ = has_marker && in_doubt ? std::max(backlog.markers, 1) : 0;
  must_audit_ |= in_doubt;
  port_->link.take_unread();
  backlog = {};
}

void Conversation::attribute_backlog(const std::string& question, bool has_marker) {
  if (!has_marker && !question.empty() && !backlog_read_.empty()) {
    overheard_.emplace_back(question, backlog_read_.back());
    backlog_read_.pop_back();
  }
  if (!unanswered_.empty() && !backlog_read_.empty())
    overheard_.emplace_back(unanswered_, backlog_read_.front());
  unanswered_.clear();
}

/// Reads one answer, or with `until_marker` all up to the marker.
asio::awaitable<void> Conversation::read_backlog(bool until_marker) {
  Lines lines;
  bool is_marker = false;
  do {
    co_await codec_.read_answer(lines);
    for (const std::string& line : lines) watch_for_banner(line);
    is_marker = std::ranges::find(lines, port_->marker) != lines.end();
    if (!is_marker && !lines.empty()) backlog_read_.push_back(lines.back());
    --port_->backlog.replies;
    port_->lines_since_marker += until_marker ? 1 : 0;
    port_->backlog.markers -= is_marker ? 1 : 0;
  } while (until_marker && !is_marker);
}

asio::awaitable<void> Conversation::note_refusal(std::string reply) {
  watch_for_banner(reply);
  port_->backlog.is_counted = false;
  co_await drain(std::min(between_lines, rig_->timeout / 2));
  port_->backlog = {};
  must_audit_ = true;
}

asio::awaitable<void> Conversation::drain(Duration quiet) {
  const auto give_up = std::chrono::steady_clock::now() + timeouts_to_fall_silent * rig_->timeout;
  for (bool heard = true; heard;) {
    if (std::chrono::steady_clock::now() > give_up)
      throw fault("link", "the device never stops sending");
    port_->link.take_unread();
    heard = co_await within(quiet, port_->link.read_more());
    if (heard && !options_->ignore.empty()) heard = !codec_.lines_of(port_->link.unread()).empty();
  }
}

void Conversation::leave() {
  if (std::exchange(is_user_, false) && --port_->users > 0) return;
  if (port_->users == 0) close();
  mute_ = false;
}

asio::awaitable<void> Conversation::stop_listening() {
  if (is_dry() || mute_) co_return;
  if (!port_->is_serial()) close();
  if (!port_->link.is_open() && !options_->banner.empty()) {
    throw fault("link", "it does not answer, and reopening it would reset it");
  }
  if (!port_->link.is_open()) co_await open();
  mute_ = true;
}

}  // namespace dither::detail
