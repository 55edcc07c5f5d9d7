#include <fcntl.h>
#include <unistd.h>

#include "adapters/frontends/cli/console.hpp"
#include "adapters/frontends/report/page.hpp"
#include "adapters/frontends/report/trace.hpp"
#include "adapters/records/journal/export.hpp"

// export and report: a journal in another form.
namespace dither::detail::cli {
namespace {

/// A slip of the hand after -o must not cost a journal, this one or another.
Descriptor open_output(const std::filesystem::path& path) {
  if (path.empty() || path == "-") return Descriptor(::fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 3));
  if (open_if_journal(path))
    throw Error("bad-path", path.string() + " is a journal, and was left as it is");
  return open_file(path, O_WRONLY | O_CREAT | O_TRUNC);
}

}  // namespace

Exit export_command(const Arguments& arguments) {
  JournalReader reader{LineReader(arguments.log)};
  reader.require_header();
  const Descriptor output = open_output(arguments.output);
  const std::string name = arguments.output.empty() ? "standard output" : arguments.output;
  export_csv(reader, arguments.failures,
             [&](std::string_view text) { write_all(output.get(), text, name); });
  if (!reader.torn().empty()) notice(reader.torn());
  return exit_finished;
}

Exit report_command(const Arguments& arguments) {
  const std::filesystem::path journal = arguments.log;
  JournalReader reader{LineReader(journal)};
  reader.require_header();
  Trace trace(reader);
  while (reader.next() != nullptr) trace.add(reader);
  if (!reader.torn().empty()) notice(reader.torn());
  std::filesystem::path path = arguments.output;
  if (path.empty())
    path = journal == "-" ? journal : std::filesystem::path(journal).replace_extension(".html");
  const std::string page = report_page(trace.to_json(journal.stem()));
  write_all(open_output(path).get(), page, path);
  if (path != "-") print(concat("wrote ", path.string(), "\n"));
  return exit_finished;
}

}  // namespace dither::detail::cli
