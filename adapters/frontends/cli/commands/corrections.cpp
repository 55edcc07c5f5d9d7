#include "adapters/frontends/cli/recording.hpp"
#include "engine/text/text.hpp"

namespace dither::detail::cli {

Exit amend_command(const Arguments& arguments) {
  const auto request = [&](const Study& study) {
    Json amendment = {{"op", "amend"}, {"id", arguments.id}};
    const Sides sides = sides_from(arguments, study);
    if (sides[0]) amendment["plus"] = reading_json(*sides[0], study);
    if (sides[1]) amendment["minus"] = reading_json(*sides[1], study);
    return amendment;
  };
  if (const std::optional<Exit> status = record_in_live_run(arguments, request)) return *status;
  return record(arguments, [&](SessionCore& session) {
    const Sides sides = sides_from(arguments, session.optimiser.study());
    const Sides before = session.amend(arguments.id, or_null(sides[0]), or_null(sides[1]));
    return sides_table(sides, session.optimiser.study(), before);
  });
}

Exit withdraw_command(const Arguments& arguments) {
  const auto request = [&](const Study& /*study*/) -> Json {
    return {{"op", "withdraw"}, {arguments.added ? "added" : "id", arguments.id}};
  };
  if (const std::optional<Exit> status = record_in_live_run(arguments, request)) return *status;
  return record(arguments, [&](SessionCore& session) {
    arguments.added ? session.withdraw_addition(arguments.id) : session.withdraw(arguments.id);
    return concat(arguments.added ? "  measurement " : "  pair ", arguments.id, " is withdrawn\n");
  });
}

}  // namespace dither::detail::cli
