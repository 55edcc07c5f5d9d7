#pragma once

#include "dither/result.hpp"
#include "engine/problem/problem.hpp"

// What both forms of the default method say about their estimate. Lengths are in steps.
namespace dither::detail {

/// With fewer pairs than this the noise cannot be told from the signal, so no interval is given.
inline bool has_enough_pairs(double pairs, Index size) {
  return pairs >= 10 + 3 * static_cast<double>(size);
}

bool is_precise(const Problem& problem, VectorIn half_widths);

/// Adds intervals around `centre` that also hold `result.estimate`, and warns if noise drowns them.
void report_intervals(const Problem& problem, VectorIn centre, VectorIn half_widths,
                      Result& result);

/// A measured constraint counts as satisfied unless it is broken by more than its own doubt.
void report_measured(const Problem& problem, Index channel, double value, double sd,
                     Result& result);

}  // namespace dither::detail
