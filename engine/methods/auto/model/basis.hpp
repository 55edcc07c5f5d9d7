#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "engine/numerics/dense.hpp"
#include "engine/numerics/snapshot.hpp"
#include "engine/problem/space.hpp"

namespace dither::detail {

/// Terms of one family share a prior size.
enum class Family : std::uint8_t {
  constant,
  linear,
  square,
  product,
  cube,
  square_product,
  triple_product,
  fourth,
  fifth
};
inline constexpr std::size_t family_count = 9;

/// Which terms a basis has, as far as their number allows.
enum class Terms : std::uint8_t { all, no_mixed_cubics, separable_quadratic };

/// The monomials of the local model. The more parameters, the fewer high-order terms it keeps.
/// Term 0 is the constant and term 1 + i is parameter i.
class Basis {
 public:
  /// An earlier term times one more coordinate.
  struct Term {
    Index parent;
    Index variable;
    Family family;
  };

  explicit Basis(Index dimension, Terms terms = Terms::all);

  [[nodiscard]] Index size() const { return std::ssize(terms_); }
  [[nodiscard]] Index dimension() const { return dimension_; }
  [[nodiscard]] const Term& operator[](Index k) const {
    return terms_[static_cast<std::size_t>(k)];
  }
  [[nodiscard]] Index square_of(Index i) const { return 1 + dimension_ + i; }

  [[nodiscard]] bool has(Family family) const {
    return std::ranges::find(terms_, family, &Term::family) != terms_.end();
  }
  /// The lowest degree, above 2, of which some monomial is missing.
  [[nodiscard]] int missing_degree() const { return missing_degree_; }
  /// Whether only some of the products of two parameters fit, so that they have to be chosen.
  [[nodiscard]] bool chooses_products() const { return chooses_products_; }
  /// Whether some are missing, be they chosen or all left out.
  [[nodiscard]] bool lacks_products() const { return lacks_products_; }
  void set_product(Index k, Index i, Index j);

  void evaluate(const SmallVector& t, VectorOut values) const;
  /// A column for each term's gradient, given the terms' `values` at `t`.
  void differentiate(const SmallVector& t, const Vector& values, Eigen::MatrixXd& gradients) const;

  void persist(Snapshot& kept) {
    kept(dimension_, missing_degree_, lacks_products_, chooses_products_, terms_);
  }

 private:
  Index add(Index parent, Index variable, Family family);

  Index dimension_;
  int missing_degree_;
  bool lacks_products_, chooses_products_;
  std::vector<Term> terms_;
};

/// A polynomial in z - origin.
class Polynomial {
 public:
  Polynomial(Index dimension, Terms terms);

  [[nodiscard]] double value(const SmallVector& z);
  [[nodiscard]] SmallVector gradient(const SmallVector& z);
  [[nodiscard]] SmallMatrix hessian(const SmallVector& z);
  /// The terms, or their gradients, at `z`; valid until the next call.
  const Vector& terms(const SmallVector& z);
  const Eigen::MatrixXd& term_gradients(const SmallVector& z);

  Basis basis;
  SmallVector origin;
  Vector coefficients;
  Eigen::MatrixXd coupling;  ///< Added to the Hessian, if `coupled`. Its diagonal is 0.
  SmallVector coupling_origin;
  bool coupled = false;

  // Not kept: values_, adjoint_, gradients_.
  void persist(Snapshot& kept) {
    kept(basis, origin, coefficients, coupling, coupling_origin, coupled);
  }

 private:
  void propagate_back(const SmallVector& z);

  Vector values_, adjoint_;
  Eigen::MatrixXd gradients_;
};

}  // namespace dither::detail
