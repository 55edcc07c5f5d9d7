#include "adapters/sources/rig/stream/mqtt.hpp"

#include <asio/ip/tcp.hpp>
#include <asio/use_awaitable.hpp>
#include <deque>
#include <map>

#include "adapters/formats/text/encoding.hpp"
#include "adapters/system/address.hpp"
#include "adapters/system/ports.hpp"
#include "engine/text/text.hpp"

#ifdef DITHER_MQTT
#include <fcntl.h>

#include "adapters/sources/rig/stream/mosquitto.hpp"
#endif

namespace dither::detail {

MqttLine::MqttLine(std::string_view line) {
  const std::size_t equals = line.find(" = ");
  topic = trimmed(line.substr(0, equals));
  if (equals != line.npos) payload = trimmed(line.substr(equals + 3));
}

#ifdef DITHER_MQTT
namespace {

class MqttFeed final : public Feed {
 public:
  MqttFeed(const asio::any_io_executor& strand, FeedListener& listener, MqttOptions options)
      : Feed(strand, listener),
        options_(std::move(options)),
        // A clean session, so that the broker has stored nothing for us, and resends nothing of
        // ours.
        client_(mosquitto_.create(nullptr, true, this), mosquitto_.destroy),
        socket_(strand) {
    if (!client_) throw Error("link", "libmosquitto could not make a client");
    mosquitto_.int_option(client_.get(), MOSQ_OPT_TCP_NODELAY, 1);
    if (!options_.user.empty()) {
      require(mosquitto_.username_pw_set(client_.get(), options_.user.c_str(),
                                         options_.password.c_str()));
    }
    mosquitto_.connect_callback_set(client_.get(), on_connect);
    mosquitto_.subscribe_callback_set(client_.get(), on_subscribe);
    mosquitto_.publish_callback_set(client_.get(), on_publish);
    mosquitto_.message_callback_set(client_.get(), on_message);
  }

  asio::awaitable<void> connect(asio::ip::tcp::endpoint broker) {
    constexpr int keep_alive_seconds = 10;
    const std::string host = broker.address().to_string();
    require(
        mosquitto_.connect_async(client_.get(), host.c_str(), broker.port(), keep_alive_seconds));
    // Asio only waits on it. The library closes its own descriptor when it sees fit.
    socket_.assign(asio::generic::stream_protocol(broker.protocol()),
                   ::fcntl(mosquitto_.socket(client_.get()), F_DUPFD_CLOEXEC, 0));
    while (!is_accepted_) co_await take_turn();
    for (const std::string& topic : options_.topics) {
      require(mosquitto_.subscribe(client_.get(), nullptr, topic.c_str(), 0));
      subscribing_ = topic;
      while (!subscribing_.empty()) co_await take_turn();
    }
  }

  asio::awaitable<void> write(const std::string& text) override {
    constexpr int at_least_once = 1;
    const MqttLine line(text);
    Request request{line.topic, Clock::now()};
    if (line.payload) {
      require(mosquitto_.publish(client_.get(), &request.message, line.topic.c_str(),
                                 static_cast<int>(line.payload->size()), line.payload->data(),
                                 at_least_once, false));
      published_at_ = request.made;
      if (std::exchange(published_[line.topic], *line.payload) != *line.payload)
        changed_at_ = request.made;
    }
    requests_.push_back(std::move(request));
    answer_requests();
    co_await flush();
  }

 private:
  using Clock = std::chrono::steady_clock;

  struct Request {
    std::string topic;
    Clock::time_point made;
    int message = 0;  ///< The number of a command's, until the broker has it; 0 for a query.
  };
  struct State {
    std::string payload;
    Clock::time_point heard{};
    int repeats = 0;  ///< Of the same payload in a row, with no command between.
    bool is_periodic = false;
  };

  static MqttFeed& of(void* self) { return *static_cast<MqttFeed*>(self); }

  static void on_connect(mosquitto* /*client*/, void* self, int code) {
    of(self).is_accepted_ = code == 0;
    if (code != 0) of(self).refusal_ = of(self).mosquitto_.connack_string(code);
  }

  static void on_subscribe(mosquitto* /*client*/, void* self, int /*message*/, int count,
                           const int* granted) {
    constexpr int failure = 0x80;
    const std::string topic = std::exchange(of(self).subscribing_, {});
    if (count < 1 || granted[0] >= failure)
      of(self).refusal_ = "the broker does not let us read " + in_quotes(topic);
  }

  static void on_publish(mosquitto* /*client*/, void* self, int message) {
    for (Request& request : of(self).requests_) {
      if (request.message == message) request.message = taken;
    }
  }

