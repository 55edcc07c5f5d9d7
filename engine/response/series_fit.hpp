#pragma once

#include "engine/numerics/statistics.hpp"
#include "engine/response/misfit.hpp"
#include "engine/response/prior.hpp"
#include "engine/response/window.hpp"

namespace dither::detail {

/// A row with less credence than this is taken for a glitch.
inline constexpr double least_credence = 0.25;

/// The parameters that a series answers to.
struct Footprint {
  std::vector<int> parameters;  ///< Each gets a slope of its own.
  // If they are too many for that, one slope over all that have varied:
  Vector slope;
  Vector held_out;         ///< Its part in each reading, as fitted without that reading's pair.
  double slope_doubt = 0;  ///< The variance of each of its entries.
};

/// A Bayesian polynomial regression for one series, about an origin.
class SeriesFit {
 public:
  struct Options {
    Index room;     ///< For terms.
    int revisions;  ///< Of its variances.
    Outliers outliers;
    double noise_guess;  ///< A variance, from repeats; NaN if there are none.
    bool is_steep;       ///< The plant has cliffs, whose feet must not pass for noise.
    bool is_loss;        ///< A stated sd is its own.
  };

  /// `values` has the window's rows. `moved` is the new origin, as an offset from the last.
  void refit(const Window& window, VectorIn values, const Footprint& footprint, const Vector& moved,
             const Options& options);

  /// The credence that the last fit gave to each of the window's rows; 1 for those that are new.
  [[nodiscard]] Eigen::ArrayXd credence_in(const Window& window) const;

  /// Whether it has had any value; and whether they have differed.
  [[nodiscard]] bool is_read() const { return coefficients.size() > 0; }
  [[nodiscard]] bool has_varied() const { return coefficients.size() > 1; }

  /// NaN if it has had none.
  [[nodiscard]] double value(const Vector& offset) const;
  /// The variance of the error in that, and in a weighted difference between two offsets.
  [[nodiscard]] double doubt(const Vector& offset) const;
  [[nodiscard]] double doubt(const Vector& from, const Vector& to, double by_from,
                             double by_to) const;
  /// The mean squares, in its own metric, of offsets that `basis` has located.
  [[nodiscard]] Eigen::ArrayXd distances(const Eigen::MatrixXd& locals) const;
  /// The variances of the mean and of the half difference of a pair, as a refit would weigh them.
  [[nodiscard]] Vector row_variances(const Eigen::ArrayXd& middle,
                                     const Eigen::ArrayXd& half) const;

  Basis basis;
  Vector coefficients;
  Eigen::MatrixXd root;  ///< root root' is the covariance of the coefficients.
  double slope_doubt =
      0;  ///< What a Footprint's slope adds to the variance of each of its entries.
  Misfit misfit;
  Prior prior;
  /// Of the latest pairs' means and half differences in turn, each as large as noise would make it.
  Vector residuals;
  double readings = 0, glitches = 0;  ///< In rows.

  void persist(Snapshot& kept) {
    kept(basis, coefficients, root, slope_doubt, misfit, prior, residuals, readings, glitches,
         relevance_, inflation_);
    kept.grown(suspects_);
  }

 private:
  struct Rows;
  struct Solution;
  /// A trial whose mean or half difference lies far from what the others make of it.
  struct Suspect {
    std::uint64_t number;
    std::array<double, 2> credence;
  };

  void choose_basis(const Window& window, const Footprint& footprint, const Vector& moved,
                    Index room);
  [[nodiscard]] Rows gather(const Window& window, VectorIn values, const Footprint& footprint,
                            bool is_loss) const;
  [[nodiscard]] Misfit::Variances guesses(const Rows& rows, double noise_guess) const;
  Solution solve(const Rows& rows, const Eigen::ArrayXd& weights, bool wants_leverage);
  Solution solve_robustly(const Rows& rows, Eigen::ArrayXd& credence, Outliers outliers);
  void revise(const Rows& rows, const Solution& solution, const Eigen::ArrayXd& credence,
              double noise_guess);
  [[nodiscard]] double distance(const Vector& offset, const TermVector& local) const;

  Vector relevance_;  ///< Of each local coordinate but the index, which weights it in a distance.
  double inflation_ = 1;
  std::vector<Suspect> suspects_;
};

}  // namespace dither::detail
