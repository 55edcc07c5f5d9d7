#pragma once

#include <filesystem>
#include <optional>

#include "adapters/formats/text/json.hpp"
#include "adapters/running/session/orders.hpp"
#include "dither/server.hpp"

// A run's desk is a server that takes an operator's orders, and readings added or corrected, while
// something else measures the pairs. A file beside the journal says how to reach it.
namespace dither::detail {

/// Opens the desk on `strand`, where the session must be used from then on. Returns how to close
/// it, with the run's result. `controls` is null if the run has no driver.
std::function<void(const Result&)> open_desk(const asio::any_io_executor& strand,
                                             SessionCore& session, ServerOptions options,
                                             Controls* controls);

/// 128 bits that nobody can guess, as text.
std::string new_secret();
/// Any free port on loopback, with a new secret for its token.
Address private_address();

/// JOURNAL.control, which only its owner can read, for as long as this lives.
class DeskSign {
 public:
  /// With no journal there is no sign. Throws if it cannot be written.
  DeskSign(const std::filesystem::path& journal, const Address& address);
  DeskSign(const DeskSign&) = delete;
  DeskSign& operator=(const DeskSign&) = delete;
  ~DeskSign();

 private:
  std::filesystem::path path_;
};

/// Opens a desk on a free port of loopback, or at `where`, and puts up its sign. If that cannot be
/// done the run goes on without, and `on_notice` is told.
Attendant desk_attendant(SessionCore& session, Address where,
                         std::function<void(const Address&)> on_open,
                         std::function<void(const std::string&)> on_notice);

/// Unset unless a run that has a desk holds the journal now.
std::optional<Address> find_desk(const std::filesystem::path& journal);

/// A connection to a desk or a server, for a thread that can wait.
class DeskClient {
 public:
  explicit DeskClient(Address address);
  DeskClient(const DeskClient&) = delete;
  DeskClient& operator=(const DeskClient&) = delete;
  ~DeskClient();

  /// Throws the desk's refusal, or Error ("link" or "timeout").
  Json call(const Json& request, std::optional<Duration> limit = {});

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace dither::detail
