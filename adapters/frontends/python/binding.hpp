#pragma once

#include <pybind11/functional.h>
#include <pybind11/stl.h>

#include <mutex>
#include <thread>
#include <vector>

#include "adapters/frontends/python/arrays.hpp"
#include "adapters/running/session/orders.hpp"

namespace py = pybind11;

namespace dither::detail {

/// What Python gives the driver for a run under the safety layer.
struct RigRun {
  /// Objects with the methods of a Device. If there are none, `study_file` has the source.
  std::vector<py::object> devices;
  std::string safety;  ///< The layer's keys and `backoff`, as JSON.
  std::string study_file;
  std::string position_file;  ///< Empty unless the journal is one that others may look for.
  std::optional<unsigned> retries;
  std::function<void(Vector)> on_pair;
  std::function<bool()> must_stop;
  bool trusts_origin;
  /// If set, nothing is measured, and the rig is only taken there: a place, or else a setting.
  std::optional<std::pair<std::string, Vector>> destination;
};

/// Brings orders from any of Python's threads to a run that is being driven.
class Remote {
 public:
  /// Returns false if no run is being driven. It waits only if `waits`, and on another thread.
  bool give(const Order& order, bool waits);
  [[nodiscard]] Attendant attendant(SessionCore& session, Attendant next);

 private:
  std::mutex mutex_;
  asio::any_io_executor strand_;
  std::thread::id driving_thread_;
  SessionCore* session_ = nullptr;
  Controls* controls_ = nullptr;
};

/// Runs the driver to its end, and returns the result as JSON.
std::string drive_rig(SessionCore& session, Remote& remote, const RigRun& run);

/// Adds RigRun, and the parts of an instrument's dialect that a VISA resource needs.
void define_rig(py::module_& module);

void define_journal(py::module_& module);

}  // namespace dither::detail
