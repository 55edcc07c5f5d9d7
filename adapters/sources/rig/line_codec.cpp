#include "adapters/sources/rig/line_codec.hpp"

#include "adapters/formats/text/encoding.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "adapters/sources/rig/acknowledgement.hpp"
#include "adapters/sources/rig/prologix.hpp"
#include "adapters/system/waiting.hpp"

namespace dither::detail {
namespace {

constexpr std::size_t longest_reply = 1 << 20;  // A trace of 20,000 values fits.

}  // namespace

LineCodec::LineCodec(const InstrumentOptions& options, std::shared_ptr<Port> port)
    : options_(&options), port_(std::move(port)) {
  if (!options.ignore.empty()) ignored_.emplace(options.ignore);
}

asio::awaitable<void> LineCodec::write(const std::string& text, bool wants_reply) {
  std::string bytes = text + options_->write_end;
  const std::optional<unsigned> gpib = options_->gpib;
  const bool for_bridge = text.starts_with("++");
  asks_instrument_ = gpib && wants_reply && !for_bridge;
  if (gpib) {
    bytes = for_bridge ? text + "\n" : prologix::escaped(bytes);
    if (port_->addressed != gpib) bytes.insert(0, prologix::address(*gpib));
    if (asks_instrument_) bytes += prologix::read;
    port_->addressed = gpib;
  }
  port_->speaker = options_;
  co_await port_->write(bytes);
}

asio::awaitable<void> LineCodec::read_until(const std::string& end, std::string& text) {
  if (end.empty()) co_return co_await read_until_silent(text);
  constexpr Duration until_it_gives_up = prologix::longest_read + std::chrono::milliseconds(100);
  const std::string again(prologix::read);
  while (asks_instrument_) {
    const bool came =
        co_await within(until_it_gives_up, port_->link.read_until(end, longest_reply, text));
    if (came) break;
    co_await port_->write(again);
  }
  if (!asks_instrument_) co_await port_->link.read_until(end, longest_reply, text);
  port_->note_traffic();
}

// Some supplies, Korad's among them, end a reply with nothing at all.
asio::awaitable<void> LineCodec::read_until_silent(std::string& text) {
  constexpr Duration silence = std::chrono::milliseconds(50);  // Longer than a USB adapter's delay.
  ByteLink& link = port_->link;
  if (link.unread().empty()) co_await link.read_more();
  for (bool heard = true; heard && link.unread().size() < longest_reply;) {
    heard = co_await within(silence, link.read_more());
  }
  text = link.take_unread();
  port_->note_traffic();
}

asio::awaitable<void> LineCodec::read_line(std::string& line) {
  Lines lines;
  for (std::string text; lines.empty(); lines = lines_of(text))
    co_await read_until(options_->read_end, text);
  line = lines.back();
}

asio::awaitable<void> LineCodec::read_answer(Lines& lines) {
  std::string text;
  if (!options_->prompt.empty()) {
    co_await read_until(options_->prompt, text);
    lines = lines_of(text);
    co_return;
  }
  for (lines.clear();
       lines.empty() || (options_->ack_queries && !looks_like_refusal("", lines.back()));) {
    co_await read_line(text);
    const bool ends = options_->ack_queries && is_acknowledgement(options_->ack_text, text);
    if (!ends || lines.empty()) lines.push_back(text);
    // A device that has restarted will never acknowledge.
    if (ends || (!options_->banner.empty() && text.starts_with(options_->banner))) break;
  }
}

LineCodec::Lines LineCodec::lines_of(std::string_view bytes) const {
  constexpr char xon = '\x11';
  constexpr char xoff = '\x13';
  Lines lines;
  for (const std::string_view one : split_words(bytes, "\r\n" + options_->read_end)) {
    std::string line = as_utf8(one);
    // A serial driver takes these out, but a serial-to-TCP bridge may not.
    if (options_->xonxoff) std::erase_if(line, [](char c) { return c == xon || c == xoff; });
    line = std::string(trimmed(line));
    if (!line.empty() && !(ignored_ && ignored_->occurs_in(line))) lines.push_back(std::move(line));
  }
  return lines;
}

}  // namespace dither::detail
