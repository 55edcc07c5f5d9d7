#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "engine/numerics/snapshot.hpp"
#include "engine/problem/space.hpp"

namespace dither::detail {

inline constexpr Index most_terms = 300;
/// It has a fixed capacity, since there are some for each of thousands of series.
using TermVector = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, most_terms, 1>;

/// Terms of one kind share the scale of their prior.
enum class Kind : std::uint8_t {
  level,
  slope,
  square,  ///< Of one parameter.
  cross,
  cubic,
  quartic,
  along,  ///< The index, and then its powers.
  along_squared,
  along_cubed,
  along_fourth,
  ambient,  ///< A context or the time.
  ambient_bend,
  mixed  ///< One of those times a parameter, by which it moves the optimum.
};
inline constexpr std::size_t kinds = 13;

/// A product of a basis's local coordinates.
struct Term {
  Kind kind = Kind::level;
  std::uint8_t degree = 0;
  std::array<std::int16_t, 4> factors{};

  bool operator==(const Term&) const = default;
};

/// The polynomial terms of one series.
///
/// Its local coordinates are the first `own` of the coordinates that it `touches`, and then its
/// index: the offset along its own slope. An output that saturates, or is the square of a sum,
/// bends along that alone, however many parameters there are.
class Basis {
 public:
  /// Lists as many terms as `room` allows, lowest degree first, and the most `relevant` coordinates
  /// first. The first `ambients` of them are no parameters.
  void choose_terms(Index ambients, const Vector& relevance, Index room);

  [[nodiscard]] Index size() const { return std::ssize(terms); }
  [[nodiscard]] TermVector locate(const Vector& offset) const;
  [[nodiscard]] TermVector features(const TermVector& local) const;
  /// The same for many points, a row each.
  [[nodiscard]] Eigen::MatrixXd features(const Eigen::MatrixXd& locals) const;
  [[nodiscard]] Eigen::MatrixXd locate(const Eigen::MatrixXd& offsets) const;

  /// Returns the polynomial's value, and writes its slope in each coordinate that it touches.
  double expand(const TermVector& local, const Vector& coefficients, VectorOut slopes) const;
  /// Those slopes for each term: a row for each coordinate.
  [[nodiscard]] Eigen::MatrixXd slope_features(const TermVector& local) const;
  /// Adds `weight` times its curvature in the parameters, of which `sum` has a row for each.
  void add_curvature(const TermVector& local, const Vector& coefficients, double weight,
                     Eigen::MatrixXd& sum) const;

  std::vector<int> touches;
  Index own = 0;
  Vector direction;  ///< Of the index, over `touches`; empty if it has none.
  std::vector<Term> terms;

  void persist(Snapshot& kept) {
    kept(own, direction);
    kept.grown(touches, terms);
  }

 private:
  [[nodiscard]] int coordinate(Index k) const { return touches[static_cast<std::size_t>(k)]; }
};

}  // namespace dither::detail
