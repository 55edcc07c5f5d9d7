#include "adapters/frontends/cli/main/parser.hpp"

#include <CLI/CLI.hpp>
#include <charconv>

#include "adapters/formats/text/numbers.hpp"
#include "adapters/system/file.hpp"
#include "engine/text/text.hpp"

namespace dither::detail::cli {
namespace {

/// CLI11 alone would wrap -1 around, and read 010 as octal.
template <typename Whole>
CLI::Option* add_whole(CLI::App& app, const std::string& name, auto& target, const char* help) {
  const auto read = [&target, name](const std::string& text) {
    Whole value = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
    if (error != std::errc() || end != text.data() + text.size()) {
      throw CLI::ValidationError(name, concat(in_quotes(text), " is not a whole number from 0 to ",
                                              std::numeric_limits<Whole>::max()));
    }
    target = value;
  };
  return app.add_option_function<std::string>(name, read, help)->type_name("N");
}

CLI::Option* add_path(CLI::App& app, const std::string& name, std::filesystem::path& target,
                      const char* help) {
  return app.add_option_function<std::string>(
      name, [&target](const std::string& text) { target = as_path(text); }, help);
}

void add_duration(CLI::App& app, const std::string& name, std::optional<Duration>& target,
                  const char* help) {
  const auto read = [&target, name](const std::string& text) {
    target = parse_duration(text);
    if (!target) throw CLI::ValidationError(name, in_quotes(text) + " is not a time such as 30s");
  };
  app.add_option_function<std::string>(name, read, help)->type_name("TIME");
}

class Parser {
 public:
  explicit Parser(Arguments& arguments) : given_(arguments) {
    app_.set_version_flag("--version", "dither " DITHER_VERSION);
    app_.require_subcommand(0, 1);
    app_.footer(
        "Example:\n  dither init demo && dither run demo/study.toml\n\n"
        "Exit status: 0 finished, 1 the run failed, 2 bad usage or input, 130 interrupted.");
    add_study_commands();
    add_socket_commands();
    add_step_commands();
    add_correction_commands();
    add_operator_commands();
    add_log_commands();
  }

  std::variant<Command, Exit> parse(std::span<const std::string> words) {
    std::vector<std::string> reversed(words.rbegin(), words.rend());
    for (std::string& word : reversed) {
      // CLI11 would take -.5 for an option.
      if (std::string_view rest = word; word.starts_with("-.") && take_number(rest)) {
        word.insert(1, "0");
      }
    }
    try {
      app_.parse(reversed);
    } catch (const CLI::ParseError& error) {
      return app_.exit(error) == 0 ? exit_finished : exit_bad_input;
    }
    if (chosen_ != nullptr) return chosen_;
    std::cerr << app_.help();
    return exit_bad_input;
  }

 private:
  CLI::App& add(const char* name, Command command, const char* job, const char* example) {
    CLI::App& sub = *app_.add_subcommand(name, job);
    sub.footer(concat("Example:\n  dither ", name, " ", example));
    sub.callback([this, command] { chosen_ = command; });
    return sub;
  }

  void add_study(CLI::App& sub) {
    add_path(sub, "STUDY", given_.study, "The study file")->required();
    sub.add_flag("--json", given_.json, "Print one JSON object on standard output, and no more");
  }

  CLI::Option* add_journal(CLI::App& sub,
                           const char* help = "The journal (default: beside the study)") {
    return add_path(sub, "--journal", given_.journal, help)->type_name("FILE");
  }

  void add_new_run(CLI::App& sub) {
    add_path(sub, "--warm-start", given_.warm_start,
             "Begin from an earlier experiment's table or journal")
        ->type_name("LOG");
    const auto assume = [this](const std::vector<std::string>& texts) {
      for (const std::string& text : texts) {
        const std::size_t equals = text.rfind('=');
        if (equals == text.npos)
          throw CLI::ValidationError("--assume", in_quotes(text) + " is not NAME=VALUE");
        given_.assumed[text.substr(0, equals)] = text.substr(equals + 1);
      }
    };
    sub.add_option_function<std::vector<std::string>>(
           "--assume", assume, "The value that a parameter had, if the log does not hold it")
        ->type_name("NAME=VALUE")
        ->allow_extra_args(false);
    add_table(sub);
    CLI::Option* settings =
        add_path(
            sub, "--settings", given_.table.settings,
            "When each setting was made, if the other log is one of samples with its own clock")
            ->type_name("LOG");
    sub.add_option_function<double>(
           "--delay",
           [this](double seconds) {
             if (!std::isfinite(seconds))
               throw CLI::ValidationError("--delay", "give a number of seconds");
             given_.table.delay = seconds;
           },
           "The samples' time less the settings' (default: learnt)")
        ->type_name("SECONDS")
        ->needs(settings);
  }

