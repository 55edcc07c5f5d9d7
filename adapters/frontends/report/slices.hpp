#pragma once

#include <deque>

#include "adapters/formats/text/json.hpp"
#include "adapters/records/journal/measurements.hpp"
#include "dither/optimiser.hpp"

namespace dither::detail {

/// The loss along each of the first parameters through `estimate`, as the model has it and as
/// `latest` read. Each slice has:
/// - "curve": rows of [value, low, model, high], if the method has a model;
/// - "readings": rows of [value, loss], less what the model puts down to the other parameters;
/// - "means": rows of [value, low, mean, high] for groups of neighbouring readings;
/// - "skipped" and "withdrawn": values at which that happened.
Json slices(const Optimiser& run, const Vector& estimate, const std::deque<Measurement>& latest);

}  // namespace dither::detail
