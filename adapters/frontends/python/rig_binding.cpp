// A run under the safety layer, driven from Python.
#include <asio/io_context.hpp>
#include <future>

#include "adapters/formats/study/study_codec.hpp"
#include "adapters/formats/text/placeholders.hpp"
#include "adapters/frontends/python/python_device.hpp"
#include "adapters/running/network/desk.hpp"
#include "adapters/running/session/session_queue.hpp"
#include "adapters/safety/safety_keys.hpp"
#include "adapters/sources/catalogue/catalogue.hpp"
#include "adapters/sources/rig/acknowledgement.hpp"
#include "adapters/sources/rig/replies/reply.hpp"
#include "adapters/sources/rig/status.hpp"
#include "adapters/system/file.hpp"

namespace dither::detail {
namespace {

void log_warning(const std::string& text) {
  const py::gil_scoped_acquire locked;
  py::module_::import("logging").attr("getLogger")("dither").attr("warning")("%s", text);
}

std::unique_ptr<Source> source_of_devices(const RigRun& run, const Study& study, RetryPolicy& retry,
                                          const asio::any_io_executor& caller) {
  Findings found("source");
  const Json keys = parse_json(run.safety);
  Section section(keys, "rig", found.list);
  SafetyOptions options;
  read_safety(section, options);
  retry = rig_retries;
  section.read("backoff", retry.backoff);
  check_safety(options, study, found);
  if (any_mistake(found.list)) throw StudyError(std::move(found.list));
  options.position_file = as_path(run.position_file);
  SafeSource::Devices devices = python_devices(run.devices, study, caller);
  for (const Finding& doubt : found.list) log_warning(doubt.message);
  for (const auto& device : devices) {
    const std::string doubt =
        doubt_about_switching(device->switching, device->parameters, options, study);
    if (doubt.empty()) continue;
    log_warning(doubt);
    break;
  }
  return std::make_unique<SafeSource>(std::move(devices), study, std::move(options),
                                      SafeSource::Thread::own);
}

std::unique_ptr<Source> source_of_file(const RigRun& run, const Study& study, RetryPolicy& retry) {
  StudyFile file = load_study(as_path(run.study_file));
  const auto* rig = file.source ? std::get_if<RigOptions>(&*file.source) : nullptr;
  if (!file.source || (rig != nullptr && rig->start_from_rig)) {
    throw Error("bad-study", run.study_file + ": Python needs a [source] without start_from_rig");
  }
  retry = file.retry;
  keep_position_in(*file.source, as_path(run.position_file));
  return make_source(*file.source, study);
}

/// Polls `must_stop`, which is also Python's chance to run its signal handlers.
Result run_driver(asio::io_context& loop, const Starter& start, const RigRun& run) {
  constexpr auto poll = std::chrono::milliseconds(20);
  const py::gil_scoped_release unlocked;
  std::exception_ptr failure;
  Result result;
  const Canceller cancel = start([&](std::exception_ptr error, Result last) {
    failure = std::move(error);
    result = std::move(last);
  });
  std::exception_ptr raised;
  for (loop.run_for(poll); !loop.stopped(); loop.run_for(poll)) {
    try {
      if (run.must_stop()) cancel();
    } catch (...) {  // From a signal handler of the user's. The rig is still made safe first.
      raised = std::current_exception();
      cancel();
    }
  }
  if (failure || raised) std::rethrow_exception(failure ? failure : raised);
  return result;
}

}  // namespace

Attendant Remote::attendant(SessionCore& session, Attendant next) {
  return [this, &session, next = std::move(next)](const asio::any_io_executor& strand,
                                                  Controls* controls) {
    const auto take_leave = next ? next(strand, controls) : nullptr;
    if (session.is_paused()) controls->hold([](const std::exception_ptr&, const Vector&) {});
    const std::scoped_lock locked(mutex_);
    strand_ = strand;
    driving_thread_ = std::this_thread::get_id();
    session_ = &session;
    controls_ = controls;
    return [this, take_leave](const Result& result) {
      if (take_leave) take_leave(result);
      const std::scoped_lock leaving(mutex_);
      strand_ = nullptr;
      controls_ = nullptr;
    };
  };
}

bool Remote::give(const Order& order, bool waits) {
  const py::gil_scoped_release unlocked;
  auto outcome = std::make_shared<std::promise<std::exception_ptr>>();
  std::future<std::exception_ptr> reply = outcome->get_future();
  std::function<void()> deliver = [this, order, outcome = std::move(outcome)] {
    if (controls_ == nullptr) return;
    carry_out(
        *session_, controls_, order,
        [outcome](const std::exception_ptr& error, const Vector&) { outcome->set_value(error); });
  };
  {
    const std::scoped_lock locked(mutex_);
    if (!strand_) return false;
    if (driving_thread_ != std::this_thread::get_id())
      asio::post(strand_, std::exchange(deliver, {}));
  }
  if (deliver) deliver();
  const bool is_answered = reply.wait_for(Duration()) == std::future_status::ready;
  try {
    const std::exception_ptr error = is_answered || (waits && !deliver) ? reply.get() : nullptr;
    if (error) std::rethrow_exception(error);
  } catch (const std::future_error&) {
    throw Error("run-over", "the run has ended");
  }
  return true;
}

std::string drive_rig(SessionCore& session, Remote& remote, const RigRun& run) {
  const Study& study = session.optimiser.study();
  asio::io_context loop(1);
  DriverOptions options;
  // The layer's thread may need the GIL before it can end.
  const auto retire = [](const Source* source) {
    const py::gil_scoped_release unlocked;
    delete source;
  };
  const std::unique_ptr<Source, decltype(retire)> source(
      (run.devices.empty() ? source_of_file(run, study, options.retry)
                           : source_of_devices(run, study, options.retry, loop.get_executor()))
          .release());
  auto* rig = dynamic_cast<SafeSource*>(source.get());
  if (rig != nullptr && run.trusts_origin) rig->accept_new_origin();
  options.retry.retries = run.retries.value_or(options.retry.retries);
  options.on_pair = [&] { run.on_pair(session.optimiser.centre()); };
  if (!std::exchange(session.resumed, true)) std::filesystem::remove(as_path(run.position_file));
  const Attendant desk =
      run.position_file.empty() ? Attendant() : desk_attendant(session, {"", ""}, {}, log_warning);
  const Starter start =
      run.destination ? moving_starter(loop.get_executor(), session, *source, options,
                                       Destination(run.destination->first, run.destination->second))
                      : driver_starter(loop.get_executor(), session, *source, options,
                                       remote.attendant(session, desk));
  const Result result = run_driver(loop, start, run);
  if (run.destination) {
    return dump({{"failed", result.state == State::failed}, {"message", result.message}});
  }
  return dump(to_json(result, study));
}

void define_rig(py::module_& module) {
  using Texts = std::vector<std::string>;
  py::class_<RigRun>(module, "RigRun")
      .def(py::init<std::vector<py::object>, std::string, std::string, std::string,
                    std::optional<unsigned>, std::function<void(Vector)>, std::function<bool()>,
                    bool, std::optional<std::pair<std::string, Vector>>>());
  py::class_<Switching>(module, "Switching")
      .def(py::init([](const Texts& setup, const Texts& shutdown, const Texts& set,
                       std::optional<bool> output, std::optional<bool> absolute) {
        return Switching({setup, shutdown, set}, output, absolute);
      }))
      .def_readonly("is_output", &Switching::is_output)
      .def_readonly("first_on", &Switching::first_on)
      .def_readonly("after_off", &Switching::after_off);
  py::class_<StatusTest>(module, "StatusTest")
      .def(py::init([](const std::string& reply, const std::string& pattern,
                       std::optional<double> min, std::optional<double> max) {
             return StatusTest({"", reply, pattern, min, max});
           }),
           py::arg("reply") = "", py::arg("pattern") = "", py::arg("min") = py::none(),
           py::arg("max") = py::none())
      .def("passes", &StatusTest::passes);
  module.def("keyword_of", keyword_of);
  module.def("is_query", is_query);
  struct Command {
    Study study;
    Template text;
  };
  py::class_<Command>(module, "Command")
      .def(py::init([](const std::string& text, const std::string& document) {
        const Study study = study_from_json(parse_json(document));
        Command command{study,
                        Template(text, Names(parameter_names(study)), study.parameters.size())};
        command.text.require_exact(study);
        return command;
      }))
      .def("uses", [](const Command& command) { return command.text.uses(); })
      .def("could_give", [](const Command& command,
                            std::string_view text) { return command.text.could_give(text); })
      .def("fill", [](const Command& command, const Vector& setting) {
        return command.text.fill(setting, [&](Index i) {
          return plain_value(command.study.parameters[static_cast<std::size_t>(i)], setting[i]);
        });
      });
  py::class_<ReplyReader>(module, "ReplyReader")
      .def("read_name", &ReplyReader::read_name)
      .def(py::init([](const std::string& text, std::size_t field, const std::string& unit,
                       const std::string& pattern, std::optional<double> min,
                       std::optional<double> max, bool hex, unsigned bits, double scale,
                       double offset) {
             Query query(text);
             std::tie(query.hex, query.bits, query.scale, query.offset) =
                 std::tie(hex, bits, scale, offset);
             std::tie(query.field, query.unit, query.pattern, query.min, query.max) =
                 std::tie(field, unit, pattern, min, max);
             return ReplyReader(query);
           }),
           py::arg("query"), py::arg("field") = 0, py::arg("unit") = "", py::arg("pattern") = "",
           py::arg("min") = py::none(), py::arg("max") = py::none(), py::arg("hex") = false,
           py::arg("bits") = 0, py::arg("scale") = 1.0, py::arg("offset") = 0.0)
      .def("rounding", &ReplyReader::rounding)
      .def("read", &ReplyReader::read)
      .def("read_list",
           [](ReplyReader& reader, std::string_view reply) { return reader.read_list(reply); })
      .def("usable",
           [](ReplyReader& reader, std::vector<double> values, const std::string& reply) {
             reader.mark_unusable(values, reply);
             return values;
           })
      .def("require_usable", &ReplyReader::require_usable);
}

}  // namespace dither::detail
