#include "adapters/sources/command/command_source.hpp"

#include <algorithm>

#include "adapters/formats/text/encoding.hpp"
#include "adapters/formats/text/json.hpp"
#include "adapters/formats/text/named_reading.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "adapters/formats/text/placeholders.hpp"
#include "adapters/formats/text/reading_form.hpp"
#include "adapters/formats/text/setting_text.hpp"
#include "adapters/safety/safety_keys.hpp"
#include "adapters/safety/source_device.hpp"
#include "adapters/sources/kind/source_kind.hpp"
#include "adapters/system/child.hpp"
#include "adapters/system/file.hpp"
#include "adapters/system/waiting.hpp"
#include "adapters/system/whole_files.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail {
namespace {

/// The placeholders that follow the parameters' own.
enum Extra : std::uint8_t { seed_extra, id_extra, side_extra, file_extra, first_of_both_sides };

Names placeholder_names(const Study& study) {
  std::vector<std::string> names = parameter_names(study);
  names.insert(names.end(), {"seed", "id", "side", "file"});
  for (const Side side : {Side::plus, Side::minus}) {
    for (const Parameter& parameter : study.parameters) {
      if (study.compare) names.push_back(concat(to_string(side), ".", parameter.name));
    }
  }
  return Names(std::move(names));
}

/// Whether it names a side, as "{minus.x}" does.
bool takes_both_sides(const Template& argument, const Study& study) {
  return std::ranges::any_of(argument.uses(), [&](Index k) {
    return k >= std::ssize(study.parameters) + first_of_both_sides;
  });
}

std::string error_excerpt(std::string_view text) {
  constexpr std::size_t longest = 1000;
  text = trimmed(text);
  if (text.empty()) return "";
  std::string excerpt = as_utf8(text.substr(text.size() - std::min(text.size(), longest)));
  std::erase_if(excerpt, [](unsigned char c) { return c < 0x20 && c != '\n' && c != '\t'; });
  return "; its standard error ends: " + excerpt;
}

class CommandSource final : public Source {
 public:
  CommandSource(const CommandOptions& options, const Study& study)
      : options_(options), study_(study), form_(study) {
    const Names names = placeholder_names(study);
    for (const std::string& argument : options.command)
      arguments_.emplace_back(argument, names, study.parameters.size());
  }

  [[nodiscard]] Traits traits() const override {
    return {.concurrent = true,
            .compares = std::ranges::any_of(
                arguments_, [this](const Template& one) { return takes_both_sides(one, study_); })};
  }

  asio::awaitable<Reading> measure(const Probe& probe) override {
    std::optional<TemporaryFile> point_file;
    const std::vector<std::string> arguments = fill(probe, point_file);
    Finished finished;
    co_await in_time(options_.timeout, run(arguments, finished));
    co_return reading_of(finished, arguments[0], probe.setting);
  }

  std::vector<std::string> fill(const Probe& probe,
                                std::optional<TemporaryFile>& point_file) const {
    const auto text = [&](const Vector& setting, Index i) {
      return value_text(study_.parameters[static_cast<std::size_t>(i)], setting[i]);
    };
    const auto value = [&](Index k) -> std::string {
      if (k < probe.setting.size()) return text(probe.setting, k);
      const Index extra = k - probe.setting.size();
      if (extra == seed_extra) return to_text(probe.seed);
      if (extra == id_extra) return to_text(probe.id);
      if (extra == side_extra) return probe.move_only ? "move" : to_string(probe.side);
      if (const Index i = extra - first_of_both_sides; i >= 0) {
        return i < probe.setting.size() ? text(probe.setting, i)
                                        : text(probe.opponent, i - probe.setting.size());
      }
      std::string line;
      for (Index i = 0; i < probe.setting.size(); ++i) {
        const std::string word = text(probe.setting, i);
        line +=
            concat(i > 0 ? " " : "", word.find_first_of(" \"'\\") == word.npos ? word : dump(word));
      }
      if (!point_file) point_file.emplace(line + "\n");
      return point_file->path().string();
    };
    std::vector<std::string> arguments;
    arguments.reserve(arguments_.size());
    for (const Template& argument : arguments_)
      arguments.push_back(argument.fill(probe.setting, value));
    return arguments;
  }

 private:
  asio::awaitable<void> run(const std::vector<std::string>& arguments, Finished& finished) {
    if (!keeper_) keeper_ = make_keeper(options_.grace);
    finished = co_await run_child(arguments, options_.folder, keeper_);
  }