  void add_live_run(CLI::App& sub) {
    CLI::Option* journal = add_journal(sub);
    sub.add_flag("--no-journal", given_.no_journal, "Keep no journal")->excludes(journal);
    sub.add_flag("--no-sync", given_.no_sync,
                 "Do not wait for the disk; a power cut may lose readings");
    sub.add_flag("--dashboard", given_.dashboard,
                 "Show the report live, with controls, on loopback");
    add_whole<std::uint16_t>(sub, "--dashboard-port", given_.dashboard_port,
                             "Its port (default: any free one)");
    sub.add_flag("--resume", given_.resume,
                 "Go on after a latched trip, and believe where the rig says that it is");
    add_accept_changes(sub);
    add_new_run(sub);
  }

  void add_accept_changes(CLI::App& sub) {
    sub.add_flag("--accept-changes", given_.accept_changes,
                 "Go on in the same journal though the study has been edited");
  }

  CLI::Option* add_readings(CLI::App& sub) {
    CLI::Option* plus =
        sub.add_option("PLUS", given_.plus,
                       "The loss, or loss=2.5,sd=0.1,temperature=41, or - to leave it out; with "
                       "compare, the difference");
    sub.add_option("MINUS", given_.minus, "The same for the other side");
    return plus;
  }

  void add_table(CLI::App& sub) {
    const auto column = [this](const std::vector<std::string>& texts) {
      for (const std::string& text : texts) {
        const std::size_t equals = text.find('=');
        if (equals == std::string::npos) {
          throw CLI::ValidationError("--column", in_quotes(text) + " is not NAME=COLUMN");
        }
        given_.table.columns[text.substr(0, equals)] = text.substr(equals + 1);
      }
    };
    const auto decimal = [this](const std::string& mark) {
      given_.table.decimal = mark == "comma" ? ',' : '.';
    };
    const auto delimiter = [this](const std::string& text) {
      if (text.size() != 1 && text != "tab" && text != "space") {
        throw CLI::ValidationError("--delimiter", "give one character, tab or space");
      }
      given_.table.delimiter = text == "tab" ? '\t' : text[0];
      if (text == "space") given_.table.delimiter = ' ';
    };
    sub.add_option_function<std::vector<std::string>>(
           "--column", column,
           "The table's column for a name in the study: its name, or column2 for the second")
        ->type_name("NAME=COLUMN")
        ->allow_extra_args(false);
    sub.add_option_function<std::string>("--decimal", decimal, "The table's decimal mark")
        ->check(CLI::IsMember({"point", "comma"}));
    sub.add_option_function<std::string>("--delimiter", delimiter, "One character, tab or space");
    sub.add_flag("--skip-bad-lines", given_.table.skip_bad_lines,
                 "Leave out and count lines that are no rows, such as a logger's chatter");
  }

  void add_study_commands() {
    CLI::App& init =
        add("init", init_command, "Write a commented study that runs as it stands", "demo");
    add_path(init, "DIR", given_.folder, "Where study.toml goes (default: here)");
    CLI::Option* list = add_path(init, "--from", given_.tuner_list,
                                 "Make it from a parameter list of fishtest or OpenBench")
                            ->type_name("FILE");
    add_whole<std::uint64_t>(init, "--pairs", given_.pairs, "Its budget (default: 10000)")
        ->needs(list);
    add_study(
        add("check", check_command, "List every problem in a study; touch no rig", "study.toml"));
    CLI::App& trial =
        add("try", try_command,
            "Ask each instrument of a rig its queries; move nothing unless asked", "study.toml");
    add_study(trial);
    add_whole<unsigned>(trial, "--count", given_.count, "Readings of each value (default: 10)");
    trial.add_flag("--setup", given_.set_up,
                   "Send the setup commands first, and the shutdown commands last");
    trial.add_flag("--move", given_.moves,
                   "Instead, make the study's first few moves, and show how the rig answers them");
    CLI::App& run =
        add("run", run_command, "Optimise against the study's [source]", "study.toml --dashboard");
    add_study(run);
    add_live_run(run);
    run.add_option("--listen", given_.address,
                   "Take an operator's requests of the line protocol at HOST:PORT or unix:PATH")
        ->type_name("ADDRESS");
    add_path(run, "--token-file", given_.token_file,
             "Holds the shared secret (or set DITHER_TOKEN)")
        ->type_name("FILE");
    run.add_flag("--dry-run", given_.dry_run, "Print the first commands, and send none");
  }

