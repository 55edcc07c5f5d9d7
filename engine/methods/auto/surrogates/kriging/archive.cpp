#include "engine/methods/auto/surrogates/kriging/archive.hpp"

namespace dither::detail {

void Tally::absorb(const Tally& other) {
  if (other.count == 0) return;
  const double share = other.weight / (weight + other.weight);
  scatter += other.scatter + weight * share * square(other.difference - difference);
  mean_scatter += other.mean_scatter + weight * share * square(other.mean - mean);
  difference += share * (other.difference - difference);
  mean += share * (other.mean - mean);
  count += other.count;
  weight += other.weight;
}

// Even if each site has an entry of its own, a third of them are free for a round's new pairs.
Archive::Archive(Index size, Index most_sites)
    : entries_(static_cast<std::size_t>(3 * most_sites / 2)),
      sides_(Eigen::MatrixXd::Zero(size, 3 * most_sites)),
      most_sites_(most_sites) {}

double Archive::distance(Match match, const Vector& plus, const Vector& minus) const {
  const int first = match.order > 0 ? 0 : 1;
  return (side(match.index, first) - plus).squaredNorm() +
         (side(match.index, 1 - first) - minus).squaredNorm();
}

Archive::Match Archive::find(const Vector& plus, const Vector& minus, std::uint64_t round) const {
  constexpr std::uint64_t rounds_open = 3;  // Pooling over longer would hide a drift.
  constexpr double rounding = 1e-24;
  const double same = rounding * (plus.squaredNorm() + minus.squaredNorm());
  for (Index k = size_ - 1; k >= 0; --k) {
    if (entries_[static_cast<std::size_t>(k)].round + rounds_open < round) break;
    for (const double order : {1, -1}) {
      const bool may_be = square(side(k, order > 0 ? 0 : 1)[0] - plus[0]) <= same;
      if (may_be && distance({k, order}, plus, minus) <= same) return {k, order};
    }
  }
  return {-1, 1};
}

Archive::Match Archive::open(const Vector& plus, const Vector& minus, const Sample& sample) {
  if (size_ < std::ssize(entries_)) {
    sides_.middleCols<2>(2 * size_) << plus, minus;
    (*this)[size_] = {.round = sample.round, .is_lone = plus == minus, .is_stale = sample.is_stale};
    return {size_++, 1};
  }
  Match nearest{-1, 1};
  double least = infinity;
  for (Index k = 0; k < size_; ++k) {
    if ((*this)[k].round != sample.round || (*this)[k].is_lone != (plus == minus)) continue;
    for (const Match match : {Match{k, 1}, Match{k, -1}}) {
      const double apart = distance(match, plus, minus);
      if (apart < least) least = apart, nearest = match;
    }
  }
  if (nearest.index < 0) return nearest;
  const double share = sample.precision / (sample.precision + (*this)[nearest.index].kept.weight);
  auto sides = sides_.middleCols<2>(2 * nearest.index);
  const Index first = nearest.order > 0 ? 0 : 1;
  sides.col(first) += share * (plus - sides.col(first));
  sides.col(1 - first) += share * (minus - sides.col(1 - first));
  return nearest;
}

void Archive::make_room(double time) {
  Index first = size_;
  for (Index sites = 0; first > 0 && (*this)[first - 1].time >= time; --first) {
    sites += (*this)[first - 1].sides();
    if (sites > most_sites_) break;
  }
  const Index before = std::exchange(size_, 0);
  for (Index k = first; k < before; ++k) {
    sides_.middleCols<2>(2 * size_) = sides_.middleCols<2>(2 * k);
    (*this)[size_++] = (*this)[k];
  }
}

}  // namespace dither::detail