  static void on_message(mosquitto* /*client*/, void* self, const mosquitto_message* message) {
    MqttFeed& feed = of(self);
    const std::string_view payload(static_cast<const char*>(message->payload),
                                   static_cast<std::size_t>(message->payloadlen));
    State& state = feed.states_[message->topic];
    constexpr int beyond_echoes = 3;
    state.repeats =
        state.heard > feed.published_at_ && payload == state.payload ? state.repeats + 1 : 0;
    state.is_periodic |= state.repeats >= beyond_echoes;
    state.payload = payload;
    // A retained message is the last that the topic had, from who knows when.
    if (message->retain) return;
    state.heard = Clock::now();
    if (feed.is_pumping_) feed.hear(message->topic, payload);
  }

  void require(int outcome) const {
    const std::string cause = outcome == MOSQ_ERR_SUCCESS ? "" : mosquitto_.error_text(outcome);
    if (!refusal_.empty() || !cause.empty())
      throw Error("link", refusal_.empty() ? cause : refusal_);
  }

  asio::awaitable<void> flush() {
    while (mosquitto_.want_write(client_.get())) {
      co_await socket_.async_wait(asio::socket_base::wait_write, asio::use_awaitable);
      require(mosquitto_.loop_write(client_.get(), 1));
    }
  }

  asio::awaitable<void> await_input() {
    co_await socket_.async_wait(asio::socket_base::wait_read, asio::use_awaitable);
  }

  asio::awaitable<void> take_turn() {
    constexpr Duration tick = std::chrono::milliseconds(50);
    constexpr int most_at_once = 256;
    co_await flush();
    co_await within(tick, await_input());
    co_await throw_if_cancelled();
    int count = 0;
    for (; count < most_at_once && is_open() && has_input(socket_); ++count)
      require(mosquitto_.loop_read(client_.get(), 1));
    if (!is_open()) co_return;
    if (is_pumping_) end_batch({.is_drained = count < most_at_once});
    answer_requests();
    require(mosquitto_.loop_misc(client_.get()));
  }

  asio::awaitable<void> pump() override {
    is_pumping_ = true;
    while (is_open()) co_await take_turn();
  }

  /// A topic that is only published when it changes may have nothing new to say, so a query waits
  /// for news only so long.
  void answer_requests() {
    for (; !requests_.empty(); requests_.pop_front()) {
      const Request& request = requests_.front();
      if (request.message == taken) {
        answer(concat(mqtt_acknowledgement, "\n"));
        continue;
      }
      const auto state = states_.find(request.topic);
      if (request.message != 0 || state == states_.end()) return;
      const Clock::time_point since = state->second.is_periodic ? request.made : changed_at_;
      if (state->second.heard < since && Clock::now() < since + options_.longest_wait) return;
      state->second.is_periodic &= state->second.heard >= since;
      std::string line = state->second.payload;
      std::ranges::replace_if(line, [](char c) { return c == '\r' || c == '\n'; }, ' ');
      answer((trimmed(line).empty() ? "(empty)" : line) + "\n");
    }
  }

  void hang_up() override {
    mosquitto_.disconnect(client_.get());
    std::error_code ignored;
    socket_.close(ignored);
  }

  static constexpr int taken = -1;

  const Mosquitto& mosquitto_ = *Mosquitto::loaded();
  MqttOptions options_;
  std::unique_ptr<mosquitto, void (*)(mosquitto*)> client_;
  asio::generic::stream_protocol::socket socket_;
  std::deque<Request> requests_;
  std::map<std::string, State, std::less<>> states_;
  std::map<std::string, std::string> published_;
  Clock::time_point published_at_{}, changed_at_{};
  std::string subscribing_, refusal_;
  bool is_accepted_ = false, is_pumping_ = false;
};

}  // namespace

std::string lack_of_mqtt() {
  return Mosquitto::loaded() != nullptr
             ? ""
             : "MQTT needs libmosquitto, which is not installed; Debian has it as libmosquitto1";
}

asio::awaitable<std::shared_ptr<Feed>> mqtt_feed(FeedListener& listener,
                                                 const MqttOptions& options) {
  const asio::any_io_executor strand = co_await asio::this_coro::executor;
  // The library would look the name up itself, and block meanwhile.
  const HostAndPort parts = split_address(options.address);
  asio::ip::tcp::resolver resolver(strand);
  const auto found = co_await resolver.async_resolve(parts.host, parts.port, asio::use_awaitable);
  std::string cause;
  for (const auto& entry : found) {
    const auto feed = std::make_shared<MqttFeed>(strand, listener, options);
    try {
      co_await feed->connect(entry.endpoint());
      co_return feed;
    } catch (const Error& error) {
      cause = error.what();
    }
  }
  throw Error("link", "cannot connect: " + cause);
}

#else

std::string lack_of_mqtt() { return "this build of dither has no MQTT; it needs libmosquitto"; }

asio::awaitable<std::shared_ptr<Feed>> mqtt_feed(FeedListener& /*listener*/,
                                                 const MqttOptions& /*options*/) {
  throw Error("link", lack_of_mqtt());
}

#endif

}  // namespace dither::detail
