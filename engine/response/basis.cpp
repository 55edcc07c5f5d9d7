#include "engine/response/basis.hpp"

#include <algorithm>

#include "engine/numerics/dense.hpp"

namespace dither::detail {
namespace {

template <typename... Factors>
Term product_of(Kind kind, Factors... factors) {
  return {kind, sizeof...(factors), {static_cast<std::int16_t>(factors)...}};
}

/// The product of its factors but those at the places `one` and `other`.
double without(const Term& term, const TermVector& local, int one, int other = -1) {
  double product = 1;
  for (int k = 0; k < term.degree; ++k) {
    if (k != one && k != other) product *= local[term.factors[static_cast<std::size_t>(k)]];
  }
  return product;
}

Index factor_of(const Term& term, int k) { return term.factors[static_cast<std::size_t>(k)]; }

/// The parameters that may be given terms of their own for a bend, the most relevant first.
std::vector<Index> worth_a_bend(Index ambients, const Vector& relevance) {
  constexpr double slight = 0.05;
  constexpr Index always = 6;  // So few terms cost nothing, and a slope may be 0 only here.
  const Vector keys = -relevance.tail(relevance.size() - ambients);
  std::vector<Index> ranked;
  for (const std::size_t k : ascending_order(std::span(keys.data(), keys.data() + keys.size()))) {
    const Index i = ambients + static_cast<Index>(k);
    if (relevance[i] > slight || std::ssize(ranked) < always) ranked.push_back(i);
  }
  return ranked;
}

}  // namespace

void Basis::choose_terms(Index ambients, const Vector& relevance, Index room) {
  constexpr Index most_in_cubics = 5;
  terms.assign(1, Term());
  for (Index i = 0; i < own; ++i)
    terms.push_back(product_of(i < ambients ? Kind::ambient : Kind::slope, i));
  const bool has_index = direction.size() > 0;
  if (own < std::ssize(touches)) terms.push_back(product_of(Kind::along, own));
  if (has_index) {
    terms.push_back(product_of(Kind::along_squared, own, own));
    terms.push_back(product_of(Kind::along_cubed, own, own, own));
  }
  const auto offer = [&](const Term& term) {
    if (size() < room) terms.push_back(term);
  };
  const auto fits = [&](Index count) { return size() + count <= room; };
  const std::vector<Index> ranked = worth_a_bend(ambients, relevance);
  // The most relevant, in their own order, so that a term is the same from one fit to the next.
  const auto leading = [&](Index count) {
    std::vector<Index> few(ranked.begin(), ranked.begin() + std::min(count, std::ssize(ranked)));
    std::ranges::sort(few);
    return few;
  };
  for (const Index i : ranked) offer(product_of(Kind::square, i, i));
  for (Index a = 0; a < ambients; ++a) {
    for (Index b = 0; b <= a; ++b) offer(product_of(Kind::ambient_bend, b, a));
    offer(product_of(Kind::ambient_bend, a, a, a));
    for (const Index i : ranked) offer(product_of(Kind::mixed, a, i));
  }
  Index coupled = std::ssize(ranked);
  while (coupled > 0 && !fits(coupled * (coupled - 1) / 2)) --coupled;
  const std::vector<Index> few = leading(coupled);
  for (const Index i : few) {
    for (const Index j : few) {
      if (i < j) offer(product_of(Kind::cross, i, j));
    }
  }
  if (has_index) offer(product_of(Kind::along_fourth, own, own, own, own));
  for (const Index i : ranked) offer(product_of(Kind::cubic, i, i, i));
  const std::vector<Index> fewer = leading(most_in_cubics);
  const Index count = std::ssize(fewer);
  if (fewer.size() == ranked.size() && fits(count * (count + 1) * (count + 2) / 6)) {
    for (const Index i : fewer) {
      for (const Index j : fewer) {
        for (const Index k : fewer) {
          if (i <= j && j <= k && i < k) offer(product_of(Kind::cubic, i, j, k));
        }
      }
    }
  }
  for (const Index i : ranked) offer(product_of(Kind::quartic, i, i, i, i));
}

TermVector Basis::locate(const Vector& offset) const {
  TermVector local(own + 1);
  for (Index k = 0; k < own; ++k) local[k] = offset[coordinate(k)];
  double index = 0;
  for (Index k = 0; k < direction.size(); ++k) index += direction[k] * offset[coordinate(k)];
  local[own] = index;
  return local;
}

Eigen::MatrixXd Basis::locate(const Eigen::MatrixXd& offsets) const {
  Eigen::MatrixXd locals(offsets.rows(), own + 1);
  for (Index k = 0; k < own; ++k) locals.col(k) = offsets.col(coordinate(k));
  locals.col(own).setZero();
  for (Index k = 0; k < direction.size(); ++k)
    locals.col(own) += direction[k] * offsets.col(coordinate(k));
  return locals;
}

TermVector Basis::features(const TermVector& local) const {
  TermVector all(size());
  for (Index t = 0; const Term& term : terms) all[t++] = without(term, local, -1);
  return all;
}

Eigen::MatrixXd Basis::features(const Eigen::MatrixXd& locals) const {
  Eigen::MatrixXd all(locals.rows(), size());
  for (Index t = 0; const Term& term : terms) {
    auto column = all.col(t++).array();
    const auto factor = [&](int k) { return locals.col(factor_of(term, k)).array(); };
    if (term.degree == 0) column.setOnes();
    if (term.degree == 1) column = factor(0);
    if (term.degree >= 2) column = factor(0) * factor(1);
    for (int k = 2; k < term.degree; ++k) column *= factor(k);
  }
  return all;
}

double Basis::expand(const TermVector& local, const Vector& coefficients, VectorOut slopes) const {
  TermVector by_local = TermVector::Zero(own + 1);
  double value = 0;
  for (Index t = 0; const Term& term : terms) {
    const double coefficient = coefficients[t++];
    value += coefficient * without(term, local, -1);
    for (int k = 0; k < term.degree; ++k)
      by_local[factor_of(term, k)] += coefficient * without(term, local, k);
  }
  direction.size() > 0 ? void(slopes = by_local[own] * direction) : void(slopes.setZero());
  slopes.head(own) += by_local.head(own);
  return value;
}

Eigen::MatrixXd Basis::slope_features(const TermVector& local) const {
  Eigen::MatrixXd all = Eigen::MatrixXd::Zero(std::ssize(touches), size());
  for (Index t = 0; const Term& term : terms) {
    for (int k = 0; k < term.degree; ++k) {
      const double rest = without(term, local, k);
      factor_of(term, k) < own ? void(all(factor_of(term, k), t) += rest)
                               : void(all.col(t) += rest * direction);
    }
    ++t;
  }
  return all;
}

// No term has both the index and another factor.
void Basis::add_curvature(const TermVector& local, const Vector& coefficients, double weight,
                          Eigen::MatrixXd& sum) const {
  const auto add = [&](Index a, Index b, double amount) {
    if (coordinate(a) < sum.rows() && coordinate(b) < sum.rows())
      sum(coordinate(a), coordinate(b)) += amount;
  };
  double along = 0;
  for (Index t = 0; const Term& term : terms) {
    const double coefficient = weight * coefficients[t++];
    for (int k = 0; k < term.degree; ++k) {
      for (int l = 0; l < term.degree; ++l) {
        if (k == l) continue;
        const double amount = coefficient * without(term, local, k, l);
        factor_of(term, k) < own ? add(factor_of(term, k), factor_of(term, l), amount)
                                 : void(along += amount);
      }
    }
  }
  for (Index b = 0; b < direction.size(); ++b) {
    for (Index a = 0; a < direction.size(); ++a) add(a, b, along * direction[a] * direction[b]);
  }
}

}  // namespace dither::detail
