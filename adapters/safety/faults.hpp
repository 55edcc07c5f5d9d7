#pragma once

#include <exception>
#include <string>
#include <utility>

#include "dither/source.hpp"
#include "engine/optimiser/internal.hpp"

namespace dither::detail {

/// A trip at some other setting than the probe's, such as a step of a ramp.
class Tripped : public SourceStop {
 public:
  explicit Tripped(Trip fired, const std::string& aftermath = {})
      : SourceStop(StopReason::interlock, fired.message + aftermath), trip(std::move(fired)) {}

  Trip trip;
};

/// Thrown between two steps, when the operator has asked the run to hold.
class Held : public Error {
 public:
  Held() : Error("held", "the run is paused") {}
};

/// Adds `cause`, if there is one and it is new, to a list of them.
inline void append_cause(std::string& causes, std::string_view context, const std::string& cause) {
  if (causes.find(cause) == causes.npos)
    causes += concat(causes.empty() ? "" : "; ", context, cause);
}

// These describe the exception that is being handled, whatever its type.

inline std::string current_cause() try { throw; } catch (const std::exception& error) {
  return error.what();
} catch (...) {
  return "the source threw something that is not a std::exception";
}

/// Empty unless it is an Error.
inline std::string current_code() try { throw; } catch (const Error& error) {
  return error.code();
} catch (...) {
  return "";
}

}  // namespace dither::detail
