#include "engine/methods/auto/surrogate/equations.hpp"

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {

std::array<double, 2> coupled_values(const Eigen::MatrixXd& coupling, const SmallVector& middle,
                                     const SmallVector& half) {
  std::array<double, 2> values{};
  for (Index i = 0, rest = half.size() - 1; rest > 0; ++i, --rest) {
    const double by_middle = coupling.col(i).tail(rest).dot(middle.tail(rest));
    const double by_half = coupling.col(i).tail(rest).dot(half.tail(rest));
    values[of_difference] += half[i] * by_middle + middle[i] * by_half;
    values[of_mean] += middle[i] * by_middle + half[i] * by_half;
  }
  return values;
}

Equations::Equations(Index terms, Index channel, double memory)
    : channel_(channel),
      memory_(memory),
      rows_(Eigen::MatrixXd::Zero(terms, 2 * group_size)),
      plus_terms_(Vector::Zero(terms)),
      minus_terms_(plus_terms_) {}

std::uint64_t Equations::load(const Archive& archive, std::uint64_t serial, const Polynomial& model,
                              double now) {
  const auto usable = [&](const Entry& entry) {
    return entry.count > 0 && now - entry.time < 12 * memory_;
  };
  std::uint64_t end = serial;
  std::size_t entries = 0;
  for (; end < archive.end() && archive[end].group == archive[serial].group; ++end) {
    entries += usable(archive[end]) ? 1 : 0;
  }
  count_ = 2 * entries;
  for (std::size_t k = 0; serial < end; ++serial) {
    const Entry& entry = archive[serial];
    if (!usable(entry)) continue;
    const SmallVector plus = entry.plus - model.origin;
    const SmallVector minus = entry.minus - model.origin;
    model.basis.evaluate(plus, plus_terms_);
    model.basis.evaluate(minus, minus_terms_);
    const PairLoadings loadings(model.basis, plus, minus, entry.count);
    const double fade = memory_ < infinity ? portable_exp((entry.time - now) / memory_) : 1.0;
    // A lone point, from a warm start, has no difference to learn from.
    const double paired = plus == minus ? 0.0 : fade;
    Equation& difference = list_[k];
    Equation& mean = list_[entries + k++];
    difference = {serial, of_difference,      entry.half_difference[channel_], paired,
                  0,      loadings.difference};
    mean = {serial, of_mean, entry.mean[channel_], fade, 0, loadings.mean};
    if (model.coupled) {
      const auto known = coupled_values(model.coupling, (plus + minus) / 2, (plus - minus) / 2);
      difference.target -= known[of_difference];
      mean.target -= known[of_mean];
    }
    row(difference) = (plus_terms_ - minus_terms_) / 2;
    row(mean) = (plus_terms_ + minus_terms_) / 2;
    if (channel_ == 0) row(mean)[drift_term] = entry.time - now;
  }
  return end;
}

double Equations::remove_level() {
  if (channel_ != 0) return infinity;
  const auto means = list().subspan(count_ / 2);
  Vector& level_row = plus_terms_;
  level_row.setZero();
  double level = 0;
  double total = 0;
  for (const Equation& equation : means) {
    level_row += equation.weight * row(equation);
    level += equation.weight * equation.target;
    total += equation.weight;
  }
  if (!(total > 0)) return 0;
  level_row /= total;
  for (Equation& equation : means) {
    row(equation) -= level_row;
    equation.target -= level / total;
  }
  return total;
}

}  // namespace dither::detail
