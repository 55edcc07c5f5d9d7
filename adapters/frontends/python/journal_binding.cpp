// A journal's readings and its report, for Python.
#include "adapters/formats/study/study_codec.hpp"
#include "adapters/frontends/python/binding.hpp"
#include "adapters/frontends/report/page.hpp"
#include "adapters/frontends/report/trace.hpp"
#include "adapters/system/file.hpp"

namespace dither::detail {
namespace {

JournalReader whole_journal(const std::string& path) {
  JournalReader reader{LineReader(as_path(path))};
  reader.require_header();
  reader.read_ahead();
  return reader;
}

/// The study as JSON, the channels, each reading's side, and the values of one after another:
/// its id, time and sd, its channels, its contexts and its setting. Then each output's values, and
/// the notes, of each reading.
py::tuple history(const std::string& path) {
  JournalReader reader = whole_journal(path);
  const Study study = study_from_json(reader.header().study);
  const std::vector<std::string> channels = channel_names(study);
  std::vector<std::string> sides;
  std::vector<double> cells;
  std::vector<std::vector<py::object>> outputs(study.outputs.size());
  std::vector<decltype(Reading::notes)> notes;
  for (Measurements measurements; reader.next() != nullptr;) {
    for (Measurement& one : measurements.take(reader)) {
      const bool was_read =
          one.kind == Measurement::Kind::told || one.kind == Measurement::Kind::added;
      if (!was_read || one.is_withdrawn) continue;
      sides.emplace_back(one.side ? to_string(*one.side) : "added");
      cells.insert(cells.end(), {static_cast<double>(one.id), one.time,
                                 one.reading.sd > 0 ? one.reading.sd : NAN, one.reading.loss});
      cells.insert(cells.end(), one.reading.measured.begin(), one.reading.measured.end());
      one.reading.context.resize(study.contexts.size(), missing);
      cells.insert(cells.end(), one.reading.context.begin(), one.reading.context.end());
      one.reading.outputs.resize(outputs.size());
      for (std::size_t k = 0; const std::vector<double>& values : one.reading.outputs)
        outputs[k++].push_back(to_array(values.data(), std::ssize(values)));
      notes.push_back(std::move(one.reading.notes));
      cells.insert(cells.end(), one.setting.begin(), one.setting.end());
    }
  }
  return py::make_tuple(dump(to_json(study)), channels, sides,
                        to_array(cells.data(), std::ssize(cells)), outputs, notes);
}

Json trace_of(const std::string& path, const std::string& title) {
  JournalReader reader = whole_journal(path);
  return trace_journal(reader, title);
}

}  // namespace

void define_journal(py::module_& module) {
  module.def("history", history);
  module.def("trace", [](const std::string& path, const std::string& title) {
    return dump(trace_of(path, title));
  });
  module.def("report", [](const std::string& path, const std::string& title) {
    return report_page(trace_of(path, title));
  });
}

}  // namespace dither::detail
