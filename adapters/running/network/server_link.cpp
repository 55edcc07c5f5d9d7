#include "adapters/running/network/server_link.hpp"

#include "adapters/formats/text/line_reader.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

using namespace std::chrono_literals;

ServerLink::ServerLink(Address server, Duration patience,
                       std::function<void(const Json&)> on_greeting)
    : server_(std::move(server)), patience_(patience), on_greeting_(std::move(on_greeting)) {}

Error ServerLink::gone(std::string_view how) const {
  return {"link", concat("the server at ", server_.text, " is gone: ", how)};
}

void ServerLink::close() {
  link_.close();
  turn_.reset();
}

asio::awaitable<void> ServerLink::call(const Json& request, Json& reply) {
  const Condition always = [] { return true; };
  co_await call_if(always, request, reply);
}

asio::awaitable<void> ServerLink::call_if(const Condition& is_wanted, const Json& request,
                                          Json& reply) {
  std::string trouble = "it has not answered for " + duration_text(patience_);
  const bool answered = co_await within(patience_, in_turn(is_wanted, request, reply, trouble));
  if (!answered) throw gone(trouble);
}

asio::awaitable<void> ServerLink::in_turn(const Condition& is_wanted, const Json& request,
                                          Json& reply, std::string& trouble) {
  if (!turn_) turn_.emplace(co_await asio::this_coro::executor);
  while (is_busy_) co_await turn_->wait();
  if (!is_wanted()) co_return;
  is_busy_ = true;
  std::exception_ptr error;
  try {
    co_await keep_trying(request, reply, trouble);
  } catch (...) {
    error = std::current_exception();
  }
  is_busy_ = false;
  if (turn_) turn_->notify_all();
  if (error) std::rethrow_exception(error);
}

asio::awaitable<void> ServerLink::keep_trying(const Json& request, Json& reply,
                                              std::string& trouble) {
  for (Duration pause = 20ms;; pause = std::min<Duration>(2 * pause, 1s)) {
    try {
      if (!in_step_) co_await greet();
      co_await exchange(request, reply);
      co_return;
    } catch (const Error& error) {
      if (error.code() != "link") throw;
      trouble = error.what();
    }
    co_await sleep_for(pause);
  }
}

asio::awaitable<void> ServerLink::greet() {
  const bool connected = co_await within(5s, link_.connect(server_.text));
  if (!connected) throw Error("link", "no connection within 5 s");
  const Json request = {{"op", "hello"}, {"token", server_.token}};
  Json greeting;
  co_await exchange(request, greeting);
  in_step_ = false;  // So that a server which is refused here is greeted, and refused, again.
  on_greeting_(greeting);
}

asio::awaitable<void> ServerLink::exchange(const Json& request, Json& reply) {
  const std::string line = dump(request) + "\n";
  const std::string newline = "\n";
  std::string text;
  in_step_ = false;
  co_await link_.write(line);
  co_await link_.read_until(newline, LineReader::longest_line, text);
  in_step_ = true;
  reply = parse_json(text);
  if (!reply.contains("error")) co_return;
  const std::string code = reply["error"].at("code");
  if (code == "already-told") co_return;
  in_step_ = false;
  throw Error(code == "too-many-clients" ? "link" : code,
              concat("the server says: ", reply["error"].at("message").get<std::string>()));
}

}  // namespace dither::detail
