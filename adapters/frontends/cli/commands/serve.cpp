#include "adapters/formats/text/line_reader.hpp"
#include "adapters/frontends/cli/console.hpp"
#include "adapters/frontends/cli/opening.hpp"
#include "adapters/frontends/cli/progress.hpp"
#include "adapters/frontends/cli/signals.hpp"
#include "adapters/frontends/cli/summary.hpp"
#include "adapters/running/network/remote_queue.hpp"
#include "adapters/running/network/stdio_server.hpp"
#include "adapters/sources/catalogue/catalogue.hpp"

namespace dither::detail::cli {
namespace {

/// The token is never an argument, where any user of the machine could read it.
Address address_of(const Arguments& arguments) {
  // NOLINTNEXTLINE(concurrency-mt-unsafe): nothing here sets it
  const char* variable = std::getenv("DITHER_TOKEN");
  if (arguments.token_file.empty()) return {arguments.address, variable != nullptr ? variable : ""};
  const std::string token(trimmed(read_text(arguments.token_file, 1 << 20)));
  if (token.empty()) throw Error("bad-usage", arguments.token_file.string() + " holds no token");
  return {arguments.address, token};
}

Exit serve_stdio(const Arguments& arguments, const Study& study) {
  LiveRun run(arguments, study);
  note_interrupts();
  serve_streams(SessionCore::of(run.session()), File(Stream::input), File(Stream::output),
                interrupted);
  const Result result =
      run.session().finish(StopReason::request, interrupted() ? "interrupted" : "the client left");
  if (arguments.json) return conclude(result, run.study(), arguments);
  if (is_watched() || result.state == State::failed) print_aside(summary(result, run.study()));
  return exit_status(result);
}

}  // namespace

Exit serve_command(const Arguments& arguments) {
  if (!arguments.stdio && arguments.address.empty())
    throw Error("bad-usage", "serve needs --stdio or --listen HOST:PORT");
  if (arguments.lease == Duration()) throw Error("bad-usage", "--lease must be above 0");
  const StudyFile file = open_study(arguments, journal_path(arguments));
  if (arguments.stdio) return serve_stdio(arguments, file.study);

  ServerOptions options(address_of(arguments));
  LiveRun run(arguments, file.study);
  options.lease = arguments.lease.value_or(options.lease);
  options.linger = arguments.linger.value_or(options.linger);
  options.on_listening = [](const std::string& address) { notice("listening on " + address); };
  options.on_notice = notice;
  options.on_pair = progress_of(run.session().optimiser());
  const Result result = run_until_interrupted([&](const asio::any_io_executor& executor) {
    return server_starter(executor, run.session(), options);
  });
  return conclude(result, run.study(), arguments);
}

Exit worker_command(const Arguments& arguments) {
  StudyFile file = open_study(arguments, {});
  SourceOptions& source = source_of(file, arguments);
  const auto position = std::filesystem::path(arguments.study).replace_extension(".position");
  keep_position_in(source, position);
  if (arguments.patience == Duration()) throw Error("bad-usage", "--patience must be above 0");
  WorkerOptions worker{.trip_file =
                           std::filesystem::path(arguments.study).replace_extension(".trip")};
  worker.patience = arguments.patience.value_or(worker.patience);
  DriverOptions driver(file.retry);
  driver.on_failure = notice_failure;
  const Result result = run_until_interrupted([&](const asio::any_io_executor& executor) {
    return worker_starter(executor, address_of(arguments), file.study, source, driver, worker);
  });
  if (result.state == State::finished) remove(position);
  return conclude(result, file.study, arguments);
}

}  // namespace dither::detail::cli