  /// A program that fails may still have printed a value that is past a trip limit.
  [[nodiscard]] Reading reading_of(const Finished& finished, const std::string& program,
                                   const Vector& asked) const {
    const std::string_view output = trimmed(finished.out);
    std::string failure = finished.failure;
    Reading reading = form_.unread();
    try {
      reading = form_.parse(output.substr(output.find_last_of("\r\n") + 1),
                            ReadingForm::Teller::source, asked);
    } catch (const Error& error) {
      if (const auto* failed = dynamic_cast<const FailedReading*>(&error))
        reading = failed->partial;
      if (failure.empty()) {
        failure = output.empty() ? "printed nothing"
                                 : concat("gave no reading on its last line: ", error.what());
      }
    }
    if (failure.empty()) return reading;
    failure = concat(program, " ", failure, error_excerpt(finished.err));
    reading.loss = NAN;
    // One that crashed may not have made its move, which a ramp has to know.
    if (!finished.failure.empty() && !tripped(study_, reading)) throw Error("bad-reading", failure);
    throw FailedReading(failure, reading);
  }

  CommandOptions options_;
  Study study_;
  std::shared_ptr<Keeper> keeper_;
  ReadingForm form_;
  std::vector<Template> arguments_;
};

void check_program(const CommandOptions& options, Findings& found) {
  const std::string& program = options.command[0];
  if (can_run(program, options.folder)) return;
  if (as_path(program).has_parent_path()) {
    found.doubt("command", concat(in_quotes(program), " is missing or not executable, in ",
                                  options.folder.string()));
    return;
  }
  const bool spaced = program.find(' ') != std::string::npos;
  found.doubt("command", concat(in_quotes(program), " is not on the PATH; ",
                                spaced ? "give each argument as an item of its own"
                                       : "write ./ before a program in the study's folder"));
}

CommandOptions read_command(Section& section, const std::filesystem::path& folder) {
  CommandOptions options{.command = {}, .folder = folder};
  section.read("grace", options.grace);
  read_timeout(section, options.timeout);
  read_safety(section, options.safety);
  section.require("command", options.command, R"(["./simulate", "{x1}"])");
  return options;
}

void check_command(const CommandOptions& options, const Study& study, Findings& found) {
  if (options.command.empty() || options.command[0].empty()) {
    found.mistake("command", "command needs a program, such as [\"./simulate\", \"{x1}\"]");
    return;
  }
  const Names names = placeholder_names(study);
  std::vector<bool> passed(names.list().size());
  bool plays_both = false;
  for (const std::string& argument : options.command) {
    try {
      const Template parsed(argument, names, study.parameters.size());
      parsed.require_exact(study);
      plays_both |= takes_both_sides(parsed, study);
      for (const Index k : parsed.uses()) passed[static_cast<std::size_t>(k)] = true;
    } catch (const Error& error) {
      found.mistake("command", error.what());
    }
  }
  const auto missing = static_cast<std::size_t>(std::ranges::find(passed, false) - passed.begin());
  if (plays_both && asks_for_safety(options.safety, study)) {
    found.mistake("command",
                  "a program that takes both sides at once cannot be ramped, settled or repeated");
  }
  if (!plays_both && !passed[study.parameters.size() + file_extra] &&
      missing < study.parameters.size()) {
    found.doubt("command", concat("the program is never given {", names.list()[missing], "}"));
  }
  check_program(options, found);
  check_one_go_safety(options.safety, study, found);
  if (study.in_flight > 1 && asks_for_safety(options.safety, study)) {
    found.doubt("command",
                "with max_move, safe, settle or repeat the program drives one rig, so only one "
                "copy runs at a time");
  }
}

}  // namespace

std::vector<std::string> command_line(const CommandOptions& options, const Study& study,
                                      const Probe& probe) {
  std::optional<TemporaryFile> point_file;
  return CommandSource(options, study).fill(probe, point_file);
}

template <>
SourceKind<CommandOptions> source_kind() {
  return {.name = "command",
          .read = read_command,
          .check = check_command,
          .make = [](const CommandOptions& options, const Study& study) -> std::unique_ptr<Source> {
            auto source = std::make_unique<CommandSource>(options, study);
            if (!asks_for_safety(options.safety, study)) return source;
            return under_safety(std::move(source), study, options.safety,
                                SafeSource::thread_for(study));
          },
          .reads_timeout = true,
          .adapt =
              [](const Section& /*section*/, CommandOptions& options, StudyFile& file) {
                fit_resolutions(options.command, placeholder_names(file.study), file.study);
                // With no ramp, one run of the program is one measurement, which the driver times.
                if (!asks_for_safety(options.safety, file.study))
                  std::swap(file.retry.timeout, options.timeout);
              }};
}

}  // namespace dither::detail
