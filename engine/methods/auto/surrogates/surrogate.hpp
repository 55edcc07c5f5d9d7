#pragma once

#include <concepts>

#include "engine/methods/auto/intake/sample.hpp"
#include "engine/methods/auto/intake/tails.hpp"
#include "engine/numerics/stages.hpp"
#include "engine/numerics/statistics.hpp"

namespace dither::detail {

/// What a surrogate must know of its quantity before the first reading.
struct Quantity {
  Index size;
  Index companions;  ///< How many surrogates share the memory.
  Outliers outliers;
  bool is_objective;  ///< Its level may wander, since only its lowest point is sought.
  bool has_levels;    ///< Otherwise only the difference within a pair means anything.
  bool drifts;        ///< Its slope changes with time.
  double memory;      ///< Pairs over which readings must fade; infinite if that is to be learnt.
  bool is_guard = false;  ///< Probes are kept safe by it, so no high reading may be doubted.
};

/// A model of one quantity, learnt from samples. Settings are in steps, and values in the
/// quantity's own unit.
template <typename Model>
concept Surrogate = requires(Model model, const Sample& sample, Response response, Vector z,
                             Region region, Probe probe, Model::Workspace room, Stages stages) {
  /// Returns whether it can learn from the sample.
  { model.observe(sample, response) } -> std::same_as<bool>;
  /// Fits the region anew. `z` has the least offset that the grid allows each parameter.
  model.refit(region, z, sample.time, room, stages);
  /// How many readings of a log it could learn from.
  { model.most_single_readings() } -> std::same_as<Index>;
  /// Drops all its readings, since they no longer apply.
  model.forget();
  /// Fills in a probe whose readings it doubts, if there is one, so that it is read again.
  { model.doubts(probe) } -> std::same_as<bool>;

  /// The rest is as of the last refit, and means nothing unless some readings have differed.
  { model.has_signal() } -> std::same_as<bool>;
  { model.value(z) } -> std::same_as<double>;
  model.slope(z, z);
  { model.level(z) } -> std::same_as<Estimate>;
  { model.change(z, z) } -> std::same_as<Estimate>;
  /// The variance of one reading at the centre, and what is added to it over so many pairs.
  { model.noise() } -> std::same_as<double>;
  /// The same, but no more than repeats allow, so that no misfit is in it.
  { model.repeatability() } -> std::same_as<double>;
  { model.wander(sample.time) } -> std::same_as<double>;
  /// From the centre to a radius away, on average.
  { model.rise() } -> std::same_as<Estimate>;
  /// Of a move, as a root mean square in steps, but shorter where the quantity is flat.
  { model.length(z) } -> std::same_as<double>;
  /// Of one `level` or `change`, as Stages count it.
  { model.query_cost() } -> std::same_as<Index>;
  { model.tails } -> std::same_as<Tails&>;
};

}  // namespace dither::detail
