// dither._core. Studies and results cross as JSON, so Python shares the study file's reader.
#include <asio/co_spawn.hpp>
#include <asio/io_context.hpp>

#include "adapters/formats/study/study_codec.hpp"
#include "adapters/formats/text/named_reading.hpp"
#include "adapters/frontends/python/binding.hpp"
#include "adapters/frontends/python/told.hpp"
#include "adapters/running/driver/pair_seed.hpp"
#include "adapters/safety/safety_keys.hpp"
#include "adapters/system/file.hpp"
#include "adapters/system/waiting.hpp"
#include "dither/study_file.hpp"
#include "engine/optimiser/internal.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// Its place among the study's constraints, its name, q, q's gradient, equality, hard.
using CodedConstraint = std::tuple<std::size_t, std::string, std::function<double(Vector)>,
                                   std::function<Vector(Vector)>, bool, bool>;
using Logged = std::vector<std::pair<Vector, Told>>;

Study study_of(const std::string& document, const std::vector<CodedConstraint>& coded) {
  Study study = study_from_json(parse_json(document));
  for (const auto& [place, name, q, gradient, equality, hard] : coded) {
    Constraint constraint(name, q);
    if (gradient) {
      constraint.gradient = [slope = gradient](const Vector& x, Vector& out) { out = slope(x); };
    }
    constraint.equality = equality;
    constraint.hard = hard;
    const auto at = static_cast<std::ptrdiff_t>(std::min(place, study.constraints.size()));
    study.constraints.insert(study.constraints.begin() + at, std::move(constraint));
  }
  return study;
}

/// A session that Python may call from any thread, and from within a constraint.
class Core {
 public:
  Core(const std::string& document, const std::vector<CodedConstraint>& coded,
       const std::string& journal, bool sync, bool mid_study, bool lift_latch, bool accept_changes,
       const Logged& earlier)
      : Core(ReadingForm(study_of(document, coded)), journal, sync, mid_study, lift_latch,
             accept_changes, earlier) {}

  Core(ReadingForm form, const std::string& journal, bool sync, bool mid_study, bool lift_latch,
       bool accept_changes, const Logged& earlier)
      : form_(std::move(form)),
        session_(form_.study(),
                 options_of(form_, journal, sync, lift_latch, accept_changes, earlier),
                 mid_study ? SessionCore::Reopen::mid_study : SessionCore::Reopen::afresh) {}

  /// Runs `action` alone, and commits what it recorded.
  auto with(auto action) {
    if (busy_) throw Error("busy", "the optimiser is in the middle of another call");
    busy_ = true;
    const auto release = [](bool* flag) { *flag = false; };
    const std::unique_ptr<bool, decltype(release)> held(&busy_, release);
    auto outcome = action(session_);
    session_.commit();
    return outcome;
  }

  [[nodiscard]] Reading reading(const Told& told) const { return reading_of(form_, told); }

  /// Tells or amends one side or both.
  template <auto record>
  void take_sides(PairId id, const std::optional<Told>& plus, const std::optional<Told>& minus) {
    const std::array sides{plus ? reading(*plus) : Reading(), minus ? reading(*minus) : Reading()};
    with([&](SessionCore& session) {
      record(session, id, plus ? &sides.front() : nullptr, minus ? &sides.back() : nullptr);
      return true;
    });
  }

  std::string drive(const RigRun& run) {
    return with([&](SessionCore& session) { return drive_rig(session, remote_, run); });
  }

  /// Returns false for a `goto` with no rig being driven.
  bool give(int kind, const std::string& place, const Vector& setting, bool waits) {
    const Order order{static_cast<Order::Kind>(kind), Destination(place, setting)};
    if (remote_.give(order, waits)) return true;
    if (order.kind == Order::Kind::go_to) return false;
    return with([&](SessionCore& session) {
      std::exception_ptr failure;
      carry_out(session, nullptr, order,
                [&](const std::exception_ptr& error, const Vector&) { failure = error; });
      if (failure) std::rethrow_exception(failure);
      return true;
    });
  }

 private:
  static SessionOptions options_of(const ReadingForm& form, const std::string& journal, bool sync,
                                   bool lift_latch, bool accept_changes, const Logged& earlier) {
    SessionOptions options(as_path(journal));
    options.sync = sync;
    options.lift_latch = lift_latch;
    options.accept_changes = accept_changes;
    for (const auto& [setting, values] : earlier) {
      options.earlier.emplace_back(setting, reading_of(form, values));
    }
    return options;
  }

  ReadingForm form_;
  SessionCore session_;
  Remote remote_;
  bool busy_ = false;
};

/// Makes a function of a SessionCore into a method of Core.
template <typename Outcome, typename... Parameters>
auto method(Outcome (*action)(SessionCore&, Parameters...)) {
  return [action](Core& core, Parameters... arguments) {
    return core.with([&](SessionCore& session) {
      if constexpr (std::is_void_v<Outcome>) {
        action(session, arguments...);
        return py::none();
      } else {
        return action(session, arguments...);
      }
    });
  };
}

