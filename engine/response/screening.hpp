#pragma once

#include "engine/response/series_fit.hpp"

namespace dither::detail {

/// Finds the parameters that each series answers to, where there are too many to fit them all to
/// each. One design serves all series, so its products are formed once.
///
/// Orthogonal matching pursuit picks parameters one at a time, and the extended Bayesian criterion
/// (Chen and Chen 2008) says how many to keep. A sparse series is so found from far fewer readings
/// than there are parameters. One that is not gets a ridge regression on all of them.
class Screening {
 public:
  /// `misfit` weights the rows of all series alike. None is given more than `most` slopes.
  Screening(const Window& window, const Misfit& misfit, Index most, bool allows_ridge);

  /// `values` has a column for each series, and the window's rows. `noise` has the variance of each
  /// one's readings, as far as that is known.
  [[nodiscard]] std::vector<Footprint> screen(Eigen::MatrixXd values, const Vector& noise);

 private:
  struct Selection {
    std::vector<int> chosen;  ///< Among the varied parameters.
    double left = 0;          ///< The sum of squares that they leave.
  };

  [[nodiscard]] Selection pursue(VectorIn products, double squares);
  void prune(Selection& selection, VectorIn products, double squares) const;
  [[nodiscard]] double criterion(double left, double squares, Index chosen) const;
  void remove_level(Eigen::Ref<Eigen::MatrixXd> columns) const;
  void prepare_ridge(const Eigen::MatrixXd& values);
  /// `sides` is the slope's part in each reading. Returns the mean square of the errors when each
  /// row is left out.
  double fit_ridge(VectorIn values, VectorIn slope, Vector sides, Footprint& footprint) const;

  const Window* window_;
  Index most_;
  bool allows_ridge_;
  double freedom_;
  Eigen::ArrayXd roots_;     ///< Of the rows' weights.
  Eigen::MatrixXd ambient_;  ///< An orthonormal basis of the weighted level and contexts.
  Eigen::MatrixXd design_;   ///< A column for each row, weighted and with those removed.
  Eigen::MatrixXd gram_, picked_;
  // The ridge regression:
  Eigen::MatrixXd smoother_;  ///< From the weighted rows to the slopes.
  Eigen::ArrayXd leverage_;
  double slope_doubt_ = 0;  ///< For each unit of the rows' variance.
};

}  // namespace dither::detail
