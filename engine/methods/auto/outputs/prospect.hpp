#pragma once

#include "engine/methods/auto/domain/domain.hpp"
#include "engine/methods/auto/outputs/edge.hpp"
#include "engine/response/response_model.hpp"

namespace dither::detail {

/// Something that must hold at the answer: q <= 0, or q == 0.
struct Condition {
  enum class Kind : std::uint8_t { known, series, formula, edge };

  /// The force with which it pushes back at `q`, in an augmented Lagrangian.
  [[nodiscard]] double force(double q) const {
    const double wanted = multiplier + stiffness * q;
    return is_equality ? wanted : std::max(wanted, 0.0);
  }

  Kind kind = Kind::known;
  bool is_equality = false;
  Index index = 0;  ///< Of the problem's row, the series, or the Objective's limit.
  std::size_t constraint = 0;
  double sign = 1, limit = 0;  ///< Of a series or the edge: q = sign (value - limit).
  double margin = 0;           ///< Added to q, for what the readings leave in doubt.
  double multiplier = 0, stiffness = 0;
};

/// The study's constraints, with one for each value of an output that is limited.
std::vector<Condition> conditions_of(const ResponseLog& log);

/// The loss and the conditions at any setting, as the response model has them at one context.
///
/// Its merit is the loss, to be minimised, with the conditions' augmented Lagrangian. Settings are
/// in steps. All that follows expand() is of the setting that it was given.
class Prospect {
 public:
  Prospect(Domain& domain, const ResponseLog& log, const ResponseModel& model, Vector context,
           std::vector<Condition> conditions, const Edge& edge);

  [[nodiscard]] Vector offset(const Vector& z) const { return model->origin.offset(z, context); }
  [[nodiscard]] Vector values_at(const Vector& z) const { return model->values(offset(z)); }
  /// With these values of the series, whether they are the model's or were read.
  double loss(const Vector& values, const Vector& z, bool is_blurred = false);
  double merit(const Vector& values, const Vector& z);
  double excess(const Condition& condition, const Vector& values, const Vector& z,
                bool is_blurred = true);

  void expand(const Vector& z);
  /// Works the slopes out again after a change to the conditions or the blur.
  void reweigh();
  /// Rounds the formulas' kinks off over the outputs' doubt, and what a move of `stride` changes.
  void blur(double stride);

  /// The merit's curvature times `v`, but for what the outputs' own bends add. `by_series` gets the
  /// change in `force`.
  Vector stiffness_times(const Vector& v, Vector* by_series = nullptr);
  /// The same as a matrix. `pulls` gets a row for each series: the change in `slope` for each unit
  /// of its value.
  Eigen::MatrixXd stiffness(Eigen::MatrixXd* pulls = nullptr);
  /// What the bends of the outputs and of the known constraints add to that.
  Eigen::MatrixXd bends();
  [[nodiscard]] Vector stiffness_diagonal() const;
  /// The sum of the covariances of the series' slopes, each times its `weight`; or its diagonal.
  [[nodiscard]] Eigen::MatrixXd slope_doubts(bool is_whole) const;

  /// Projects onto the moves that the hard equalities allow. No pair can measure a slope across
  /// them, and none needs to. Empty if there are none, or there are many parameters.
  [[nodiscard]] Eigen::MatrixXd tangents() const;
  [[nodiscard]] Eigen::MatrixXd on_tangents(const Eigen::MatrixXd& form) const;

  /// dq/dz, and the variance of the error in q.
  Vector normal(const Condition& condition);
  double doubt(const Condition& condition, const Vector& z);

  [[nodiscard]] auto slopes_of(Index series) const {
    const auto k = static_cast<std::size_t>(series);
    return slopes_.segment(firsts_[k], firsts_[k + 1] - firsts_[k]);
  }
  [[nodiscard]] Index slope_count() const { return slopes_.size(); }
  [[nodiscard]] bool has_formulas() const { return !formulas_.empty(); }
  [[nodiscard]] Index size() const { return domain->size(); }

  Domain* domain;
  const ResponseLog* log;
  const ResponseModel* model;
  Vector context;
  std::vector<Condition> conditions;

  Vector point, values, slope;
  Vector force;   ///< The merit's slope in each series' value,
  Vector weight;  ///< and the size of its curvature in that.

 private:
  /// The loss's, with no condition, or a limit's.
  struct Formula {
    const Expression* expression;
    std::vector<double> blur;
    double force = 0;
  };
  /// A term stiffness (normal' step)² / 2.
  struct Spring {
    Vector normal;
    double stiffness;
    Vector by_series;  ///< Of a formula: dq for each unit of each series.
  };

  [[nodiscard]] Vector variables(const Vector& values, const Vector& z) const;
  /// The change in the formulas' variables for a move, by the slopes.
  [[nodiscard]] Vector variables_along(const Vector& v, const Vector& change) const;
  Formula& formula_of(const Condition& condition);
  /// Of the sum of the formulas, each times its force.
  Vector gradient(const Vector& variables);
  [[nodiscard]] Vector by_series_in(const Vector& gradient) const;
  [[nodiscard]] Vector by_steps_in(const Vector& gradient) const;
  [[nodiscard]] Vector jacobian_times(const Vector& v) const;
  [[nodiscard]] Vector jacobian_transposed_times(const Vector& amounts) const;
  void weigh_formulas();

  const Edge* edge_;
  std::vector<Index> firsts_;
  Vector slopes_;   ///< Of each series in turn, in the coordinates that it touches.
  Vector squares_;  ///< The part of `weight` that is not from a formula.
  std::vector<Formula> formulas_;
  std::vector<Spring> springs_;
  std::vector<double> scratch_;
  Vector variables_, gradient_;
  double nudge_;  ///< In steps, for differences of the formulas' gradients.
};

}  // namespace dither::detail
