#include "engine/methods/auto/surrogates/box/box_sites.hpp"

namespace dither::detail {

Chart::Chart(const Domain& domain) : spans(domain.size()), is_name(domain.size()) {
  constexpr double steps_in_a_range = 10;  // As where a study states no step.
  const Problem& problem = *domain.problem;
  for (Index i = 0; i < size(); ++i) {
    const Index k = domain.parameter(i);
    const double range = problem.space.box_high[k] - problem.space.box_low[k];
    is_name[i] = domain.is_name(i);
    spans[i] =
        problem.study.search == SearchScope::global ? range : std::min(range, steps_in_a_range);
    if (spans[i] == 0) spans[i] = 1;
  }
}

BoxSites::BoxSites(Index size, Index channels)
    : z(Eigen::MatrixXd::Zero(capacity, size)),
      values(Eigen::ArrayXXd::Zero(capacity, channels + 1)),
      weights(values),
      stale(Eigen::ArrayXd::Zero(capacity)),
      times(stale),
      nearest_(stale),
      partner_(capacity) {}

void BoxSites::add(const Sample& sample, Repeats& repeats) {
  for (Index side = 0; side < (sample.is_single ? 1 : 2); ++side, ++count) {
    const auto k = static_cast<std::size_t>(side);
    z.row(count) = sample.probe.middle + (side == 0 ? 1 : -1) * sample.probe.half;
    values.row(count).setZero();
    weights.row(count).setConstant(sample.is_read[k] ? sample.precision : 0);
    if (sample.is_read[k]) values.row(count).head(failures()) = sample.values.col(side);
    weights.row(count).head(failures()) *=
        (!sample.is_missing.col(side)).cast<double>().transpose();
    values(count, failures()) = sample.is_read[k] ? 0 : 1;
    weights(count, failures()) = 1;
    stale[count] = sample.is_stale ? 1 : 0;
    times[count] = sample.time;
    const SmallVector setting = z.row(count);
    // The intake compares the sides of one pair.
    for (Index j = 0; j < count && side <= (sample.is_check ? 0 : 1) && repeats.is_exact(); ++j) {
      if (stale[j] + stale[count] > 0 || !is_at(j, setting)) continue;
      if (weights(j, failures()) == 1 && ((weights.row(j) > 0) == (weights.row(count) > 0)).all())
        repeats.note_repeat((values.row(j) == values.row(count)).all(), true);
      break;
    }
  }
}

void BoxSites::strike_out(const PenaltyValue& penalty, double unit) {
  for (Index j = 0; j < count; ++j) {
    if (!penalty.matches(unit * values(j, Sample::loss))) continue;
    weights.row(j).head(failures()) = values.row(j).head(failures()) = 0;
    values(j, failures()) = 1;
  }
}

bool BoxSites::is_at(Index j, VectorIn setting) const {
  return std::abs(z(j, 0) - setting[0]) <= Chart::rounding &&
         (z.row(j).transpose() - setting).cwiseAbs().maxCoeff() <= Chart::rounding;
}

double BoxSites::readings_at(VectorIn setting) const {
  double readings = 0;
  for (Index j = 0; j < count; ++j) readings += is_at(j, setting) ? weights(j, failures()) : 0;
  return readings;
}

void BoxSites::recall(Index plus, Index minus, Sample& sample) const {
  sample.probe.middle = (z.row(plus) + z.row(minus)) / 2;
  sample.probe.half = (z.row(plus) - z.row(minus)) / 2;
  sample.values << values.row(plus).head(failures()).transpose(),
      values.row(minus).head(failures()).transpose();
  sample.is_single = plus == minus;
  sample.is_check = sample.probe.half.isZero(0);
  sample.is_missing << (weights.row(plus).head(failures()) == 0).transpose(),
      (weights.row(minus).head(failures()) == 0).transpose();
  sample.is_read = {!sample.is_missing.col(0).all(),
                    !sample.is_single && !sample.is_missing.col(1).all()};
  sample.has_failed = {!sample.is_read[0], !sample.is_single && !sample.is_read[1]};
  sample.is_stale = stale[plus] > 0;
  sample.precision = std::max({weights.row(plus).head(failures()).maxCoeff(),
                               weights.row(minus).head(failures()).maxCoeff(), tiny});
  sample.time = times[plus];
}

void BoxSites::merge(Index into, Index from, bool keeps_both) {
  if (keeps_both) {
    const double share =
        weights(from, failures()) / (weights(into, failures()) + weights(from, failures()));
    z.row(into) += share * (z.row(from) - z.row(into));
    weights.row(into) += weights.row(from);
    values.row(into) +=
        weights.row(from) / weights.row(into).max(tiny) * (values.row(from) - values.row(into));
  }
  weights(from, failures()) = 0;
}

// Sites that differ in a name have no middle, so the worse of them is dropped.
void BoxSites::thin(const Chart& chart, const Vector& lengths) {
  constexpr Index freed = capacity / 8;
  is_thinned_ = true;
  const auto are_alike = [&](Index j, Index k) {
    return stale[j] == stale[k] && chart.share_names(SmallVector(z.row(j)), SmallVector(z.row(k)));
  };
  for (Index j = 0; j < count; ++j) {
    nearest_[j] = infinity;
    for (Index k = 0; k < j; ++k) {
      double squares = 0;
      for (Index i = 0; i < chart.size(); ++i) {
        const double apart = std::abs(z(j, i) - z(k, i));
        squares +=
            square((chart.is_name[i] ? (apart > Chart::rounding ? 1 : 0) : apart) / lengths[i]);
      }
      if (squares < nearest_[j]) nearest_[j] = squares, partner_[j] = static_cast<int>(k);
    }
  }
  const auto is_gone = [&](Index j) { return weights(j, failures()) == 0; };
  for (Index merged = 0, j = 0; merged < freed && nearest_.head(count).minCoeff(&j) < infinity;) {
    nearest_[j] = infinity;
    Index k = partner_[j];
    while (is_gone(k)) k = partner_[k];
    if (is_gone(j) || k == j) continue;
    const bool keeps_both = are_alike(j, k);
    if (!keeps_both && values(j, Sample::loss) < values(k, Sample::loss)) std::swap(j, k);
    merge(k, j, keeps_both);
    partner_[j] = static_cast<int>(k);
    ++merged;
  }
  const Index before = std::exchange(count, 0);
  for (Index j = 0; j < before; ++j) {
    if (is_gone(j)) continue;
    z.row(count) = z.row(j);
    values.row(count) = values.row(j);
    weights.row(count) = weights.row(j);
    times[count] = times[j];
    stale[count++] = stale[j];
  }
}

}  // namespace dither::detail
