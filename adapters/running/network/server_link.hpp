#pragma once

#include <functional>
#include <optional>
#include <string>

#include "adapters/formats/text/json.hpp"
#include "adapters/system/link.hpp"
#include "adapters/system/waiting.hpp"
#include "dither/server.hpp"

namespace dither::detail {

/// A worker's connection to its server. It reconnects and sends again, which is safe because the
/// server counts no tell twice. The tasks of one strand may share it, and take turns.
class ServerLink {
 public:
  using Condition = std::function<bool()>;

  /// `on_greeting` gets the reply to each hello, and may throw to refuse the server.
  ServerLink(Address server, Duration patience, std::function<void(const Json&)> on_greeting);

  /// Throws Error ("link") if there is no reply within the patience, or else the server's refusal.
  asio::awaitable<void> call(const Json& request, Json& reply);
  /// The same, but sends nothing unless `is_wanted` still holds when its turn has come.
  asio::awaitable<void> call_if(const Condition& is_wanted, const Json& request, Json& reply);

  [[nodiscard]] Error gone(std::string_view how) const;
  void close();

 private:
  asio::awaitable<void> in_turn(const Condition& is_wanted, const Json& request, Json& reply,
                                std::string& trouble);
  asio::awaitable<void> keep_trying(const Json& request, Json& reply, std::string& trouble);
  asio::awaitable<void> greet();
  asio::awaitable<void> exchange(const Json& request, Json& reply);

  Address server_;
  Duration patience_;
  std::function<void(const Json&)> on_greeting_;
  ByteLink link_;
  std::optional<Event> turn_;
  bool is_busy_ = false, in_step_ = false;
};

}  // namespace dither::detail
