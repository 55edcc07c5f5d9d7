#include "engine/methods/auto/intake/fences.hpp"

#include "engine/numerics/portable_math.hpp"

namespace dither::detail {
namespace {

double sign_of(Index way) { return way == 0 ? 1 : -1; }

}  // namespace

Fences::Fences(const Domain& domain)
    : bounds_(domain.size(), 2),
      read_(Eigen::ArrayX2d::Constant(domain.size(), 2, -infinity)),
      failed_(-read_),
      strikes_(Eigen::ArrayX2d::Zero(domain.size(), 2)) {
  bounds_ << domain.high, -domain.low;
}

// By chance, a failure lies beyond the readings in at most every other parameter.
bool Fences::stands(Index i, Index way) const {
  constexpr double odds = 200;
  return std::ldexp(1.0, static_cast<int>(std::min(strikes_(i, way), 60.0))) >
         odds * static_cast<double>(read_.size());
}

bool Fences::observe(const Sample& sample, Domain& domain) {
  const bool is_mixed = !sample.is_single && sample.has_failed[0] != sample.has_failed[1];
  is_watching_ |= is_mixed;
  if (!is_watching_ || sample.is_stale) return false;
  const auto side_at = [&](Index side) {
    return (sample.probe.middle + sign_of(side) * sample.probe.half).array();
  };
  for (const Index side : {0, 1}) {
    if (!sample.is_read[static_cast<std::size_t>(side)]) continue;
    for (const Index way : {0, 1})
      read_.col(way) = read_.col(way).max(sign_of(way) * side_at(side));
  }
  strikes_ = (read_ < failed_).select(strikes_, 0);
  failed_ = (read_ < failed_).select(failed_, infinity);

  const bool has_failed = is_mixed || (!sample.is_single && sample.has_failed[0]);
  const auto beyond = [&](Index i, Index way) {  // Of the sides that failed, the nearer.
    return std::min(sample.has_failed[0] ? sign_of(way) * side_at(0)[i] : infinity,
                    sample.has_failed[1] ? sign_of(way) * side_at(1)[i] : infinity);
  };
  bool is_explained = false;
  for (Index k = 0; k < read_.size() && has_failed; ++k) {
    const Index i = k / 2, way = k % 2;
    if (!(beyond(i, way) > read_(i, way) + 1e-9)) {
      if (!stands(i, way)) strikes_(i, way) = 0, failed_(i, way) = infinity;
      continue;
    }
    ++strikes_(i, way);
    failed_(i, way) = std::min(failed_(i, way), beyond(i, way));
    is_explained |= stands(i, way);
  }
  // An edge that is not quite square to its parameter gives way as the others move.
  if (sample.time >= retry_at_) {
    constexpr double leeway = 0.25;  // In steps.
    retry_at_ = 2 * sample.time;
    failed_ = failed_.max(read_ + leeway);
  }
  build(domain);
  return is_explained;
}

void Fences::build(Domain& domain) {
  constexpr double finest = 0.01;  // In steps.
  for (Index k = 0; k < read_.size(); ++k) {
    const Index i = k / 2, way = k % 2;
    if (domain.is_name(i)) continue;
    double fence = bounds_(i, way);
    if (strikes_(i, way) > 0 && stands(i, way)) {
      const double gap = failed_(i, way) - read_(i, way);
      const bool is_placed = gap < finest + domain.cell(i, sign_of(way) * read_(i, way));
      fence = std::min(fence, read_(i, way) + (is_placed ? -1e-9 : gap / 2));
      domain.is_fenced = true;
    }
    (way == 0 ? domain.high : domain.low)[i] = sign_of(way) * fence;
  }
}

bool Fences::hold(Vector& z, double radius) const {
  constexpr double touching = 0.05;  // In radii.
  bool holds = false;
  for (Index k = 0; k < read_.size(); ++k) {
    const Index i = k / 2, way = k % 2;
    if (!stands(i, way) || sign_of(way) * z[i] < read_(i, way) - touching * radius) continue;
    z[i] = sign_of(way) * std::min(sign_of(way) * z[i], read_(i, way));
    holds = true;
  }
  return holds;
}

}  // namespace dither::detail
