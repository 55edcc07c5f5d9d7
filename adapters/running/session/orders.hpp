#pragma once

#include "adapters/running/driver/controls.hpp"
#include "adapters/running/session/session_core.hpp"
#include "dither/driver.hpp"

// What an operator can ask of a run, by whatever front end.
namespace dither::detail {

/// Where `goto` takes a rig.
struct Destination {
  Destination(std::string name = {}, Vector values = {})
      : place(std::move(name)), setting(std::move(values)) {}

  std::string place;  ///< "start", "estimate", "safe" or "found"; empty for a setting.
  Vector setting;
};

struct Order {
  enum class Kind : std::uint8_t { pause, proceed, finish, stop, go_to };
  static constexpr auto names =
      std::to_array<std::string_view>({"pause", "continue", "finish", "stop", "goto"});

  Kind kind = Kind::pause;
  Destination destination{};
};

/// Empty for the safe point, which only the rig knows. Throws Error ("bad-setting") unless the
/// study allows a rig there.
Vector setting_at(const SessionCore& session, const Destination& destination);

/// Carries out an order and records it. `controls` is null if the run's clients do the measuring.
/// It replies once the rig holds, or has arrived; to `finish` and `stop`, before it is parked.
void carry_out(SessionCore& session, Controls* controls, const Order& order,
               const Controls::Reply& reply);

/// Takes the rig there when no run is going on, and leaves it as a run that succeeds would.
Starter moving_starter(asio::any_io_executor executor, SessionCore& session, Source& source,
                       const DriverOptions& options, const Destination& destination);

}  // namespace dither::detail
