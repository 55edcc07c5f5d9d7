#include <algorithm>

#include "adapters/formats/text/numbers.hpp"
#include "adapters/frontends/cli/console.hpp"
#include "adapters/frontends/cli/opening.hpp"
#include "adapters/frontends/cli/signals.hpp"
#include "adapters/sources/rig/trial.hpp"

namespace dither::detail::cli {
namespace {

double in_milliseconds(Duration delay) {
  return std::chrono::duration<double, std::milli>(delay).count();
}

Json trials_to_json(const std::vector<QueryTrial>& trials) {
  const auto or_null = [](const auto& value) { return value ? Json(*value) : Json(); };
  Json list = Json::array();
  for (const QueryTrial& one : trials) {
    list.push_back({{"instrument", one.instrument},
                    {"key", one.key},
                    {"sent", one.sent},
                    {"reply", or_null(one.reply)},
                    {"value", or_null(one.value)},
                    {"noise", or_null(one.noise)},
                    {"delay_ms", one.delay ? Json(in_milliseconds(*one.delay)) : Json()},
                    {"problem", one.problem.empty() ? Json() : Json(one.problem)}});
  }
  return list;
}

std::vector<std::string> row_of(const QueryTrial& trial) {
  std::vector<std::string> row{trial.key, trial.sent};
  row.push_back(trial.reply ? dump(*trial.reply) : "");
  row.push_back(trial.value ? number_text(*trial.value) : "");
  row.push_back(trial.noise ? rounded(*trial.noise, 2) : "");
  row.push_back(trial.delay ? rounded(in_milliseconds(*trial.delay), 3) + " ms" : "");
  return row;
}

/// A table for each instrument, with its problems below it.
std::string trials_to_text(const std::vector<QueryTrial>& trials) {
  std::string text;
  for (auto first = trials.begin(), one = first; first != trials.end(); first = one) {
    Rows rows{{"key", "sent", "reply", "value", "noise", "delay"}};
    std::string problems;
    for (; one != trials.end() && one->instrument == first->instrument; ++one) {
      if (!one->problem.empty())
        problems += concat("  problem with ", one->key, ": ", one->problem, "\n");
      if (!one->sent.empty()) rows.push_back(row_of(*one));
    }
    text += concat(first->instrument, "\n", rows.size() > 1 ? aligned(rows) : "", problems, "\n");
  }
  return text;
}

}  // namespace

Exit try_command(const Arguments& arguments) {
  constexpr unsigned most_readings = 1000;
  if (arguments.moves) return try_moves_command(arguments);
  StudyFile file = open_study(arguments, {});
  const auto* rig = std::get_if<RigOptions>(&source_of(file, arguments));
  if (rig == nullptr)
    throw Error("bad-usage", "try is for a source of the kind rig; for others, see run --dry-run");
  TrialOptions options{.set_up = arguments.set_up, .must_stop = interrupted};
  options.count = arguments.count.value_or(options.count);
  if (options.count == 0 || options.count > most_readings)
    throw Error("bad-usage", "--count is from 1 to 1000");
  std::vector<QueryTrial> trials;
  GuardedLoop().run_whole(try_instruments(*rig, file.study, options, trials));
  const bool is_sound =
      std::ranges::all_of(trials, [](const QueryTrial& one) { return one.problem.empty(); });
  if (arguments.json) {
    print_json({{"ok", is_sound}, {"queries", trials_to_json(trials)}});
  } else {
    print(concat(trials_to_text(trials), is_sound ? "Every query was answered. " : "",
                 "No setting was sent", options.set_up ? "" : ", and no setup command", ".\n"));
  }
  return interrupted() ? exit_interrupted : is_sound ? exit_finished : exit_failed;
}

}  // namespace dither::detail::cli