  void add_socket_commands() {
    CLI::App& serve = add("serve", serve_command, "Let clients measure, over the line protocol",
                          "study.toml --listen 127.0.0.1:7070");
    add_study(serve);
    CLI::Option* stdio = serve.add_flag("--stdio", given_.stdio, "Serve standard input and output");
    serve.add_option("--listen", given_.address, "HOST:PORT or unix:PATH")
        ->type_name("ADDRESS")
        ->excludes(stdio);
    add_duration(serve, "--lease", given_.lease,
                 "How long a client may hold a pair without renewing it (default: 10min)");
    add_duration(serve, "--linger", given_.linger,
                 "How long a finished run waits with no client (default: 3s)");
    add_live_run(serve);
    CLI::App& worker =
        add("worker", worker_command, "Measure a server's pairs with the study's [source]",
            "study.toml --connect 127.0.0.1:7070");
    add_study(worker);
    worker.add_option("--connect", given_.address, "HOST:PORT or unix:PATH")
        ->type_name("ADDRESS")
        ->required();
    add_duration(
        worker, "--patience", given_.patience,
        "How long a silent server is waited for before the rig is made safe (default: 30s)");
    for (CLI::App* sub : {&serve, &worker}) {
      add_path(*sub, "--token-file", given_.token_file,
               "Holds the shared secret (or set DITHER_TOKEN)")
          ->type_name("FILE");
    }
  }

  void add_step_commands() {
    CLI::App& ask = add("ask", ask_command, "Give the next pair to measure", "study.toml");
    CLI::App& tell = add("tell", tell_command, "Record a pair's readings", "study.toml 1 2.5 3.1");
    CLI::App& fail = add("fail", fail_command, "Record a failed measurement, to be made again",
                         "study.toml 1 'lost lock'");
    CLI::App& skip = add("skip", skip_command, "Record that a pair's settings cannot be measured",
                         "study.toml 1 'no lock' --side minus");
    skip.add_option_function<std::string>(
            "--side",
            [this](const std::string& word) {
              given_.side = word == "plus" ? Side::plus : Side::minus;
            },
            "Only this side; without it, all that are not yet told")
        ->check(CLI::IsMember({"plus", "minus"}));
    CLI::App& status = add("status", status_command, "Show the result so far", "study.toml --json");
    for (CLI::App* sub : {&ask, &tell, &fail, &skip, &status}) {
      add_study(*sub);
      add_journal(*sub);
      if (sub != &status) add_accept_changes(*sub);
    }
    for (CLI::App* sub : {&ask, &status})
      sub->add_option("--context", given_.context,
                      "For this context, such as humidity=41, and not the latest");
    ask.add_flag("--resume", given_.resume, "Go on after an interlock has tripped");
    add_new_run(ask);
    add_path(ask, "--table", given_.plate, "Write all pairs that may be out as CSV, a row a side")
        ->type_name("FILE");
    ask.callback([this] { chosen_ = given_.plate.empty() ? ask_command : ask_table_command; });
    for (CLI::App* sub : {&fail, &skip}) {
      add_whole<std::uint64_t>(*sub, "ID", given_.id, "The id that ask gave")->required();
    }
    CLI::Option* id = add_whole<std::uint64_t>(tell, "ID", given_.id, "The id that ask gave");
    CLI::Option* plus = add_readings(tell);
    add_path(tell, "--table", given_.plate, "Record the readings in a table from ask --table")
        ->type_name("FILE")
        ->excludes(id);
    add_table(tell);
    tell.callback([this, id, plus] {
      for (const CLI::Option* needed : {id, plus}) {
        if (given_.plate.empty() && needed->empty()) throw CLI::RequiredError(needed->get_name());
      }
      chosen_ = given_.plate.empty() ? tell_command : tell_table_command;
    });
    for (CLI::App* sub : {&fail, &skip}) {
      sub->add_option("REASON", given_.reason, "Kept in the journal");
    }
  }

  void add_correction_commands() {
    CLI::App& amend =
        add("amend", amend_command, "Correct a pair's readings", "study.toml 1 4.70 12.9");
    CLI::App& withdraw =
        add("withdraw", withdraw_command, "Take a pair's readings back", "study.toml 1");
    CLI::App& own = add("add", add_command, "Record a reading at a setting of your own",
                        "study.toml x1=0.5,x2=1 3.2");
    CLI::App& measure = add("measure", measure_command,
                            "Measure one setting with the study's [source], and record that",
                            "study.toml estimate --count 10");
    for (CLI::App* sub : {&amend, &withdraw, &own, &measure}) {
      add_study(*sub);
      add_journal(*sub);
      add_accept_changes(*sub);
    }
    for (CLI::App* sub : {&amend, &withdraw}) {
      add_whole<std::uint64_t>(*sub, "ID", given_.id, "The id that ask gave")->required();
    }
    add_readings(amend)->required();
    withdraw.add_flag("--added", given_.added, "ID is the number of a measurement that was added");
    for (CLI::App* sub : {&own, &measure}) {
      sub->add_option("SETTING", given_.setting, "start, estimate, or x1=0.5,x2=1")->required();
    }
    own.add_option("READING", given_.plus, "The loss, or loss=2.5,sd=0.1,temperature=41")
        ->required();
    add_whole<unsigned>(measure, "--count", given_.count, "How many readings (default: 4)");
    measure.add_flag("--resume", given_.resume, "Go on after an interlock has tripped");
  }

