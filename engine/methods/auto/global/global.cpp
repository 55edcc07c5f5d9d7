#include "engine/methods/auto/global/global.hpp"

#include <algorithm>

#include "engine/methods/auto/global/sites.hpp"
#include "engine/numerics/random.hpp"
#include "engine/problem/grid.hpp"
#include "engine/problem/placement.hpp"

namespace dither::detail {
namespace {

// Shares of the budget. A longer survey finds narrower peaks, and leaves less to place them with.
constexpr double survey_share = 0.25;
constexpr double dark_survey_share = 0.65;  ///< While nothing stands out from the noise.
constexpr double race_share = 0.12;
constexpr int race_stages = 3;  ///< Each halves the sites.

/// A survey of a run without end, or of a huge one, stops here for each parameter.
constexpr double most_budget = 2000;

/// The best of many readings stands out if it is this many of their standard deviations below.
constexpr double outstanding = 4.5;

/// Rechenberg's rule: a site's radius grows on a success, and shrinks so that one in five holds it.
constexpr double on_success = 1.4;
constexpr double on_failure = 0.92;

/// Marks the survey's own pairs, and then their site; the local search's tags stay below it.
constexpr std::uint64_t own_tag = std::uint64_t{1} << 63;
constexpr std::uint64_t no_site = Sites::capacity;

double planned_pairs(const Problem& problem) {
  return std::min(static_cast<double>(budget_of(problem.study)),
                  most_budget * static_cast<double>(problem.size()));
}

/// The distance between neighbours in the survey.
Vector spacing_of(const Problem& problem) {
  constexpr double widest = 0.25;  // Of the box, so that it has room for several sites.
  const double share =
      portable_pow(survey_share * planned_pairs(problem), -1 / static_cast<double>(problem.size()));
  return (problem.space.box_high - problem.space.box_low) * std::min(share, widest);
}

/// Roberts's additive recurrence, which fills a cube evenly in any dimension and at any length.
Vector golden_strides(Index size) {
  constexpr int turns_to_converge = 40;
  double ratio = 2;
  for (int turn = 0; turn < turns_to_converge; ++turn) {
    ratio = portable_pow(1 + ratio, 1 / static_cast<double>(size + 1));
  }
  Vector strides(size);
  for (double power = 1; double& stride : strides) stride = power /= ratio;
  return strides;
}

/// Three phases: a space-filling survey; a race among its best places, by successive halving, in
/// which each climbs by random search; and the local search from the winner.
class GlobalSearch final : public Stage {
 public:
  GlobalSearch(const SharedProblem& problem, const Vector& start,
               std::unique_ptr<Restartable> local)
      : problem_(problem),
        local_(std::move(local)),
        known_(problem),
        placement_(problem),
        sites_(spacing_of(*problem)),
        random_(problem->seed, own_tag),
        start_(start),
        strides_(golden_strides(start.size())),
        position_(start),
        plus_(start),
        minus_(start) {
    for (double& share : position_) share = random_.uniform();
  }

  [[nodiscard]] std::unique_ptr<Strategy> clone() const override {
    return std::make_unique<GlobalSearch>(*this);
  }

  void propose(Slot& slot) override {
    if (stage_ > race_stages) return local_->propose(slot);
    const auto sites = sites_.list();
    const std::uint64_t site = stage_ == 0 ? no_site : slot.pair.id % sites.size();
    if (site == no_site) {
      survey_pair(slot.pair.id == 1);
    } else {
      race_pair(sites[site]);
    }
    slot.tag = own_tag + site;
    minus_ = (plus_ - minus_) / 2;
    plus_ -= minus_;
    placement_.place(plus_, minus_, slot.pair);
  }

  StopReason step(const Slot& slot) override {
    if (stage_ > race_stages) return slot.tag < own_tag ? local_->step(slot) : StopReason::none;
    for (const Side side : {Side::plus, Side::minus}) {
      if (!slot.is_skipped(side)) record(slot, side);
    }
    if (slot.is_whole()) {
      within_pairs_ += (2 * square(slot.half_difference()) - within_pairs_) / (pairs_ + 1);
    }
    if (++pairs_ >= stage_end()) next_stage();
    return StopReason::none;
  }

  void forget(const Slot& slot) override {
    if (stage_ > race_stages && slot.tag < own_tag) local_->forget(slot);
  }

  bool add(const Vector& setting, const Reading& reading) override {
    return stage_ > race_stages && local_->add(setting, reading);
  }
  [[nodiscard]] bool weighs_readings() const override { return local_->weighs_readings(); }

  std::optional<Forecast> forecast(const Vector& from, const Vector& to) override {
    return stage_ > race_stages ? local_->forecast(from, to) : std::nullopt;
  }

  void take_repeat(const Slot& slot) override {
    if (stage_ > race_stages && slot.tag < own_tag) local_->take_repeat(slot);
  }

  void write_centre(Vector& setting) const override {
    if (stage_ > race_stages) return local_->write_centre(setting);
    problem_->space.to_x(sites_.best() != nullptr ? sites_.best()->place : start_, setting);
  }

  void write_result(Result& result) override {
    if (stage_ > race_stages) {
      local_->write_result(result);
    } else {
      Vector z = sites_.best() != nullptr ? sites_.best()->place : start_;
      problem_->space.to_x(known_.project(z) ? z : start_, result.estimate);
      result.estimate = applicable_setting(problem_, result.estimate);
      if (sites_.best() != nullptr) {
        result.loss = result.measured_loss = sites_.best()->merit.second;
      }
      result.warnings.emplace_back(
          "the survey of the box is not over, so the estimate is only its best reading so far");
    }
    result.start_loss = start_loss_;
  }

