#include "engine/methods/auto/outputs/basins.hpp"

#include "engine/problem/study_facts.hpp"

namespace dither::detail {
namespace {

bool is_global(const Field& field) {
  return field.domain.problem->study.search == SearchScope::global;
}

bool share_names(const Domain& domain, VectorIn one, VectorIn other) {
  for (Index i = 0; i < domain.size(); ++i) {
    if (domain.is_name(i) && std::abs(one[i] - other[i]) > domain.cell(i, 0) / 2) return false;
  }
  return true;
}

/// An answer on a limit is a little over it as often as not.
double excess_of(const Pursuit& one) {
  constexpr double tolerance = 0.05;  // In steps.
  return std::max(one.violation - tolerance, 0.0);
}

/// Whether it is still on its way down, and has not been so for too long.
bool is_travelling(const Pursuit& one) {
  return !one.has_settled() && one.pairs < static_cast<double>(20 + 5 * one.centre.size());
}

}  // namespace

double Basins::combinations(const Study& study) {
  double count = 1;
  for (const Parameter& one : study.parameters)
    count *= std::max<double>(static_cast<double>(one.names.size()), 1);
  return count;
}

Basins::Basins(const Domain& domain, const Vector& start) : all_{Pursuit(domain, start)} {}

std::size_t Basins::leader() const {
  const auto rank = [](const Pursuit& one) {
    return std::tuple(!(one.level.value < infinity), excess_of(one),
                      one.level.value + one.level.sd(), -one.pairs);
  };
  return static_cast<std::size_t>(std::ranges::min_element(all_, {}, rank) - all_.begin());
}

bool Basins::meets_targets(const Field& field) const {
  const Study& study = field.domain.problem->study;
  return study.loss.empty() && has_targets(study) && excess_of(best()) == 0 &&
         best().has_settled() && best().level.variance < infinity &&
         best().level.value < z95 * best().level.sd();
}

bool Basins::is_challenger(const Field& field, std::size_t k) const {
  constexpr double same_basin = 0.5;  // In steps.
  const Pursuit& one = all_[k];
  if (k == leader() || (one.model.fits.empty() && one.pairs > 0)) return false;
  for (const Pursuit& other : all_) {
    if (&other != &one && other.pairs > one.pairs &&
        share_names(field.domain, one.centre, other.centre) &&
        move_length(one.centre - other.centre, field.domain) < same_basin)
      return false;
  }
  if (is_travelling(one)) return true;
  const double doubt = std::sqrt(one.level.variance + best().level.variance);
  return excess_of(one) <= excess_of(best()) &&
         one.level.value - one.fall - sure_sds * doubt < best().level.value;
}

std::optional<Vector> Basins::next_start(Field& field) const {
  Domain& domain = field.domain;
  const Space& space = domain.problem->space;
  // The combinations of names are counted through, from the leader's own.
  const auto count = static_cast<std::size_t>(combinations(domain.problem->study));
  const auto with_names = [&](Vector z, std::size_t number) {
    for (Index i = 0; i < z.size(); ++i) {
      if (!domain.is_name(i)) continue;
      const std::size_t names = space.levels(i)->values().size();
      domain.hold(i, z[i] = space.to_z(i, static_cast<double>(number % names)));
      number /= names;
    }
    return z;
  };
  for (std::size_t number = 0; number < count && count > 1; ++number) {
    Vector z = with_names(best().centre, number);
    const auto has_begun = [&](const Pursuit& one) { return share_names(domain, one.centre, z); };
    if (std::ranges::none_of(all_, has_begun) && domain.round(z)) return z;
  }
  if (!is_global(field)) return std::nullopt;
  constexpr int candidates = 24;
  std::optional<Vector> furthest;
  double widest_gap = 0;
  for (int k = 0; k < candidates; ++k) {
    // Not quite out to the bounds, which the furthest would always be near.
    Vector z = Vector::NullaryExpr(domain.size(), [&](Index i) {
      return std::lerp(space.box_low[i], space.box_high[i], field.random.uniform(0.1, 0.9));
    });
    z = with_names(z, field.random.below(count));
    if (!domain.round(z)) continue;
    double gap = infinity;
    for (const auto& trial : field.log.trials()) {
      const auto read = trial->at[0].head(z.size());
      if (share_names(domain, read, z)) gap = std::min(gap, (read - z).norm());
    }
    if (gap > widest_gap) widest_gap = gap, furthest = z;
  }
  return furthest;
}

void Basins::reappraise(Field& field) {
  if (all_.size() == 1) return;
  for (Pursuit& one : all_) one.reappraise(field);
  all_[current_].confine(field.domain);
}

void Basins::review(Field& field) {
  constexpr double eager_starts = 12;  // After these, looking takes an ever smaller share.
  if (all_.size() == 1 && !is_global(field) && !has_names(field.domain.problem->study)) return;
  reappraise(field);
  if (is_travelling(all_[current_]) && (current_ == leader() || is_challenger(field, current_)))
    return;
  current_ = leader();
  const auto count = static_cast<double>(all_.size());
  const double most_elsewhere = 4 / (1 + (is_global(field) ? square(count / eager_starts) : 0));
  if (!meets_targets(field) && field.told - best().pairs <= most_elsewhere * best().pairs) {
    std::optional<std::size_t> least_read;
    for (std::size_t k = 0; k < all_.size(); ++k) {
      if (is_challenger(field, k) && all_[k].pairs < best().pairs &&
          (!least_read || all_[k].pairs < all_[*least_read].pairs))
        least_read = k;
    }
    // In a global search, new starts take turns with the challengers.
    const bool wants_start = !least_read || !is_global(field) || field.random.uniform() < 0.5;
    if (const std::optional<Vector> start = wants_start ? next_start(field) : std::nullopt) {
      least_read = all_.size();
      all_.emplace_back(field.domain, *start);
    }
    current_ = least_read.value_or(current_);
  }
  for (std::size_t k = 0; k < all_.size() && is_global(field); ++k) {
    if (k != leader() && !is_challenger(field, k)) all_[k].retire();
  }
  all_[current_].confine(field.domain);
}

std::vector<Choice> Basins::choices(const Field& field) const {
  constexpr int draws = 400;
  const Domain& domain = field.domain;
  const Space& space = domain.problem->space;
  std::vector<double> wins(all_.size());
  Random random(0);
  for (int draw = 0; draw < draws; ++draw) {
    std::pair<double, double> least(infinity, infinity);
    std::size_t winner = 0;
    for (std::size_t k = 0; k < all_.size(); ++k) {
      const std::pair drawn(excess_of(all_[k]),
                            all_[k].level.value + all_[k].level.sd() * random.normal());
      if (drawn < least && drawn.second < infinity) least = drawn, winner = k;
    }
    wins[winner] += 1.0 / draws;
  }
  // Names that have not been tried are as likely as any, unless the targets are met.
  const double tried =
      std::min(static_cast<double>(all_.size()) / combinations(domain.problem->study), 1.0);
  const double share = meets_targets(field) ? 1 : tried;
  std::vector<Choice> all;
  for (Index i = 0; i < domain.size(); ++i) {
    if (!domain.is_name(i)) continue;
    Choice& choice =
        all.emplace_back(domain.problem->study.parameters[static_cast<std::size_t>(i)].name);
    for (const double value : space.levels(i)->values()) {
      Choice::Level& level = choice.levels.emplace_back(value);
      const auto has_it = [&](double z) { return space.snap(i, space.to_x(i, z)) == value; };
      for (const auto& trial : field.log.trials()) {
        for (std::size_t side = 0; side < 2; ++side)
          level.readings += trial->is_read(side) && has_it(trial->at[side][i]) ? 1 : 0;
      }
      const Estimate* least = nullptr;
      for (std::size_t k = 0; k < all_.size(); ++k) {
        if (!has_it(all_[k].centre[i]) || !(all_[k].level.value < infinity)) continue;
        level.chance = level.chance.value_or(0) + share * wins[k];
        if (least == nullptr || all_[k].level.value < least->value) least = &all_[k].level;
      }
      if (least == nullptr || least->variance == infinity) continue;
      level.loss = domain.problem->loss_sign * least->value;
      level.interval = Interval(*level.loss - z95 * least->sd(), *level.loss + z95 * least->sd());
    }
  }
  return all;
}

bool Basins::is_decided(const Field& field) const {
  constexpr double slight = 0.1;
  if (meets_targets(field)) return true;
  for (std::size_t k = 0; k < all_.size(); ++k) {
    if (is_challenger(field, k)) return false;
  }
  return static_cast<double>(all_.size()) >= combinations(field.domain.problem->study) &&
         chance_elsewhere(field) <= slight;
}

// If each start finds a basin at random, one that so many have missed is that small a share.
double Basins::chance_elsewhere(const Field& field) const {
  return is_global(field) && !meets_targets(field) ? 1 / static_cast<double>(all_.size()) : 0;
}

}  // namespace dither::detail
