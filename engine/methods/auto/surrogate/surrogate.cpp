#include "engine/methods/auto/surrogate/surrogate.hpp"

#include <algorithm>

#include "engine/methods/auto/surrogate/design.hpp"
#include "engine/methods/auto/surrogate/estimator.hpp"
#include "engine/methods/auto/verdict/advice.hpp"
#include "engine/methods/auto/verdict/divergence.hpp"

namespace dither::detail {
namespace {

/// The archive holds this many rounds' worth of distinct pairs.
constexpr Index rounds_kept = 24;

Index plan_size(Index parameters) { return group_size * std::max<Index>(3, (parameters + 5) / 6); }

/// The default method. It works in rounds: plan pairs around the centre, measure them (more than
/// once when the round is long), refit, move. Rounds lengthen with the run, so a pair costs O(1).
class SurrogateStrategy final : public Strategy {
 public:
  SurrogateStrategy(const SharedProblem& problem, const Vector& start,
                    std::span<const Observation> earlier)
      : problem_(problem),
        estimator_(problem, start, rounds_kept * plan_size(start.size())),
        design_(problem, estimator_.models.fit(0).model.basis),
        plan_(static_cast<std::size_t>(plan_size(start.size())), Planned{Pair(start.size())}),
        random_(problem->seed) {
    estimator_.warm_start(earlier);
    begin_round();
  }

  [[nodiscard]] std::unique_ptr<Strategy> clone() const override {
    return std::make_unique<SurrogateStrategy>(*this);
  }

  void propose(Slot& slot) override {
    // An occasional repeat tells noise from misfit, even while rounds are too short for laps.
    if (slot.pair.id % 20 == 8 && repeats() == 1) {
      hand_out(latest_, true, slot);
      return;
    }
    const std::size_t lap = proposed_in_round_ / plan_.size();
    latest_ = proposed_in_round_++ % plan_.size();
    if (lap == 0) {
      Planned& planned = plan_[latest_];
      planned.serial = estimator_.archive.add();
      design_.choose(estimator_.models.fit(0), random_, planned.pair,
                     estimator_.archive[planned.serial]);
    }
    hand_out(latest_, lap % 2 == 1, slot);
  }

  StopReason step(const Slot& slot) override {
    record(slot);
    if (estimator_.now < round_end_) return StopReason::none;
    const double move = estimator_.advance();
    if (divergence_.runs_away(move, estimator_.centre.cwiseAbs().maxCoeff()))
      return StopReason::diverged;
    if (move > 0.5 * estimator_.radius) last_travel_ = estimator_.now;
    adapt_radius(move);
    begin_round();
    const bool precise = has_enough_pairs(estimator_.now, problem_->size()) &&
                         is_precise(*problem_, estimator_.sensitivity.half_widths());
    return precise ? StopReason::precision : StopReason::none;
  }

  [[nodiscard]] Vector centre() const override {
    Vector setting = problem_->space.start;
    problem_->space.to_x(estimator_.centre, setting);
    return setting;
  }

  void write_result(Result& result) override {
    conclude_from(estimator_, result);
    divergence_.report(result);
  }

 private:
  struct Planned {
    Pair pair;
    std::uint64_t serial = 0;
  };

  /// Swapping the sides of a repeat cancels whatever depends on which is measured first.
  void hand_out(std::size_t index, bool swapped, Slot& slot) const {
    const Planned& planned = plan_[index];
    slot.pair.plus = swapped ? planned.pair.minus : planned.pair.plus;
    slot.pair.minus = swapped ? planned.pair.plus : planned.pair.minus;
    slot.tag = 2 * planned.serial + (swapped ? 1 : 0);
  }

  void record(const Slot& slot) {
    Archive& archive = estimator_.archive;
    if (slot.tag / 2 >= archive.begin()) {
      estimator_.record(archive[slot.tag / 2], slot, slot.tag % 2 == 1);
      return;
    }
    record_unplanned(slot);
  }

  /// A pair from another version's log, or one that was out so long that its entry is gone.
  void record_unplanned(const Slot& slot) {
    Archive& archive = estimator_.archive;
    Entry& entry = archive[archive.add()];
    problem_->space.to_z(slot.pair.plus, entry.plus);
    problem_->space.to_z(slot.pair.minus, entry.minus);
    estimator_.record(entry, slot, false);
  }

  [[nodiscard]] double round_length() const {
    const auto size = static_cast<double>(problem_->size());
    const auto plan = static_cast<double>(plan_.size());
    const double now = estimator_.now;
    double length = std::max((now - last_travel_) / 5, now / 24);
    length = std::min(length, problem_->memory / 16);
    length =
        std::max({length, 2.0, size * 0.5, static_cast<double>(problem_->study.in_flight) / 2});
    return length > plan ? plan * std::round(length / plan) : std::ceil(length);
  }

  [[nodiscard]] double repeats() const {
    return std::max(1.0, round_length() / static_cast<double>(plan_.size()));
  }

  void begin_round() {
    // Entries of one group must be read over the same stretch of time to share a level.
    if (proposed_in_round_ > plan_.size() || repeats() > 1) estimator_.archive.close_group();
    proposed_in_round_ = 0;
    round_end_ = estimator_.now + round_length();
    design_.begin(estimator_.models.fit(0), estimator_.centre, estimator_.sensitivity.response(),
                  estimator_.radius, repeats());
  }

  /// Pairs are as wide as they may be, unless what the model misses there outweighs the noise.
  void adapt_radius(double move) {
    double& radius = estimator_.radius;
    double worst = 1e-12;
    for (const Fit& fit : estimator_.models.fits) {
      // Misfit from products that are still being learnt is cured by wide pairs, not narrow ones.
      if (!fit.has_signal() || fit.coupling().is_learning()) continue;
      const VarianceComponents& parts = fit.components(of_difference);
      const PairLoadings loadings(fit.model.basis, 0, square(radius), repeats());
      worst = std::max(worst, parts.misfit(loadings.difference) * repeats() / parts.noise());
    }
    // With a short memory, a small misfit neither matters nor can be ruled out.
    const double tolerated = std::max(0.1, 25 / problem_->memory);
    const double wanted = radius * std::sqrt(std::sqrt(std::sqrt(tolerated / worst)));
    radius = std::clamp(std::max(wanted, move), radius * 0.7, radius * 1.5);
    radius = std::clamp(radius, 1e-4, 1.0);
  }

  SharedProblem problem_;
  Estimator estimator_;
  Design design_;
  std::vector<Planned> plan_;
  Random random_;
  std::size_t latest_ = 0;
  std::size_t proposed_in_round_ = 0;
  double round_end_ = 0;
  double last_travel_ = 0;
  DivergenceTest divergence_;
};

}  // namespace

std::unique_ptr<Strategy> make_surrogate(const SharedProblem& problem, const Vector& start,
                                         std::span<const Observation> earlier) {
  return std::make_unique<SurrogateStrategy>(problem, start, earlier);
}

}  // namespace dither::detail
