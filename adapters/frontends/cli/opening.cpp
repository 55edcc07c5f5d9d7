#include "adapters/frontends/cli/opening.hpp"

#include <algorithm>

#include "adapters/formats/study/study_codec.hpp"
#include "adapters/formats/text/setting_text.hpp"
#include "adapters/frontends/cli/console.hpp"
#include "adapters/records/journal/reader.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail::cli {
namespace {

bool wants_dashboard(const Arguments& arguments) {
  return arguments.dashboard || arguments.dashboard_port != 0;
}

void take_recorded_start(Study& study, const std::filesystem::path& journal) {
  const std::optional<Study> recorded = recorded_study(journal, true);
  if (!recorded) return;
  for (Parameter& parameter : study.parameters) {
    const auto same = std::ranges::find(recorded->parameters, parameter.name, &Parameter::name);
    if (same == recorded->parameters.end()) continue;
    parameter.start = restate_value(*same, same->start, parameter).value_or(parameter.start);
  }
}

}  // namespace

std::filesystem::path journal_path(const Arguments& arguments) {
  if (arguments.no_journal) return {};
  if (!arguments.journal.empty()) return arguments.journal;
  return std::filesystem::path(arguments.study).replace_extension(".journal");
}

std::optional<Study> recorded_study(const std::filesystem::path& journal, bool is_latest) {
  std::optional<JournalReader> reader = open_if_journal(journal);
  if (!reader || reader->pull_header() != Pull::item) return std::nullopt;
  if (is_latest) reader->read_ahead();
  return study_from_json(reader->header().study);
}

StudyFile open_study(const Arguments& arguments, const std::filesystem::path& journal) {
  StudyFile file = load_study(arguments.study);
  print_warnings(file.warnings);
  const auto* rig = file.source ? std::get_if<RigOptions>(&*file.source) : nullptr;
  if (rig != nullptr && rig->start_from_rig) take_recorded_start(file.study, journal);
  return file;
}

SourceOptions& source_of(StudyFile& file, const Arguments& arguments) {
  if (file.source) return *file.source;
  throw Error("bad-study",
              arguments.study.string() +
                  " has no [source] to measure with; add one, or use serve, or ask and tell");
}

void require_known_start(const SourceOptions& options, const std::filesystem::path& journal) {
  const auto* rig = std::get_if<RigOptions>(&options);
  if (rig != nullptr && rig->start_from_rig && !recorded_study(journal))
    throw Error("bad-usage", "the start is read from the rig, so begin with run");
}

void trust_origin_if_asked(Source& source, const Arguments& arguments) {
  auto* rig = dynamic_cast<SafeSource*>(&source);
  if (rig != nullptr && arguments.resume) rig->accept_new_origin();
}

// The token is never an argument, where any user of the machine could read it.
Address address_of(const Arguments& arguments) {
  // NOLINTNEXTLINE(concurrency-mt-unsafe): nothing here sets it
  const char* variable = std::getenv("DITHER_TOKEN");
  if (arguments.token_file.empty()) return {arguments.address, variable != nullptr ? variable : ""};
  const std::string token(trimmed(read_text(arguments.token_file, 1 << 20)));
  if (token.empty()) throw Error("bad-usage", arguments.token_file.string() + " holds no token");
  return {arguments.address, token};
}

TableOptions table_options(const Arguments& arguments, const Study& study) {
  TableOptions table = arguments.table;
  table.on_notice = notice;
  for (const auto& [name, text] : arguments.assumed) {
    const auto found = std::ranges::find(study.parameters, name, &Parameter::name);
    const Parameter parameter = found != study.parameters.end() ? *found : Parameter(name, 0);
    const std::optional<double> value = parse_setting(parameter, text);
    if (!value)
      throw Error("bad-usage", concat("--assume: ", name, " is ", in_quotes(text),
                                      ", which is not ", wanted_of(parameter)));
    table.assumed[name] = *value;
  }
  return table;
}

SessionOptions session_options(const Arguments& arguments, const Study& study,
                               const std::filesystem::path& journal) {
  SessionOptions options(journal);
  options.lift_latch = arguments.resume;
  options.accept_changes = arguments.accept_changes;
  options.sync = !arguments.no_sync && !arguments.no_journal;
  if (arguments.warm_start.empty() && !arguments.table.settings.empty())
    throw Error("bad-usage", "--settings goes with a log of samples, which --warm-start names");
  if (arguments.warm_start.empty() || recorded_study(journal)) return options;
  std::size_t failed = 0;
  options.earlier =
      load_observations(arguments.warm_start, study, table_options(arguments, study), &failed);
  notice(concat("warm start from ", options.earlier.size(), " measurements",
                failed > 0 ? concat("; ", failed, " failed readings were left out") : ""));
  return options;
}

LiveRun::LiveRun(const Arguments& arguments, const Study& study)
    : stand_in_(arguments.no_journal && wants_dashboard(arguments)
                    ? std::make_unique<TemporaryFile>()
                    : nullptr),
      journal_(stand_in_ ? stand_in_->path() : journal_path(arguments)),
      dashboard_(wants_dashboard(arguments) ? std::make_unique<Dashboard>(arguments.dashboard_port)
                                            : nullptr),
      session_(study, session_options(arguments, study, journal_)) {
  for (const std::string& text : session_.notices()) notice(text);
  if (const Optimiser& run = session_.optimiser();
      run.pairs() > 0 && Internals::standing_trips(run).empty()) {
    notice(run.done()
               ? concat(journal_.string(),
                        " holds a run that is over; raise pairs to go on, or use another journal")
               : concat("resuming ", journal_.string(), " after ", run.pairs(), " pairs"));
  }
  if (dashboard_)
    notice("dashboard at " + dashboard_->show(journal_, arguments.study.stem().string()));
}

Attendant LiveRun::attendant(const Address& where) {
  const bool is_stated = !where.text.empty();
  if (journal_.empty() && !is_stated) return {};
  const auto on_open = [this, is_stated](const Address& desk) {
    if (is_stated) notice("listening on " + desk.text);
    if (dashboard_) dashboard_->attach(desk, false);
  };
  return desk_attendant(SessionCore::of(session_), where, on_open, notice);
}

void LiveRun::announce(const Address& server) {
  if (dashboard_) dashboard_->attach(server, true);
  try {
    sign_.emplace(journal_, server);
  } catch (const std::exception& error) {
    notice(concat("no other command can reach this server by its study: ", error.what()));
  }
}

}  // namespace dither::detail::cli
