#include "engine/response/prior.hpp"

#include "engine/response/misfit.hpp"

namespace dither::detail {
namespace {

/// Before the readings say, each degree is taken to make this share of the last one's variance. The
/// slope then changes by itself over some five steps, or half of a usual range.
constexpr double share_of_next_degree = 0.01;

bool is_of_parameters(Kind kind) { return kind != Kind::level && kind < Kind::ambient; }

}  // namespace

double Prior::guess(Kind kind, double signal) const {
  // Before the readings say, a context is taken to move the optimum by some 3% of a step.
  constexpr double mixed = 0.003;
  const double slopes = std::max(powers_[1], signal);
  const double bends = std::max(powers_[2], share_of_next_degree * slopes);
  switch (kind) {
    case Kind::square:
    case Kind::along_squared:
      return share_of_next_degree * slopes;
    case Kind::cross:
      return bends;
    case Kind::cubic:
    case Kind::along_cubed:
      return share_of_next_degree * powers_[2];
    case Kind::quartic:
    case Kind::along_fourth:
      return square(share_of_next_degree) * powers_[2];
    case Kind::ambient_bend:
      return square(share_of_next_degree) * scales_[static_cast<std::size_t>(Kind::ambient)];
    case Kind::mixed:
      return mixed * bends;
    default:
      return slopes;
  }
}

void Prior::follow(const Basis& basis, const Basis& before, const Vector& relevance,
                   double signal) {
  const bool is_same_place = before.touches == basis.touches && before.own == basis.own;
  const Vector known = std::exchange(factors_, Vector::Ones(basis.size()));
  shares_.setOnes(basis.size());
  std::array<double, kinds> totals{};
  auto earlier = before.terms.begin();
  for (Index t = 0; const Term& term : basis.terms) {
    for (std::size_t k = 0; k < term.degree && term.degree > 1; ++k)
      shares_[t] *= term.factors[k] < basis.own ? relevance[term.factors[k]] : 1;
    totals[static_cast<std::size_t>(term.kind)] += shares_[t];
    if (is_same_place && known.size() > 0) {
      if (earlier == before.terms.end() || *earlier != term)
        earlier = std::ranges::find(before.terms, term);
      if (earlier != before.terms.end()) factors_[t] = known[earlier++ - before.terms.begin()];
    }
    ++t;
  }
  for (Index t = 0; const Term& term : basis.terms)
    shares_[t++] /= totals[static_cast<std::size_t>(term.kind)];
  if (powers_[2] == 0) powers_[2] = share_of_next_degree * signal;
  for (std::size_t kind = 0; kind < kinds; ++kind) {
    const bool has_lost_factors = !is_same_place && static_cast<Kind>(kind) == Kind::slope;
    if (totals[kind] == 0) scales_[kind] = 0;
    if (totals[kind] > 0 && (scales_[kind] == 0 || has_lost_factors))
      scales_[kind] = guess(static_cast<Kind>(kind), signal);
  }
}

// A slope passes through 0 at a peak, and must be free to be what the bend makes of it beside that.
Vector Prior::variances(const Basis& basis, const Vector& spread) const {
  Vector all(basis.size());
  for (Index t = 0; const Term& term : basis.terms) {
    all[t] = usual(term, t) * factors_[t];
    if (term.kind == Kind::square) all[1 + term.factors[0]] += 4 * all[t] * spread[term.factors[0]];
    ++t;
  }
  all[0] = infinity;
  return all;
}

void Prior::revise(const Basis& basis, const Vector& coefficients, const Vector& doubts,
                   double signal) {
  constexpr double freedom = 0.5;  // Of Student's law for the factors.
  std::array<double, kinds> found{}, expected{};
  powers_ = {};
  Vector variances(basis.size());
  for (Index t = 0; const Term& term : basis.terms) {
    const auto kind = static_cast<std::size_t>(term.kind);
    const double variance = usual(term, t) * factors_[t];
    if (term.kind != Kind::level) {
      const double used = std::clamp(1 - doubts[t] / variance, 0.0, 1.0);
      const double size = square(coefficients[t]);
      variances[t] = (size + freedom * usual(term, t)) / (used + freedom);
      // In the end these are the terms of the evidence for the scale, with the factors learnt.
      found[kind] += size / variances[t];
      expected[kind] += used;
      if (is_of_parameters(term.kind)) powers_[term.degree] += size + doubts[t];
    }
    ++t;
  }
  for (std::size_t kind = 1; kind < kinds; ++kind) {
    if (scales_[kind] > 0) {
      scales_[kind] = revise_variance(scales_[kind], found[kind], expected[kind],
                                      guess(static_cast<Kind>(kind), signal));
    }
  }
  for (Index t = 0; const Term& term : basis.terms) {
    const double least = freedom / (1 + freedom);
    if (t > 0) factors_[t] = std::max(variances[t] / usual(term, t), least);
    ++t;
  }
}

}  // namespace dither::detail
