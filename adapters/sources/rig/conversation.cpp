// The part of Conversation that makes one exchange. resynchronising.cpp mends one that failed.
#include "adapters/sources/rig/conversation.hpp"

#include "adapters/formats/text/encoding.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "adapters/sources/rig/prologix.hpp"
#include "adapters/system/waiting.hpp"

namespace dither::detail {

std::string full_address(const InstrumentOptions& options) {
  if (options.modbus) return concat(options.address, ", unit ", *options.modbus);
  return options.gpib ? concat(options.address, ", GPIB ", *options.gpib) : options.address;
}

Conversation::Conversation(const InstrumentOptions& options, const RigOptions& rig,
                           std::shared_ptr<Port> port)
    : options_(&options),
      rig_(&rig),
      port_(std::move(port)),
      codec_(options, port_),
      sync_(options.sync) {
  if (sync_.empty() && options.opc) sync_ = "*OPC?";
  if (options.gpib) sync_ = prologix::version;
}

asio::awaitable<std::string> Conversation::exchange(std::string text, bool wants_reply,
                                                    std::optional<Duration> patience) {
  constexpr Duration shortest_audit = std::chrono::milliseconds(100);
  std::string reply;
  if (is_dry()) {
    rig_->dry_run(options_->address, text);
    co_return reply;
  }
  co_await port_->pace(options_->gap);
  if (mute_) {
    co_await send(text, false);
    co_return reply;
  }
  Backlog& backlog = port_->backlog;
  if (!backlog.is_clear()) throw fault("link", "it is out of step after an earlier fault");
  require_quiet();
  // Until it is known to have ended well. An echo is a line that the count cannot allow for.
  const bool is_answered = wants_reply || !options_->prompt.empty();
  backlog = {.replies = is_answered ? 1 : 0,
             .markers = text == sync_ ? 1 : 0,
             .is_counted = is_answered && !options_->echo};
  must_clear_ = options_->gpib && text != sync_;
  unanswered_ = text;
  const auto asked_at = std::chrono::steady_clock::now();
  co_await send(text, wants_reply);
  std::string awaited = "reply to " + in_quotes(text);
  co_await timed(receive(text, wants_reply ? &reply : nullptr), patience.value_or(rig_->timeout),
                 awaited);
  unanswered_.clear();
  last_delay_ = std::chrono::steady_clock::now() - asked_at;
  if (wants_reply && must_audit_) {
    // If this was the reply to something earlier, its own would take about as long again.
    co_await sleep_for(std::min(std::max(shortest_audit, 2 * last_delay_), rig_->timeout));
    require_quiet();
    must_audit_ = false;
  }
  backlog = {};
  must_clear_ = false;
  co_return reply;
}

asio::awaitable<void> Conversation::blurt(std::string text) {
  co_await port_->pace(options_->gap);
  port_->backlog.is_counted = false;
  co_await send(text, false);
}

asio::awaitable<void> Conversation::send(const std::string& text, bool wants_reply) {
  co_await timed(codec_.write(text, wants_reply), rig_->timeout, "room to write");
}

asio::awaitable<void> Conversation::receive(const std::string& text, std::string* reply) {
  const bool is_prompted = !options_->prompt.empty();
  Lines lines;
  std::string echo;
  if (options_->echo && !is_prompted) co_await codec_.read_line(echo);
  if (is_prompted) co_await codec_.read_answer(lines);
  if (options_->echo && !lines.empty()) {
    echo = lines.front();
    lines.erase(lines.begin());
  }
  if (options_->echo && echo != trimmed(text)) {
    watch_for_banner(echo);
    throw Error("link", concat(in_quotes(text), " was echoed as ", in_quotes(echo)));
  }
  if (reply == nullptr) co_return;
  if (!is_prompted) co_await codec_.read_answer(lines);
  for (; stray_markers_ > 0 && text != sync_ && !lines.empty() && lines.back() == port_->marker;
       --stray_markers_) {
    port_->backlog.replies = 0;  // It may as well have been this request's own.
    port_->backlog.is_counted = false;
    co_await codec_.read_answer(lines);
  }
  if (text != sync_) stray_markers_ = 0;
  if (lines.empty()) throw Error("link", "no reply to " + in_quotes(text) + " before the prompt");
  *reply = lines.back();
}

asio::awaitable<void> Conversation::timed(asio::awaitable<void> work, Duration limit,
                                          std::string awaited) {
  try {
    const bool finished = co_await within(limit, std::move(work));
    if (finished) co_return;
  } catch (const Error& error) {
    throw fault(error.code().c_str(), error.what());
  }
  const std::string_view part = trimmed(port_->link.unread());
  throw fault("timeout", concat("timed out: no ", awaited, " within ", duration_text(limit),
                                part.empty() ? ""
                                             : concat("; it has sent ", in_quotes(as_utf8(part)),
                                                      ", so check read_end and prompt")));
}

void Conversation::require_quiet() {
  if (is_dry() || mute_) return;
  Lines unasked;
  try {
    // Chatter may be caught in mid-line.
    unasked =
        codec_.lines_of(options_->ignore.empty() ? port_->link.take_unread()
                                                 : port_->link.take_through(options_->read_end));
  } catch (const Error& error) {
    throw fault("link", error.what());
  }
  if (unasked.empty()) return;
  for (const std::string& line : unasked) distrust(line);
  throw fault("link",
              concat("it sent ", in_quotes(unasked.front()),
                     " unasked; see the keys ack, ack_queries, echo, prompt, banner and ignore"));
}

void Conversation::distrust(std::string_view reply) {
  port_->backlog.is_counted = false;
  watch_for_banner(reply);
}

void Conversation::note_sound_reply(std::string_view reply) {
  banner_is_everyday_ |= reply.find(options_->banner) != reply.npos;
}

void Conversation::watch_for_banner(std::string_view text) {
  const bool is_banner = !options_->banner.empty() && text.find(options_->banner) != text.npos;
  if (is_banner && !banner_is_everyday_ && text != port_->marker) ++resets_;
}

Error Conversation::fault(const char* code, std::string_view what) const {
  return {code, concat(full_address(*options_), ": ", what)};
}

}  // namespace dither::detail
