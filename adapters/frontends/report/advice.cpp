#include "adapters/frontends/report/advice.hpp"

#include "engine/optimiser/internal.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// Those that went on in one direction through the run's second half, by a fair part of a step.
std::vector<std::string> still_moving(const Study& study, const Space& space,
                                      std::span<const Series> paths) {
  std::vector<std::string> names;
  for (std::size_t k = 0; k < paths.size(); ++k) {
    const auto at = [&](double share) {
      return space.to_z(static_cast<Index>(k), paths[k].mean_at(share));
    };
    const double late = at(1) - at(0.75);
    if (study.parameters[k].names.empty() && std::abs(late) > 0.1 &&
        late * (at(0.75) - at(0.5)) > 0) {
      names.push_back(study.parameters[k].name);
    }
  }
  return names;
}

}  // namespace

std::vector<std::string> advice(const Result& result, const Study& study,
                                std::span<const Series> paths) {
  if (result.pairs == 0) return {"Nothing has been measured yet."};
  const Space space(study);
  std::vector<std::string> notes;
  if (const auto names = still_moving(study, space, paths); !names.empty() && !study.track) {
    notes.push_back(concat(
        "Still improving: ", listed(names),
        " kept moving to the end. More pairs should help; raising the budget continues the run."));
  }
  if (!result.at_bound.empty()) {
    notes.push_back(
        concat("Pinned at a bound: ", listed(result.at_bound),
               ". A better setting may lie beyond it; widen the bound if that is safe."));
  }
  for (std::string warning : result.warnings) {
    warning[0] = static_cast<char>(std::toupper(warning[0]));
    notes.push_back(warning + ".");
  }
  if (!result.no_effect.empty()) {
    notes.push_back(concat("No effect seen from ", listed(result.no_effect),
                           ". Check the wiring, raise the step, or leave it out."));
  }
  if (10 * result.failed > result.pairs) {
    notes.emplace_back("More than one pair in ten failed; the reasons are listed below.");
  }
  if (!result.feasible && result.estimate.size() > 0) {
    notes.emplace_back("The readings do not show that the answer meets the constraints.");
  }
  if (notes.empty() && result.state != State::failed) {
    notes.emplace_back(
        study.track
            ? "The run follows a moving optimum."
            : "The estimate has settled. Halving its error takes about four times the pairs.");
  }
  return notes;
}

}  // namespace dither::detail
