#pragma once

#include <set>

#include "adapters/sources/rig/stream/feed.hpp"

namespace dither::detail {

/// The line that stands for a message that the broker has taken.
inline constexpr std::string_view mqtt_acknowledgement = "OK";

/// A command "TOPIC = PAYLOAD". Without the " = " it is a query, and has no payload.
struct MqttLine {
  explicit MqttLine(std::string_view line);

  std::string topic;
  std::optional<std::string> payload;
};

struct MqttOptions {
  std::string address;  ///< "HOST:PORT".
  std::string user, password;
  std::set<std::string> topics;  ///< All that are read or asked for.
  Duration longest_wait;         ///< For a topic to say what has come of a command.
};

/// Why MQTT cannot be used here; empty if it can.
std::string lack_of_mqtt();

/// Connects and subscribes. A command is published, and answered once the broker has it. A query is
/// answered with its topic's latest message. Throws Error ("link").
asio::awaitable<std::shared_ptr<Feed>> mqtt_feed(FeedListener& listener,
                                                 const MqttOptions& options);

}  // namespace dither::detail
