#include "adapters/sources/rig/instrument.hpp"

#include <sys/file.h>

#include "adapters/formats/text/encoding.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "adapters/system/waiting.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

constexpr std::size_t longest_reply = 1 << 16;

asio::serial_port open_port(const asio::any_io_executor& executor,
                            const InstrumentOptions& options) {
  using Port = asio::serial_port;
  Port port(executor, options.address.substr(std::string_view("serial:").size()));
  if (::flock(port.native_handle(), LOCK_EX | LOCK_NB) != 0) {
    throw Error("link", "another program holds the port");
  }
  const char parity = options.framing[1];
  port.set_option(Port::baud_rate(options.baud));
  port.set_option(Port::character_size(static_cast<unsigned>(options.framing[0] - '0')));
  port.set_option(Port::parity(parity == 'N'   ? Port::parity::none
                               : parity == 'E' ? Port::parity::even
                                               : Port::parity::odd));
  port.set_option(
      Port::stop_bits(options.framing[2] == '2' ? Port::stop_bits::two : Port::stop_bits::one));
  port.set_option(
      Port::flow_control(options.rtscts ? Port::flow_control::hardware : Port::flow_control::none));
  return port;
}

}  // namespace

Instrument::Instrument(InstrumentOptions options, const RigOptions& rig)
    : options_(std::move(options)), rig_(&rig) {}

asio::awaitable<bool> Instrument::ready() {
  if (mute_) co_return false;
  // A new connection is the surest way to be rid of a late reply. A serial port has no such thing.
  if (!in_step_ && !is_serial()) link_.close();
  const bool reopened = !link_.is_open() && !is_dry();
  if (reopened) {
    in_step_ = false;
    co_await open();
  }
  if (!in_step_ && !is_dry()) {
    if (set_up_ && (is_serial() || !marker_.empty())) co_await resynchronise();
    in_step_ = true;
  }
  if (!set_up_) {
    for (const std::string& text : options_.setup) co_await command(text);
    if (!options_.sync.empty() && marker_.empty()) marker_ = co_await query(options_.sync);
    set_up_ = true;
  }
  co_return reopened;
}

asio::awaitable<void> Instrument::stop_listening() {
  if (!is_serial()) link_.close();
  if (!link_.is_open() && !options_.banner.empty()) {
    throw Error("link", options_.address + ": it does not answer, and reopening it would reset it");
  }
  if (!link_.is_open()) co_await open();
  mute_ = true;
}

asio::awaitable<void> Instrument::open() {
  const asio::any_io_executor executor = co_await asio::this_coro::executor;
  try {
    if (is_serial()) {
      link_.adopt(open_port(executor, options_));
    } else {
      auto connecting = link_.connect(options_.address.substr(std::string_view("tcp://").size()));
      co_await timed(std::move(connecting), rig_->timeout, "connection");
    }
    if (!options_.banner.empty()) {
      std::string before;
      std::string awaited = "banner " + in_quotes(options_.banner);
      co_await timed(link_.read_until(options_.banner, longest_reply, before),
                     options_.boot + rig_->timeout, awaited);
    } else {
      co_await sleep_for(options_.boot);
    }
  } catch (const std::exception& error) {
    link_.close();
    const bool placed = std::string_view(error.what()).starts_with(options_.address);
    throw Error("link", placed ? error.what() : concat(options_.address, ": ", error.what()));
  }
  // A device with a banner has just been reset, so it needs its set-up again.
  if (!options_.banner.empty()) set_up_ = false;
  const bool greets = is_serial() || !options_.banner.empty() || !options_.prompt.empty();
  const Duration greeting = std::min<Duration>(std::chrono::milliseconds(100), rig_->timeout);
  if (greets) co_await drain(greeting);
  link_.take_unread();
}

asio::awaitable<void> Instrument::resynchronise() {
  link_.take_unread();
  const std::string question = marker_.empty() ? harmless_query() : options_.sync;
  const std::string line = question + options_.write_end;
  if (!question.empty()) co_await timed(link_.write(line), rig_->timeout, "room to write");
  if (!marker_.empty()) {
    co_await timed(await_marker(), 2 * rig_->timeout, "reply to " + in_quotes(question));
  } else if (!question.empty()) {
    // Replies keep their order: once something has come and then nothing more, all owed are in.
    co_await timed(link_.read_more(), 2 * rig_->timeout, "reply to " + in_quotes(question));
  }
  co_await drain(marker_.empty() ? rig_->timeout : rig_->timeout / 10);
}

asio::awaitable<void> Instrument::await_marker() {
  std::string before;
  co_await link_.read_until(marker_, longest_reply, before);
}

asio::awaitable<void> Instrument::drain(Duration quiet) {
  const auto give_up = std::chrono::steady_clock::now() + 10 * rig_->timeout;
  for (bool heard = true; heard; link_.take_unread()) {
    if (std::chrono::steady_clock::now() > give_up) {
      throw Error("link", options_.address + ": the device never stops sending");
    }
    heard = co_await within(quiet, link_.read_more());
  }
}

