// Python's setters and getters, as devices of the safety layer.
#include <asio/io_context.hpp>

#include "adapters/formats/study/study_codec.hpp"
#include "adapters/formats/text/named_reading.hpp"
#include "adapters/formats/text/placeholders.hpp"
#include "adapters/frontends/python/binding.hpp"
#include "adapters/running/session/session_queue.hpp"
#include "adapters/safety/safe_source.hpp"
#include "adapters/safety/safety_keys.hpp"
#include "adapters/sources/catalogue/catalogue.hpp"
#include "adapters/sources/rig/acknowledgement.hpp"
#include "adapters/sources/rig/reply.hpp"

namespace dither::detail {
namespace {

/// Made and destroyed with the GIL, and called without it.
class PythonDevice final : public Device {
 public:
  explicit PythonDevice(py::object device) : device_(std::move(device)) {
    parameters = device_.attr("parameters").cast<std::vector<Index>>();
    channels = device_.attr("channels").cast<std::vector<std::size_t>>();
  }

  asio::awaitable<bool> prepare(Vector& position) override {
    if (is_prepared_) co_return false;
    for (const auto& [i, value] : call<std::map<Index, double>>("prepare")) position[i] = value;
    co_return is_prepared_ = true;
  }

  asio::awaitable<void> set(const Probe& step) override {
    co_return call<void>("set", step.setting);
  }
  asio::awaitable<void> confirm(bool insist, Reading& /*seen*/) override {
    co_return call<void>("confirm", insist);
  }

  asio::awaitable<void> read(const Probe& /*probe*/, Reading& reading) override {
    const auto [values, failure] = call<std::pair<Values, std::string>>("read");
    for (std::size_t k = 0; k < channels.size(); ++k)
      channel_of(reading, channels[k]) = decode_overload(values.at(k));
    if (!failure.empty()) throw Error("bad-reading", failure);
    co_return;
  }

  asio::awaitable<bool> stop_listening() override { co_return call<bool>("stop_listening"); }
  asio::awaitable<void> shut_down(const Vector* /*answer*/) override {
    co_return call<void>("shut_down");
  }

 private:
  template <typename Outcome>
  Outcome call(const char* method, const auto&... arguments) const {
    const py::gil_scoped_acquire locked;
    try {
      const py::object outcome = device_.attr(method)(arguments...);
      if constexpr (!std::is_void_v<Outcome>) return outcome.template cast<Outcome>();
    } catch (const py::error_already_set& error) {
      const std::string code = py::str(py::getattr(error.value(), "code", py::str("device")));
      const std::string message = py::str(error.value());
      if (code == "interrupted") throw SourceStop(StopReason::request, code);
      throw Error(code, message);
    }
  }

  py::object device_;
  bool is_prepared_ = false;
};

std::unique_ptr<Source> source_of_devices(const RigRun& run, const Study& study) {
  Findings found("source");
  const Json keys = parse_json(run.safety);
  Section section(keys, "rig", found.list);
  SafetyOptions options;
  read_safety(section, options);
  check_safety(options, study, found);
  if (any_mistake(found.list)) throw StudyError(std::move(found.list));
  options.position_file = run.position_file;
  SafeSource::Devices devices;
  for (const py::object& device : run.devices)
    devices.push_back(std::make_unique<PythonDevice>(device));
  return std::make_unique<SafeSource>(std::move(devices), study, std::move(options));
}

std::unique_ptr<Source> source_of_file(const RigRun& run, const Study& study, RetryPolicy& retry) {
  StudyFile file = load_study(run.study_file);
  const auto* rig = file.source ? std::get_if<RigOptions>(&*file.source) : nullptr;
  if (!file.source || (rig != nullptr && rig->start_from_rig)) {
    throw Error("bad-study", run.study_file + ": Python needs a [source] without start_from_rig");
  }
  retry = file.retry;
  keep_position_in(*file.source, run.position_file);
  return make_source(*file.source, study);
}

/// Polls `must_stop`, which is also Python's chance to run its signal handlers.
Result run_driver(SessionCore& session, Source& source, const DriverOptions& options,
                  const RigRun& run) {
  constexpr auto poll = std::chrono::milliseconds(20);
  const py::gil_scoped_release unlocked;
  asio::io_context loop(1);
  std::exception_ptr failure;
  Result result;
  const Canceller cancel = driver_starter(loop.get_executor(), session, source,
                                          options)([&](std::exception_ptr error, Result last) {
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

std::string drive_rig(SessionCore& session, const RigRun& run) {
  const Study& study = session.optimiser.study();
  DriverOptions options;
  const std::unique_ptr<Source> source = run.devices.empty()
                                             ? source_of_file(run, study, options.retry)
                                             : source_of_devices(run, study);
  options.retry.retries = run.retries.value_or(options.retry.retries);
  options.on_pair = [&] { run.on_pair(session.optimiser.centre()); };
  if (!session.resumed) std::filesystem::remove(run.position_file);
  return dump(to_json(run_driver(session, *source, options, run), study));
}

void define_rig(py::module_& module) {
  py::class_<RigRun>(module, "RigRun")
      .def(py::init<std::vector<py::object>, std::string, std::string, std::string,
                    std::optional<unsigned>, std::function<void(Vector)>, std::function<bool()>>());
  module.def("is_query", is_query);
  py::class_<Template>(module, "Command")
      .def(py::init([](const std::string& text, const std::string& document) {
        const Study study = study_from_json(parse_json(document));
        Template command(text, Names(parameter_names(study)), study.parameters.size());
        command.require_exact(study);
        return command;
      }))
      .def("uses", &Template::uses)
      .def("fill", [](const Template& command, const Vector& setting) {
        return command.fill(setting, [&](Index i) { return plain_decimal(setting[i]); });
      });
  py::class_<ReplyReader>(module, "ReplyReader")
      .def(py::init([](const std::string& text, std::size_t field, const std::string& unit,
                       const std::string& pattern, std::optional<double> min,
                       std::optional<double> max) {
             Query query(text);
             std::tie(query.field, query.unit, query.pattern, query.min, query.max) =
                 std::tie(field, unit, pattern, min, max);
             return ReplyReader(query);
           }),
           py::arg("query"), py::arg("field") = 0, py::arg("unit") = "", py::arg("pattern") = "",
           py::arg("min") = py::none(), py::arg("max") = py::none())
      .def("read", &ReplyReader::read)
      .def("require_usable", &ReplyReader::require_usable);
}

}  // namespace dither::detail
