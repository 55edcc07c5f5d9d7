#include "engine/response/window.hpp"

#include "engine/numerics/statistics.hpp"

namespace dither::detail {
namespace {

/// The unit of time. A drift over so many pairs is first taken to be like a step of a parameter.
constexpr double pairs_in_a_step = 50;

}  // namespace

void to_means_and_differences(Eigen::Ref<Eigen::MatrixXd> sides) {
  const Index pairs = sides.rows() / 2;
  for (Index j = 0; j < sides.cols(); ++j) {
    auto plus = sides.col(j).head(pairs);
    auto minus = sides.col(j).tail(pairs);
    minus = (plus - minus) * 0.5;
    plus -= minus;
  }
}

// Far beyond the contexts that were seen, a polynomial in them would send a rig anywhere.
Vector Origin::offset(VectorIn z, VectorIn context) const {
  Vector all = Vector::Zero(centre.size() + (has_time ? 1 : 0));
  all.head(size) = z - centre.head(size);
  for (Index i = 0; i < spread.size(); ++i) {
    if (!(spread[i] > 0) || !std::isfinite(context[i])) continue;
    const double range = highest[i] - lowest[i];
    const double value = std::clamp(context[i], lowest[i] - range, highest[i] + range);
    all[size + i] = (value - centre[size + i]) / spread[i];
  }
  return all;
}

Vector Origin::offset(const Trial& trial, std::size_t side) const {
  Vector all = offset(trial.at[side].head(size), trial.at[side].tail(spread.size()));
  if (has_time) all[centre.size()] = (trial.time - time) / pairs_in_a_step;
  return all;
}

bool Origin::is_beyond(VectorIn context) const {
  const Eigen::ArrayXd range = highest - lowest;
  return (range >= 0 &&
          (context.array() < lowest.array() - range || context.array() > highest.array() + range))
      .any();
}

Window::Window(const ResponseLog& log, VectorIn z, VectorIn context, double now) {
  const Index size = z.size(), contexts = context.size();
  choose(log, z, now);
  origin.size = size;
  origin.time = now;
  origin.has_time = log.problem().study.track;
  origin.centre.resize(size + contexts);
  origin.centre.head(size) = z;
  measure_contexts(context);

  const Index count = pairs();
  offsets.resize(2 * count, size + contexts + (origin.has_time ? 1 : 0));
  for (Eigen::ArrayXd* column : {&loudness, &is_adrift, &age}) column->resize(count);
  Moments stated;
  for (Index k = 0; const Trial* trial : trials_) {
    age[k] = (now - trial->time) / pairs_in_a_step;
    offsets.row(k) = origin.offset(*trial, 0);
    offsets.row(count + k) = origin.offset(*trial, 1);
    loudness[k] = trial->stated_variance;
    if (loudness[k] > 0) stated.add(loudness[k]);
    if (trial->time < log.changed_at) ++stale;
    is_adrift[k] = trial->lacks_context || k < stale ? 1 : 0;
    if (trial->at[0].head(size) == trial->at[1].head(size) && trial->is_read(0) &&
        trial->is_read(1))
      checks.push_back(k);
    ++k;
  }
  loudness = (loudness > 0).select(loudness / (stated.mean + tiny), 1);
  const Eigen::ArrayXd squares = offsets.middleCols(size, contexts).rowwise().squaredNorm();
  strangeness = (squares.head(count) + squares.tail(count)) / 2;
  for (int i = 0; i < coordinates() && count > 0; ++i) {
    if (offsets.col(i).minCoeff() < offsets.col(i).maxCoeff())
      (i < size ? varied : ambient).push_back(i);
  }
  distances.setZero(2 * count);
  for (const int i : varied) {
    const auto plus = offsets.col(i).head(count).array(),
               minus = offsets.col(i).tail(count).array();
    distances.head(count) += (plus + minus).square();
    distances.tail(count) += (plus - minus).square();
  }
  distances /= 4 * std::max<double>(static_cast<double>(varied.size()), 1);
}

// What was read under other names says nothing here, and nor does what tracking has forgotten.
void Window::choose(const ResponseLog& log, VectorIn z, double now) {
  const Study& study = log.problem().study;
  std::vector<Index> names;
  for (Index i = 0; const Parameter& parameter : study.parameters) {
    if (!parameter.names.empty()) names.push_back(i);
    ++i;
  }
  // A stated memory is the mean age of what is kept. One that is learnt needs room to grow.
  const double oldest = (study.memory ? 2 : 4) * log.problem().memory;
  for (const std::shared_ptr<const Trial>& trial : log.trials()) {
    const auto is_shared = [&](Index i) {
      constexpr double rounding = 1e-9;
      return std::abs(trial->at[0][i] - z[i]) + std::abs(trial->at[1][i] - z[i]) < rounding;
    };
    if ((trial->is_read(0) || trial->is_read(1)) && now - trial->time <= oldest &&
        std::ranges::all_of(names, is_shared))
      trials_.push_back(trial.get());
  }
}

void Window::measure_contexts(VectorIn context) {
  origin.spread.setZero(context.size());
  origin.lowest.setConstant(context.size(), infinity);
  origin.highest = -origin.lowest;
  for (Index i = 0; i < context.size(); ++i) {
    Moments seen;
    for (const Trial* trial : trials_) {
      for (const Vector& at : trial->at) {
        const double value = at[origin.size + i];
        if (std::isnan(value)) continue;
        seen.add(value);
        origin.lowest[i] = std::min(origin.lowest[i], value);
        origin.highest[i] = std::max(origin.highest[i], value);
      }
    }
    origin.spread[i] = std::sqrt(seen.variance());
    const bool is_known = seen.count > 0 && std::isfinite(context[i]);
    origin.centre[origin.size + i] =
        is_known ? std::clamp(context[i], origin.lowest[i], origin.highest[i]) : seen.mean;
  }
}

Eigen::MatrixXd Window::values(Index first, Index count) const {
  Eigen::MatrixXd block(2 * pairs(), count);
  for (Index k = 0; const Trial* trial : trials_) {
    for (std::size_t side = 0; side < 2; ++side) {
      const Index row = k + static_cast<Index>(side) * pairs();
      for (Index j = 0; j < count; ++j) block(row, j) = trial->value(side, first + j);
    }
    ++k;
  }
  return block;
}

}  // namespace dither::detail
