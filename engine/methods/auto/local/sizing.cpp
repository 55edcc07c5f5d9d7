#include "engine/methods/auto/local/sizing.hpp"

#include "engine/methods/auto/model/region.hpp"
#include "engine/methods/auto/readings/archive.hpp"

namespace dither::detail {
namespace {

/// Numbers that the channels may hold between them: 28 MB, which a result doubles while it is made.
constexpr Index most_numbers = 3'500'000;
/// What a channel holds for each entry of the archive: its readings, and the fit's notes on them.
constexpr Index numbers_for_an_entry = 45;

/// With fewer parameters, the mixed cubics are too few to slow a refit.
constexpr Index fewest_for_dear_cubics = 5;
constexpr Index smallest_plan = 3 * group_size;

}  // namespace

// About three pairs for each parameter, in whole groups.
Sizing::Sizing(const Problem& problem)
    : plan(std::max(smallest_plan, group_size * ((problem.size() + 5) / 6))) {
  const Index terms = Basis(problem.size()).size();
  if (problem.study.realtime && problem.size() >= fewest_for_dear_cubics)
    constraint_terms = Terms::no_mixed_cubics;
  if (problem.size() <= most_for_rotation ||
      problem.channels * (terms * terms + numbers_for_an_entry * capacity()) <= most_numbers) {
    return;
  }
  constraint_terms = Terms::separable_quadratic;
  const Index affordable = most_numbers / (problem.channels * numbers_for_an_entry * rounds_kept);
  plan = std::clamp(affordable / group_size * group_size, smallest_plan, plan);
}

}  // namespace dither::detail
