#include "adapters/formats/study/tuner_list.hpp"
#include "adapters/frontends/cli/console.hpp"
#include "adapters/frontends/cli/recording.hpp"
#include "adapters/frontends/report/page.hpp"
#include "adapters/frontends/report/trace.hpp"
#include "adapters/records/journal/export.hpp"
#include "adapters/system/whole_files.hpp"

// export, report and params: a run in another form.
namespace dither::detail::cli {
namespace {

/// A slip of the hand after -o must cost nothing, so an output replaces only one of its own kind,
/// which begins with `opening`.
File open_output(const std::filesystem::path& path, std::string_view opening, const char* kind) {
  if (path.empty() || path == "-") return File(Stream::output);
  std::error_code unreadable;
  if (is_regular_file(path, unreadable)) {
    if (open_if_journal(path)) {
      throw Error("bad-path", path.string() + " is a journal, and was left as it is");
    }
    LineReader existing(absolute(path));
    if (existing.next() && !existing.line().starts_with(opening)) {
      throw Error("bad-path", concat(path.string(), " exists and is not an earlier ", kind,
                                     ", so it was left as it is"));
    }
  }
  return {path, File::Mode::overwrite};
}

/// A journal is read more than once, so one that comes down a pipe is copied first.
class WholeJournal {
 public:
  explicit WholeJournal(const std::filesystem::path& path) : reader(open(path)) {
    reader.require_header();
    reader.read_ahead();
  }

 private:
  LineReader open(const std::filesystem::path& path) {
    LineReader lines(path);
    if (lines.can_be_read_again()) return lines;
    const File file(copy_.emplace().path(), File::Mode::append);
    while (lines.next()) file.write(concat(lines.line(), lines.terminated() ? "\n" : ""));
    return LineReader(copy_->path());
  }

  std::optional<TemporaryFile> copy_;

 public:
  JournalReader reader;
};

}  // namespace

Exit export_command(const Arguments& arguments) {
  WholeJournal journal(arguments.log);
  const File output = open_output(arguments.output, export_opening, "export");
  const auto write = [&](std::string_view text) { output.write(text); };
  if (arguments.as_taken) {
    export_as_taken(journal.reader.lines().path(), write);
  } else if (const std::uint64_t left_out = export_csv(journal.reader, arguments.failures, write)) {
    notice(concat(left_out,
                  " readings are left out, since they were withdrawn or no longer apply to the "
                  "study; --as-taken gives them"));
  }
  if (!journal.reader.torn().empty()) notice(journal.reader.torn());
  return exit_finished;
}

Exit report_command(const Arguments& arguments) {
  const std::filesystem::path& given = arguments.log;
  WholeJournal journal(given);
  constexpr std::size_t most_others = 7;  // More colours could not be told apart.
  if (arguments.other_logs.size() > most_others)
    throw Error("bad-usage", concat("a report can overlay ", most_others + 1, " runs"));
  // Runs in folders of their own often have one name.
  const bool has_namesake = std::ranges::any_of(
      arguments.other_logs, [&](const auto& one) { return one.stem() == given.stem(); });
  const auto title_of = [&](std::filesystem::path path) {
    return (has_namesake ? path.replace_extension() : path.stem()).string();
  };
  Json data = trace_journal(journal.reader, title_of(given));
  for (const std::filesystem::path& other : arguments.other_logs) {
    if (!data.contains("runs")) data["runs"] = Json::array({outline_of(data)});
    WholeJournal beside(other);
    data["runs"].push_back(outline_of(trace_journal(beside.reader, title_of(other))));
    if (data["runs"].back()["compare"] != data["compare"])
      throw Error(
          "bad-usage",
          other.string() + " cannot be drawn beside it, since only one of the two has compare");
  }
  const std::string page = report_page(data);
  if (!journal.reader.torn().empty()) notice(journal.reader.torn());
  std::filesystem::path path = arguments.output;
  if (path.empty())
    path = given == "-" ? given : std::filesystem::path(given).replace_extension(".html");
  open_output(path, page.substr(0, page.find('\n')), "report").write(page);
  if (path != "-") print(concat("wrote ", path.string(), "\n"));
  return exit_finished;
}

Exit params_command(const Arguments& arguments) {
  const Optimiser run = run_so_far(arguments);
  const Result result = run.result();
  if (result.estimate.size() == 0) throw Error("diverged", result.message);
  for (const std::string& warning : result.warnings) notice("warning: " + warning);
  print(tuner_list(run.study(), result.estimate,
                   arguments.openbench ? Tuner::openbench : Tuner::fishtest));
  return exit_finished;
}

}  // namespace dither::detail::cli
