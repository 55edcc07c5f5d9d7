#pragma once

#include <array>
#include <functional>

#include "adapters/frontends/cli/arguments.hpp"
#include "adapters/running/network/desk.hpp"
#include "adapters/running/session/session_core.hpp"

// What the commands share that take one step a call, with the state in the journal.
namespace dither::detail::cli {

using Sides = std::array<std::optional<Reading>, 2>;

inline const Reading* or_null(const std::optional<Reading>& side) {
  return side ? &*side : nullptr;
}

SessionCore reopen(const Arguments& arguments);
/// Takes no lock, and writes nothing.
Optimiser run_so_far(const Arguments& arguments);

/// Takes `step` in a journal that exists, and prints the lines that it returns.
Exit record(const Arguments& arguments, const std::function<std::string(SessionCore&)>& step);

/// If another process is running the study, this sends it the request, and prints what came of it.
std::optional<Exit> record_in_live_run(const Arguments& arguments,
                                       const std::function<Json(const Study&)>& request);
/// The file may have been edited since the run read it.
Study live_study(DeskClient& run);
Json reading_json(const Reading& reading, const Study& study);

/// From "x=1,y=2".
Vector named_setting(const std::string& text, const Study& study);
/// From --context; empty if that is not given.
Vector context_from(const Arguments& arguments, const Study& study);
std::string setting_text(const Vector& setting, const Study& study);

/// `what` names it in an error.
Reading reading_from(const std::string& text, std::string_view what, const Study& study);
/// From PLUS and MINUS, or from a difference.
Sides sides_from(const Arguments& arguments, const Study& study);

std::string reading_text(const Reading& reading, const Study& study);
/// A line for each side that there is, with what it read `before`.
std::string sides_table(const Sides& sides, const Study& study, const Sides& before = {});

}  // namespace dither::detail::cli
