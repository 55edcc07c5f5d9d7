#include <asio/io_context.hpp>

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

Exit serve_stdio(const Arguments& arguments, const Study& study) {
  LiveRun run(arguments, study);
  note_interrupts();
  asio::io_context loop(1);
  const Attendant attendant = run.attendant();
  const auto take_leave = attendant ? attendant(loop.get_executor(), nullptr) : nullptr;
  // The desk is served between the client's requests, but not so often as to slow them.
  constexpr auto desk_interval = std::chrono::milliseconds(20);
  auto due = std::chrono::steady_clock::now();
  serve_streams(SessionCore::of(run.session()), File(Stream::input), File(Stream::output), [&] {
    if (const auto now = std::chrono::steady_clock::now(); now >= due) {
      loop.poll();
      due = now + desk_interval;
    }
    return interrupted();
  });
  const Result result =
      run.session().finish(StopReason::request, interrupted() ? "interrupted" : "the client left");
  if (take_leave) take_leave(result);
  if (arguments.json) return conclude(result, run.study(), arguments);
  if (is_watched() || result.state == State::failed) print_aside(summary(result, run.study()));
  return exit_status(result);
}

}  // namespace

Exit serve_command(const Arguments& arguments) {
  if (!arguments.stdio && arguments.address.empty() && !arguments.dashboard &&
      arguments.dashboard_port == 0)
    throw Error("bad-usage",
                "serve needs --stdio or --listen HOST:PORT, or --dashboard for readings by hand");
  if (arguments.lease == Duration()) throw Error("bad-usage", "--lease must be above 0");
  const StudyFile file = open_study(arguments, journal_path(arguments));
  if (arguments.stdio) return serve_stdio(arguments, file.study);

  ServerOptions options(arguments.address.empty() ? private_address() : address_of(arguments));
  LiveRun run(arguments, file.study);
  options.lease = arguments.lease.value_or(options.lease);
  options.linger = arguments.linger.value_or(options.linger);
  options.on_listening = [&](const std::string& address) {
    run.announce({address, options.address.token});
    if (!arguments.address.empty()) notice("listening on " + address);
  };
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