  void add_operator_commands() {
    CLI::App& go = add("goto", goto_command, "Ramp the rig to a setting; a run is paused first",
                       "study.toml estimate");
    for (CLI::App* sub :
         {&add("pause", pause_command, "Hold a run that another process has going", "study.toml"),
          &add("continue", continue_command, "Let a paused run go on", "study.toml"),
          &add("finish", finish_command, "End a run now, with the rig at the estimate",
               "study.toml"),
          &add("stop", stop_command, "End a run now, with the rig at its safe point", "study.toml"),
          &go}) {
      add_study(*sub);
      add_journal(*sub);
    }
    go.add_option("SETTING", given_.setting, "start, estimate, safe, found, or x1=0.5,x2=1")
        ->required();
    go.add_flag("--hold", given_.hold, "Leave the rig switched on there, with nobody watching it");
    go.add_flag("--resume", given_.resume,
                "Lift a trip, and believe where the rig says that it is");
    add_accept_changes(go);
  }

  void add_log_commands() {
    CLI::App& replay =
        add("replay", replay_command, "Feed a journal or a table of readings to the engine",
            "study.toml readings.csv --column loss=Power");
    add_study(replay);
    add_path(replay, "LOG", given_.log, "A journal or a table; - is standard input")->required();
    add_whole<std::uint64_t>(replay, "--until", given_.until, "Stop after this many pairs");
    add_whole<std::uint64_t>(replay, "--seed", given_.seed,
                             "The run's seed, if the study has none");
    replay.add_flag("--pace", given_.pace, "Keep the log's own timing");
    replay.add_flag("--follow", given_.follow, "Wait for more at the end of the file");
    CLI::Option* journal = add_journal(replay, "Write the replay to a new journal");
    replay.add_flag("--no-journal", given_.no_journal, "Keep no journal (the default)")
        ->excludes(journal);
    add_new_run(replay);

    CLI::App& inspect = add("inspect", inspect_command, "Show how a table is read", "readings.lvm");
    add_path(inspect, "LOG", given_.log, "A table; - is standard input")->required();
    inspect.add_flag("--json", given_.json, "Print it as one JSON object");
    add_table(inspect);

    CLI::App& params =
        add("params", params_command, "Print the estimate as a parameter list of fishtest",
            "study.toml --openbench");
    add_path(params, "STUDY", given_.study, "The study file")->required();
    add_journal(params);
    params.add_flag("--openbench", given_.openbench, "As one of OpenBench instead");

    CLI::App& csv = add("export", export_command, "Print a journal as CSV, a row a measurement",
                        "study.journal > readings.csv");
    CLI::App& report = add("report", report_command, "Write one self-contained page",
                           "study.journal -o report.html");
    for (CLI::App* sub : {&csv, &report}) {
      add_path(*sub, "JOURNAL", given_.log, "The journal")->required();
    }
    report.add_option_function<std::vector<std::string>>(
        "OTHERS",
        [this](const std::vector<std::string>& names) {
          for (const std::string& name : names) given_.other_logs.push_back(as_path(name));
        },
        "Journals of other runs, to draw beside it");
    add_path(csv, "-o,--output", given_.output, "Where to write (default: standard output)")
        ->type_name("FILE");
    csv.add_flag("--failures", given_.failures,
                 "Give each failure, skip and withdrawal a row too, with its reason");
    csv.add_flag("--as-taken", given_.as_taken,
                 "Give every reading as it was first told, under the study of its time")
        ->excludes("--failures");
    add_path(report, "-o,--output", given_.output, "Where to write (default: beside the journal)")
        ->type_name("FILE");
  }

  Arguments& given_;
  CLI::App app_{"Optimises what can only be measured, noisily and at a cost, under constraints.",
                "dither"};
  Command chosen_ = nullptr;
};

}  // namespace

std::variant<Command, Exit> parse_command_line(std::span<const std::string> words,
                                               Arguments& arguments) {
  return Parser(arguments).parse(words);
}

}  // namespace dither::detail::cli
