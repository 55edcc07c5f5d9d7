#pragma once

#include <pybind11/functional.h>
#include <pybind11/stl.h>

#include <vector>

#include "adapters/frontends/python/arrays.hpp"
#include "adapters/running/session/session_core.hpp"

namespace py = pybind11;

namespace dither::detail {

/// The loss, and then each measured value.
using Values = std::vector<double>;

/// What Python gives the driver for a run under the safety layer.
struct RigRun {
  /// Objects with the methods of a Device. If there are none, `study_file` has the source.
  std::vector<py::object> devices;
  std::string safety;  ///< The layer's keys, as JSON.
  std::string study_file;
  std::string position_file;
  std::optional<unsigned> retries;
  std::function<void(Vector)> on_pair;
  std::function<bool()> must_stop;
};

/// Runs the driver to its end, and returns the result as JSON.
std::string drive_rig(SessionCore& session, const RigRun& run);

/// Adds RigRun, and the parts of an instrument's dialect that a VISA resource needs.
void define_rig(py::module_& module);

void define_journal(py::module_& module);

}  // namespace dither::detail
