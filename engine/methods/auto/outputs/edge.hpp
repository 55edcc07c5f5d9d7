#pragma once

#include "engine/response/response_log.hpp"

namespace dither::detail {

/// A plane between the latest settings that could be measured and those that could not.
struct Edge {
  /// Finds the widest such gap, if there is one that chance does not explain.
  void review(const ResponseLog& log);

  [[nodiscard]] bool stands() const { return normal.size() > 0; }

  /// The nearest setting to `z` that lies among those that were read. No error in the plane can put
  /// that beyond the edge.
  [[nodiscard]] static Vector among_readings(const ResponseLog& log, const Vector& z);

  Vector normal;                ///< Of length 1, towards the failures; empty if there is no edge.
  double read = 0, failed = 0;  ///< How far along it each kind of setting comes to the other.

  void persist(Snapshot& kept) { kept(normal, read, failed); }
};

}  // namespace dither::detail