py::object ask_pair(SessionCore& session, const std::vector<double>& context) {
  const Pair* pair = context.empty()
                         ? session.ask()
                         : session.ask(Vector::Map(context.data(), std::ssize(context)));
  if (pair == nullptr) return py::none();
  return py::make_tuple(pair->id, Vector(pair->plus), Vector(pair->minus),
                        pair_seed(session.optimiser, pair->id));
}

void tell_pair(SessionCore& session, PairId id, const Reading* plus, const Reading* minus) {
  session.tell(id, plus, minus);
}

void amend_pair(SessionCore& session, PairId id, const Reading* plus, const Reading* minus) {
  session.amend(id, plus, minus);
}

auto add_reading(Core& core, const Vector& setting, const Told& told) {
  return core.with([&](SessionCore& session) {
    const Addition addition = session.add(Observation(setting, core.reading(told)));
    return std::tuple(addition.number, addition.is_used,
                      bounds_broken(session.optimiser.study(), setting));
  });
}

/// Of each that is told: its number, name and size, whether it is an output or a context, and
/// whether it is needed or guards the rig.
auto told_fields(const std::string& document) {
  using Kind = ReadingForm::Kind;
  const ReadingForm form(study_of(document, {}));
  std::vector<std::tuple<std::size_t, std::string, std::size_t, bool, bool, bool, bool>> all;
  for (const ReadingForm::Field& one : form.told()) {
    all.emplace_back(form.number_of(one.name), one.name, one.size, one.kind == Kind::output,
                     one.kind == Kind::context, one.is_needed, one.is_guard);
  }
  return all;
}

/// What a journal does not hold: which pairs are with someone, and a stop that was asked for.
std::pair<std::vector<PairId>, bool> unrecorded(SessionCore& session) {
  std::vector<PairId> waiting;
  for (const PendingPair& one : Internals::pending(session.optimiser)) {
    if (one.asked && !one.out) waiting.push_back(one.pair->id);
  }
  return {waiting, Internals::halt(session.optimiser) == StopReason::request};
}

asio::awaitable<void> measure_into(Source* source, const Study* study, const Probe* probe,
                                   Reading* reading) {
  try {
    *reading = co_await source->measure(*probe);
  } catch (const FailedReading& failed) {
    if (!tripped(*study, failed.partial)) throw;
    *reading = failed.partial;
  }
}

/// Such a source has a state between readings, or takes both sides at once, and so has to be run
/// whole by the driver.
bool drives_hardware(const StudyFile& file) {
  if (!file.source) return false;
  if (const auto* program = std::get_if<CommandOptions>(&*file.source))
    return asks_for_safety(program->safety, file.study) ||
           make_source(*file.source, file.study)->traits().compares;
  return !std::holds_alternative<ExpressionOptions>(*file.source);
}

void record_trip(Core& core, const Vector& setting, const Told& told) {
  core.with([&](SessionCore& session) {
    std::optional<Trip> fired = tripped(session.optimiser.study(), core.reading(told));
    if (!fired) return false;
    fired->setting = setting;
    session.trip(std::move(*fired));
    return true;
  });
}

/// Takes one reading with the source of a study file.
Told measure_once(const std::string& path, PairId id, bool minus, std::uint32_t seed,
                  const Vector& setting) {
  const StudyFile file = load_study(as_path(path));
  if (!file.source || drives_hardware(file)) {
    throw Error("bad-study", path + " has no [source] that can take one reading by itself");
  }
  if (setting.size() != std::ssize(file.study.parameters)) {
    throw Error("study-changed", path + " has other parameters now");
  }
  const std::unique_ptr<Source> source = make_source(*file.source, file.study);
  const Probe probe(id, minus ? Side::minus : Side::plus, seed, setting);
  Reading reading;
  asio::io_context loop(1);  // Its destructor kills a program that is still running.
  const Duration limit = file.retry.timeout.value_or(std::chrono::years(100));
  asio::co_spawn(loop, within(limit, measure_into(source.get(), &file.study, &probe, &reading)),
                 [](const std::exception_ptr& error, bool in_time) {
                   if (error) std::rethrow_exception(error);
                   if (!in_time) throw Error("timeout", "the measurement timed out");
                 });
  while (!loop.stopped()) {
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    const py::gil_scoped_release unlocked;
    loop.run_for(std::chrono::milliseconds(50));
  }
  return told_of(ReadingForm(file.study), reading);
}

