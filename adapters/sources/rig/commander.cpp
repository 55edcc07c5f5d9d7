#include "adapters/sources/rig/commander.hpp"

#include "adapters/system/waiting.hpp"

namespace dither::detail {
namespace {

bool acknowledges(const InstrumentOptions& options) {
  return options.ack || !options.ack_text.empty();
}

/// Line noise reads as DEL or 0xFF. Such a reply says neither yes nor no.
void require_legible(Conversation& talk, const std::string& command, const std::string& reply) {
  if (reply.find('\x7f') == reply.npos && reply.find("\u00ff") == reply.npos) return;
  talk.distrust(reply);
  throw talk.fault("link",
                   concat("the reply to ", in_quotes(command), " is garbled: ", in_quotes(reply)));
}

}  // namespace

Commander::Commander(const InstrumentOptions& options, Conversation& talk)
    : options_(&options),
      talk_(&talk),
      done_(options.done),
      gate_(options.gate),
      no_error_(options.error_status) {}

asio::awaitable<void> Commander::send(std::string text, AcknowledgementJudge& judge) {
  using Verdict = AcknowledgementJudge::Verdict;
  const bool is_asking = is_query(text);
  const bool wants_reply = is_asking || acknowledges(*options_);
  const std::string reply = co_await talk_->exchange(text, wants_reply, options_->move_timeout);
  if (!wants_reply || talk_->is_dry() || talk_->is_mute()) co_return;
  require_legible(*talk_, text, reply);
  const Verdict verdict = !is_asking                             ? judge.judge(text, reply)
                          : lower_case(reply).starts_with("err") ? Verdict::refused
                                                                 : Verdict::accepted;
  if (verdict == Verdict::accepted) co_return talk_->note_sound_reply(reply);
  co_await talk_->note_refusal(reply);
  if (verdict == Verdict::refused)
    throw talk_->fault("refused", concat(in_quotes(text), " gave ", in_quotes(reply)));
  throw talk_->fault("unsafe",
                     concat(in_quotes(text), " gave ", in_quotes(reply), " where others gave ",
                            in_quotes(judge.usual()),
                            ". One of those is a refusal, so readings so far may be wrong: state "
                            "the acknowledgement, as in ack = \"OK\", and begin a new journal"));
}

asio::awaitable<void> Commander::carry_out(std::string text) {
  // A command that is sent once has no usual reply, and may well have one of its own kind.
  AcknowledgementJudge judge(options_->ack_text);
  co_await send(text, judge);
  co_await await_completion();
  co_await check_errors(in_quotes(text));
}

asio::awaitable<void> Commander::await_completion() {
  if (!options_->opc || talk_->is_mute()) co_return;
  const std::string reply = co_await talk_->exchange("*OPC?", true, options_->move_timeout);
  if (talk_->is_dry() || parse_number(reply) == 1) co_return;
  talk_->distrust(reply);
  throw talk_->fault("link", concat("'*OPC?' gave ", in_quotes(reply)));
}

asio::awaitable<std::string> Commander::complaint(const StatusTest& test, std::string query) {
  if (query.empty() || talk_->is_mute()) co_return "";
  const std::string reply = co_await talk_->exchange(query, true);
  if (talk_->is_dry() || test.passes(reply)) co_return "";
  require_legible(*talk_, query, reply);
  co_return concat(in_quotes(query), " gives ", in_quotes(reply));
}

asio::awaitable<void> Commander::await_standstill() {
  constexpr Duration poll = std::chrono::milliseconds(10);
  const Duration limit = options_->move_timeout.value_or(std::chrono::minutes(1));
  const auto give_up = std::chrono::steady_clock::now() + limit;
  while (!options_->done.query.empty()) {
    if (!talk_->is_dry()) co_await sleep_for(poll);
    const std::string moving = co_await motion();
    if (moving.empty()) break;
    if (std::chrono::steady_clock::now() < give_up) continue;
    throw talk_->fault("timeout",
                       concat("the move was not done within ", duration_text(limit), ": ", moving));
  }
}

asio::awaitable<void> Commander::check_errors(std::string after) {
  const std::string first = co_await take_errors();
  if (!first.empty())
    throw talk_->fault("refused",
                       concat("it reports the error ", in_quotes(first), " after ", after));
}

asio::awaitable<std::string> Commander::take_errors() {
  constexpr int longest_queue = 32;
  const bool is_scpi = options_->error_status.query.empty();
  const std::string query = is_scpi ? "SYST:ERR?" : options_->error_status.query;
  std::string first, previous;
  for (int entry = 0; entry < longest_queue && (options_->errors || !is_scpi) && !talk_->is_mute();
       ++entry) {
    const std::string reply = co_await talk_->exchange(query, true);
    require_legible(*talk_, query, reply);
    std::string_view text = reply;
    const std::optional<double> code = take_number(text);
    const bool is_clear = is_scpi ? code == 0 || lower_case(reply).find("no error") != reply.npos
                                  : no_error_.passes(reply);
    if (is_clear || talk_->is_dry()) break;
    if (first.empty()) first = reply;
    // A status that is no queue does not change for being read.
    if (!is_scpi && std::exchange(previous, reply) == reply) break;
  }
  co_return first;
}

bool hears_back(const InstrumentOptions& options) {
  return options.opc || options.errors || !options.error_status.query.empty() ||
         !options.done.query.empty() || acknowledges(options) || options.echo ||
         !options.prompt.empty();
}

}  // namespace dither::detail