  // Not kept: problem_, known_.
  void persist(Snapshot& kept) override {
    kept(local_, placement_, sites_, random_, strides_, position_, plus_, minus_, setting_, start_,
         stage_, pairs_, stage_begin_, readings_, mean_, squares_, within_pairs_, start_loss_);
  }

 private:
  void next_point(Vector& z) {
    const Space& space = problem_->space;
    position_ += strides_;
    position_.array() -= position_.array().floor();
    z = space.box_low + position_.cwiseProduct(space.box_high - space.box_low);
  }

  /// Where no step is stated the two sides are independent points of the survey.
  void survey_pair(bool first) {
    constexpr int most_draws = 20;  // For a point within the known constraints.
    for (Vector* z : {&plus_, &minus_}) {
      for (int draw = 0; draw < most_draws; ++draw) {
        next_point(*z);
        if (holds_at(*z)) break;
      }
      if (!known_.project(*z)) *z = start_;
      if (z == &plus_ && !has_free_side()) break;
    }
    if (first) plus_ = start_;
    for (Index i = 0; const Parameter& parameter : problem_->study.parameters) {
      if (parameter.step) {
        minus_[i] = plus_[i] + random_.sign() * std::min(2.0, sites_.spacing()[i] / 2);
      }
      ++i;
    }
    keep_minus_in_box();
  }

  [[nodiscard]] bool has_free_side() const {
    return std::ranges::any_of(problem_->study.parameters,
                               [](const Parameter& one) { return !one.step; });
  }

  bool holds_at(const Vector& z) {
    problem_->space.to_x(z, setting_);
    return known_.all_hold(setting_);
  }

  /// The plus side reads the site again, so that a lucky reading cannot win the race.
  void race_pair(const Sites::Site& site) {
    plus_ = site.place;
    for (Index i = 0; const Parameter& parameter : problem_->study.parameters) {
      const double widest =
          std::min(sites_.spacing()[i] * site.radius, parameter.step ? 2 : infinity);
      minus_[i] = plus_[i] + widest * random_.uniform(-1, 1);
      ++i;
    }
    keep_minus_in_box();
  }

  void keep_minus_in_box() {
    minus_ = minus_.cwiseMax(problem_->space.low).cwiseMin(problem_->space.high);
  }

  [[nodiscard]] Merit merit_of(const Slot& slot, Side side) const {
    double violation = 0;
    for (const Row& row : problem_->rows) {
      if (row.measured() && !row.equality) {
        violation += std::max(row.excess(slot.reading(side, row.channel)), 0.0);
      }
    }
    return {violation, slot.reading(side)};
  }

  void record(const Slot& slot, Side side) {
    const Merit merit = merit_of(slot, side);
    if (slot.pair.id == 1 && side == Side::plus) start_loss_ = merit.second;
    problem_->space.to_z(slot.pair[side], plus_);
    // A soft constraint lets a probe out, but a site is a candidate for the answer.
    if (!std::ranges::all_of(problem_->rows, [&](const Row& row) {
          return row.measured() || row.equality || known_.holds(row, slot.pair[side]);
        })) {
      return;
    }
    if (stage_ == 0) {
      const double deviation = merit.second - mean_;
      mean_ += deviation / ++readings_;
      squares_ += deviation * (merit.second - mean_);
      sites_.offer(plus_, merit);
      return;
    }
    if (slot.is_foreign) return sites_.offer(plus_, merit);
    if (slot.tag - own_tag >= sites_.list().size()) return;
    Sites::Site& site = sites_.list()[slot.tag - own_tag];
    if (side == Side::plus) {
      ++site.readings;
      site.merit.first += (merit.first - site.merit.first) / site.readings;
      site.merit.second += (merit.second - site.merit.second) / site.readings;
    } else if (merit < site.merit) {
      site.place = plus_;
      site.merit = merit;
      site.readings = 1;
      site.radius = std::min(site.radius * on_success, 1.0);
    } else {
      site.radius *= on_failure;
    }
  }

  [[nodiscard]] double stage_end() const {
    const double planned = planned_pairs(*problem_);
    if (stage_ > 0) return stage_begin_ + race_share * planned / race_stages;
    const Sites::Site* best = sites_.best();
    // Pure noise keeps the two sides of a pair as far apart as any two readings.
    const bool lit = best != nullptr && (square(mean_ - best->merit.second) * readings_ >
                                             square(outstanding) * squares_ ||
                                         squares_ / readings_ > 2 * within_pairs_);
    return (lit ? survey_share : dark_survey_share) * planned;
  }

  void next_stage() {
    if (stage_++ > 0) sites_.halve();
    stage_begin_ = pairs_;
    if (sites_.best() == nullptr) stage_ = race_stages + 1;
    if (stage_ <= race_stages) return;
    plus_ = sites_.best() != nullptr ? sites_.best()->place : start_;
    local_->restart_at(known_.project(plus_) ? plus_ : start_);
  }

  SharedProblem problem_;
  Owned<Restartable> local_;
  KnownConstraints known_;
  Placement placement_;
  Sites sites_;
  Random random_;
  Vector start_, strides_, position_, plus_, minus_, setting_ = start_;
  int stage_ = 0;  ///< The survey is 0, and the race's stages follow.
  double pairs_ = 0, stage_begin_ = 0;
  double readings_ = 0, mean_ = 0, squares_ = 0, within_pairs_ = 0;
  std::optional<double> start_loss_;
};

}  // namespace

std::unique_ptr<Stage> make_global(const SharedProblem& problem, const Vector& start,
                                   std::unique_ptr<Restartable> local) {
  return std::make_unique<GlobalSearch>(problem, start, std::move(local));
}

}  // namespace dither::detail