/// With the notices of how the log was read.
std::pair<Logged, std::vector<std::string>> observations(
    const std::string& log, const std::string& document,
    const std::map<std::string, std::string>& columns, const std::map<std::string, double>& assumed,
    char delimiter, char decimal, bool skip_bad_lines, const std::string& settings,
    std::optional<double> delay) {
  Logged logged;
  std::vector<std::string> notices;
  const auto note = [&](const std::string& text) { notices.push_back(text); };
  const TableOptions options{delimiter, decimal,        columns,           assumed,
                             note,      skip_bad_lines, as_path(settings), delay};
  const ReadingForm form(study_of(document, {}));
  std::size_t failed = 0;
  for (const auto& [setting, reading] :
       load_observations(as_path(log), form.study(), options, &failed)) {
    logged.emplace_back(setting, told_of(form, reading));
  }
  if (failed > 0) note(concat(log, ": ", failed, " failed readings were left out"));
  return {logged, notices};
}

// NOLINTNEXTLINE(performance-unnecessary-value-param): pybind11 sets the signature
void translate(std::exception_ptr thrown) {
  try {
    if (thrown) std::rethrow_exception(thrown);
  } catch (const Error& error) {
    const py::object made = py::module_::import("dither._errors")
                                .attr("error_for")(error.code(), py::bytes(error.what()));
    PyErr_SetObject(py::type::of(made).ptr(), made.ptr());
  }
}

void define(py::module_& module) {
  import_numpy();
  py::register_local_exception_translator(translate);
  module.def("load", [](const std::string& path) {
    const StudyFile file = load_study(as_path(path));
    return std::tuple(dump(to_json(file.study)), file.retry.retries, drives_hardware(file));
  });
  module.def("fields", told_fields);
  module.def("measure", measure_once);
  module.def("decode_overload", decode_overload);
  module.attr("version") = DITHER_VERSION;
  define_rig(module);
  define_journal(module);
  module.def("observations", observations);
  py::class_<Core>(module, "Core")
      .def(py::init<const std::string&, const std::vector<CodedConstraint>&, const std::string&,
                    bool, bool, bool, bool, const Logged&>())
      .def("ask", method(ask_pair))
      .def("tell", &Core::take_sides<tell_pair>)
      .def("tell_difference", method(+[](SessionCore& s, PairId id, double difference) {
             s.tell_difference(id, difference);
           }))
      .def("amend", &Core::take_sides<amend_pair>)
      .def("withdraw", method(+[](SessionCore& s, PairId id, bool added) {
             added ? s.withdraw_addition(id) : s.withdraw(id);
           }))
      .def("add", add_reading)
      .def("resume", method(+[](SessionCore& s, std::uint64_t pairs) { s.resume(pairs); }))
      .def("progress", method(+[](SessionCore& s) {
             const std::uint64_t budget = s.optimiser.budget();
             return std::pair(s.optimiser.pairs(),
                              budget < unlimited_pairs ? std::optional(budget) : std::nullopt);
           }))
      .def("is_cut_short", method(+[](SessionCore& s) {
             const StopReason halt = Internals::halt(s.optimiser);
             return halt == StopReason::budget ||
                    (halt == StopReason::request && Internals::is_concluded(s.optimiser));
           }))
      .def("is_spent", method(+[](SessionCore& s) {
             return s.resumed && s.optimiser.done() &&
                    Internals::standing_trips(s.optimiser).empty();
           }))
      .def("trip", record_trip)
      .def("drive", &Core::drive)
      .def("give", &Core::give)
      .def("is_ready", method(+[](SessionCore& s) { return s.optimiser.ready(); }))
      .def("is_paused", method(+[](SessionCore& s) { return s.is_paused(); }))
      .def("unrecorded", method(unrecorded))
      .def("fail",
           method(+[](SessionCore& s, PairId id, const std::string& why) { s.fail(id, why); }))
      .def("skip", method(+[](SessionCore& s, PairId id, std::optional<bool> minus,
                              const std::string& why) {
             s.skip(id, minus ? std::optional(*minus ? Side::minus : Side::plus) : std::nullopt,
                    why);
           }))
      .def("release", method(+[](SessionCore& s, PairId id) { s.optimiser.release(id); }))
      .def("finish", method(+[](SessionCore& s, const std::string& why) {
             s.finish(StopReason::request, why);
           }))
      .def("done", method(+[](SessionCore& s) { return s.optimiser.done(); }))
      .def("centre", method(+[](SessionCore& s) { return s.optimiser.centre(); }))
      .def("notices", method(+[](SessionCore& s) { return s.notices; }))
      .def("result", method(+[](SessionCore& s, const std::vector<double>& context) {
             const Result result =
                 context.empty()
                     ? s.optimiser.result()
                     : s.optimiser.result(Vector::Map(context.data(), std::ssize(context)));
             return dump(to_json(result, s.optimiser.study()));
           }));
}

}  // namespace
}  // namespace dither::detail

PYBIND11_MODULE(_core, module) { dither::detail::define(module); }
