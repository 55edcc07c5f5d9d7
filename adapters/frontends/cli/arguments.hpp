#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "dither/source_options.hpp"

namespace dither::detail::cli {

/// What the command line gave. Each command reads the members that it has options for.
struct Arguments {
  std::filesystem::path study, log, output, folder = ".";
  std::vector<std::filesystem::path> other_logs;
  bool json = false;

  std::filesystem::path journal, warm_start, plate;
  std::map<std::string, std::string> assumed;
  bool no_journal = false, no_sync = false;
  std::optional<std::uint64_t> seed;

  bool set_up = false, moves = false;
  std::optional<unsigned> count;

  bool dry_run = false, dashboard = false;
  std::uint16_t dashboard_port = 0;

  bool stdio = false;
  std::string address;
  std::filesystem::path token_file;
  std::optional<Duration> lease, linger, patience;

  std::uint64_t id = 0;
  std::string plus, minus, reason;
  std::optional<Side> side;
  std::string setting;
  bool resume = false, accept_changes = false, added = false, hold = false;

  std::string context;

  std::filesystem::path tuner_list;
  std::optional<std::uint64_t> pairs;
  bool openbench = false;

  TableOptions table;
  std::optional<std::uint64_t> until;
  bool pace = false, follow = false, failures = false, as_taken = false;
};

enum Exit : std::uint8_t {
  exit_finished = 0,
  exit_failed = 1,
  exit_bad_input = 2,
  exit_interrupted = 130
};

using Command = Exit (*)(const Arguments&);

Exit init_command(const Arguments& arguments);
Exit check_command(const Arguments& arguments);
Exit try_command(const Arguments& arguments);
Exit try_moves_command(const Arguments& arguments);
Exit run_command(const Arguments& arguments);
Exit serve_command(const Arguments& arguments);
Exit worker_command(const Arguments& arguments);
Exit ask_command(const Arguments& arguments);
Exit tell_command(const Arguments& arguments);
Exit ask_table_command(const Arguments& arguments);
Exit tell_table_command(const Arguments& arguments);
Exit fail_command(const Arguments& arguments);
Exit skip_command(const Arguments& arguments);
Exit amend_command(const Arguments& arguments);
Exit withdraw_command(const Arguments& arguments);
Exit add_command(const Arguments& arguments);
Exit measure_command(const Arguments& arguments);
Exit pause_command(const Arguments& arguments);
Exit continue_command(const Arguments& arguments);
Exit finish_command(const Arguments& arguments);
Exit stop_command(const Arguments& arguments);
Exit goto_command(const Arguments& arguments);
Exit params_command(const Arguments& arguments);
Exit status_command(const Arguments& arguments);
Exit replay_command(const Arguments& arguments);
Exit inspect_command(const Arguments& arguments);
Exit export_command(const Arguments& arguments);
Exit report_command(const Arguments& arguments);

}  // namespace dither::detail::cli
