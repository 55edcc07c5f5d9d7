#include "adapters/safety/carry_over.hpp"

#include <algorithm>

#include "engine/numerics/dense.hpp"

namespace dither::detail {
namespace {

/// With more, the fit needs more readings than a rig gives.
constexpr std::size_t most_screws = 8;

/// A quadratic, and each parameter's cube and fourth power, so that play need not stand in for
/// those.
Vector terms_at(const Vector& z) {
  const Index n = z.size();
  Vector terms(1 + 3 * n + n * (n + 1) / 2);
  terms.head(1 + 3 * n) << 1, z, z.array().cube(), z.array().square().square();
  for (Index i = 0, k = 1 + 3 * n; i < n; ++i) {
    for (Index j = 0; j <= i; ++j) terms[k++] = z[i] * z[j];
  }
  return terms;
}

}  // namespace

CarryOver::CarryOver(const Study& study)
    : names_(parameter_names(study)),
      space_(study),
      is_judged_(study.parameters.size() <= most_screws && !study.track &&
                 std::ranges::none_of(study.parameters, [](const Parameter& one) {
                   return one.period.has_value() || is_listed(one);
                 })) {}

void CarryOver::observe(const Vector& setting, double loss) {
  constexpr std::size_t most_kept = 1000;
  if (!is_judged_ || !std::isfinite(loss)) return;
  Vector z = setting;
  space_.to_z(setting, z);
  stops_.push_back({std::move(z), loss, std::exchange(follows_, true)});
  if (stops_.size() > most_kept) stops_.pop_front();
}

void CarryOver::interrupt() { follows_ = false; }

/// The sum of squares that the fit leaves, from stop `first` on.
double CarryOver::unexplained(const Memory& memory, std::size_t first) const {
  const Vector& origin = stops_.back().z;
  const Index count = terms_at(origin).size();
  Eigen::MatrixXd products = Eigen::MatrixXd::Zero(count + 1, count + 1);
  Vector held = stops_.front().z;
  Vector row(count + 1), before = terms_at(held - origin);
  for (std::size_t k = 0; k < stops_.size(); ++k) {
    const Stop& stop = stops_[k];
    held = held.array().max(stop.z.array() - memory.play).min(stop.z.array() + memory.play);
    const Vector own = terms_at(held - origin);
    row << (1 - memory.lag) * own + memory.lag * before, stop.loss - stops_.back().loss;
    before = memory.lingers ? Vector(row.head(count)) : own;
    if (k < first || !stop.follows) continue;
    for (Index j = 0; j <= count; ++j) products.col(j) += row[j] * row;
  }
  constexpr double ridge = 1e-10;  // A design need not tell all of the terms apart.
  // Eigen's own solvers, compiled here, would replace the engine's and change its last bits.
  return unexplained_squares(products, ridge, row.data());
}

std::string CarryOver::warning(const SafetyOptions& options) const {
  constexpr double least_evidence = 15;  // A chi-square that chance gives once in 10,000 runs.
  constexpr double least_play = 0.02;    // In steps. Less costs nothing that could be measured.
  constexpr double least_lag = 0.05;     // A settle that is learnt may leave more, on purpose.
  constexpr int rungs = 10;              // Of plays that are tried, up to two thirds of a step.
  constexpr Index readings_per_term = 5;
  const std::size_t first = stops_.size() / 8;  // The way from the start is no polynomial.
  const auto count = static_cast<Index>(stops_.size() - first);
  const Index terms = terms_at(Vector::Zero(space_.size())).size();
  if (count < readings_per_term * terms) return {};
  const double without = unexplained({}, first);
  if (std::isinf(without)) return {};
  double least = without;
  Memory best;
  const auto consider = [&](const Memory& memory) {
    if (const double left = unexplained(memory, first); left < least) least = left, best = memory;
  };
  for (int rung = 0; rung <= rungs; ++rung) {
    if (options.approach.empty()) consider({.play = least_play * std::exp2(rung / 2.0)});
    for (const bool lingers : {false, true})
      consider({.lag = std::exp2(-rung / 2.0), .lingers = lingers});
  }
  if (!((without - least) * static_cast<double>(count - terms) > least_evidence * least)) return {};
  if (best.lag > (options.auto_settle ? 4 : 1) * least_lag) {
    return concat("about ", rounded(100 * best.lag, 1),
                  "% of each reading is of the setting before, so settle is too short; ",
                  options.auto_settle ? "state a longer one than was learnt"
                                      : "lengthen it, or for a rig make it \"auto\"");
  }
  if (best.play <= least_play) return {};
  std::vector<std::string> offsets;
  for (Index i = 0; const std::string& name : names_) {
    offsets.push_back(
        concat(name, " = ", rounded(-4 * best.play * space_.slope(i, space_.start[i]), 1)));
    ++i;
  }
  return concat(
      "the readings depend on the side that a setting is reached from, as with backlash, "
      "hysteresis "
      "or too short a settle, so the rig may be left off its best; lengthen settle, or state "
      "approach = { ",
      joined(offsets), " }");
}

}  // namespace dither::detail