asio::awaitable<void> Instrument::timed(asio::awaitable<void> work, Duration limit,
                                        std::string awaited) {
  try {
    const bool in_time = co_await within(limit, std::move(work));
    if (!in_time)
      throw Error("timeout", concat("timed out: no ", awaited, " within ", duration_text(limit)));
  } catch (const Error& error) {
    throw Error(error.code(), concat(options_.address, ": ", error.what()));
  }
}

void Instrument::require_quiet() {
  if (is_dry()) return;
  std::string problem;
  try {
    const std::string unread = link_.take_unread();
    if (trimmed(unread).empty()) return;
    problem = concat("it sent ", in_quotes(trimmed(unread)),
                     " unasked; see the keys ack, echo, prompt and banner");
  } catch (const Error& error) {
    problem = error.what();
  }
  in_step_ = false;
  throw Error("link", concat(options_.address, ": ", problem));
}

asio::awaitable<void> Instrument::command(std::string text) {
  if (is_dry()) {
    rig_->dry_run(options_.address, text);
    co_return;
  }
  if (mute_) {
    text += options_.write_end;
    co_await timed(link_.write(text), rig_->timeout, "room to write");
    co_return;
  }
  std::string reply;
  std::string* wanted = options_.ack || text.ends_with('?') ? &reply : nullptr;
  require_quiet();
  in_step_ = false;
  co_await timed(exchange(text, wanted), rig_->timeout, "reply to " + in_quotes(text));
  in_step_ = true;
  if (lower_case(reply).starts_with("err")) {
    throw Error("refused",
                concat(options_.address, ": ", in_quotes(text), " gave ", in_quotes(reply)));
  }
}

asio::awaitable<std::string> Instrument::query(std::string text) {
  std::string reply;
  if (is_dry()) {
    rig_->dry_run(options_.address, text);
    co_return reply;
  }
  require_quiet();
  in_step_ = false;
  co_await timed(exchange(text, &reply), rig_->timeout, "reply to " + in_quotes(text));
  in_step_ = true;
  co_return reply;
}

asio::awaitable<void> Instrument::exchange(const std::string& text, std::string* reply) {
  const std::string line = text + options_.write_end;
  co_await link_.write(line);
  const std::size_t expected = (options_.echo ? 1 : 0) + (reply != nullptr ? 1 : 0);
  std::vector<std::string> lines;
  co_await read_lines(expected, lines);
  if (lines.size() < expected)
    throw Error("link", "no reply to " + in_quotes(text) + " before the prompt");
  if (options_.echo && lines.front() != trimmed(text)) {
    throw Error("link", concat(in_quotes(text), " was echoed as ", in_quotes(lines.front())));
  }
  if (reply != nullptr) *reply = lines.back();
}

asio::awaitable<void> Instrument::read_lines(std::size_t count, std::vector<std::string>& lines) {
  const bool prompted = !options_.prompt.empty();
  const std::string& end = prompted ? options_.prompt : options_.read_end;
  const std::string separators = "\r\n" + options_.read_end;
  for (std::string text; prompted || lines.size() < count;) {
    co_await link_.read_until(end, longest_reply, text);
    for (const std::string_view one : split_words(text, separators)) {
      if (!trimmed(one).empty()) lines.push_back(as_utf8(trimmed(one)));
    }
    if (prompted) break;
  }
}

asio::awaitable<void> Instrument::confirm(bool insist) {
  if (mute_) co_return;
  if (options_.opc) {
    const std::string done = co_await query("*OPC?");
    if (!is_dry() && parse_number(done) != 1) {
      in_step_ = false;
      throw Error("link", concat(options_.address, ": '*OPC?' gave ", in_quotes(done)));
    }
  }
  if (options_.errors) co_await read_errors();
  const bool answered =
      options_.opc || options_.errors || options_.ack || options_.echo || !options_.prompt.empty();
  const std::string question = harmless_query();
  if (insist && !answered && !question.empty()) co_await query(question);
}

asio::awaitable<void> Instrument::read_errors() {
  constexpr int longest_queue = 32;
  std::string first;
  for (int entry = 0; entry < longest_queue; ++entry) {
    const std::string reply = co_await query("SYST:ERR?");
    std::string_view text = reply;
    if (is_dry() || take_number(text) == 0) break;
    if (first.empty()) first = reply;
  }
  if (!first.empty())
    throw Error("refused", concat(options_.address, " reports the error ", in_quotes(first)));
}

std::string Instrument::harmless_query() const {
  if (!options_.sync.empty()) return options_.sync;
  if (options_.opc) return "*OPC?";
  if (!options_.get.empty()) return options_.get.begin()->second.query;
  return options_.read.empty() ? "" : options_.read.begin()->second.query;
}

}  // namespace dither::detail
