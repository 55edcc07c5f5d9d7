#pragma once

#include <array>
#include <vector>

#include "engine/methods/auto/model/centre_test.hpp"
#include "engine/methods/auto/model/coupling.hpp"
#include "engine/methods/auto/model/posterior.hpp"
#include "engine/methods/auto/model/prior.hpp"
#include "engine/methods/auto/model/product_search.hpp"
#include "engine/methods/auto/readings/pure_error.hpp"
#include "engine/methods/auto/readings/quantum.hpp"
#include "engine/numerics/snapshot.hpp"

namespace dither::detail {

/// Room that the channels' fits share, since they take turns.
struct FitWorkspace {
  FitWorkspace(std::size_t capacity, Index terms);

  std::array<Residuals, 2> residuals;  ///< By Kind.
  Eigen::MatrixXd gram;
  Vector moments;
};

/// A robust Bayesian regression of one channel (the loss, or a measured constraint) on the archive.
/// Each stage of a refit goes through the archive a group at a time, and keeps its sums between.
class Fit : public Posterior {
 public:
  Fit(const Archive& archive, const Region& region, Index channel, Terms terms, double memory);

  /// Judges each equation by the last model, learns the variances from that, and fits anew.
  void refit(const Archive& archive, const Region& region, double now, FitWorkspace& work);

  [[nodiscard]] bool has_signal() const { return has_signal_; }
  /// The mean square by which recent readings differ.
  [[nodiscard]] double signal() const { return signal_; }
  /// Whether a change within the region is of a size that recent readings have shown.
  [[nodiscard]] bool is_plausible(double change) const {
    constexpr double most_signals = 400;  // In variance: ample for a move of a few radii.
    return square(change) <= most_signals * signal_;
  }
  [[nodiscard]] const Coupling& coupling() const { return coupling_; }
  [[nodiscard]] const VarianceComponents& components(Kind kind) const { return components_[kind]; }

  /// How surely the readings near the centre disagree with the model, as a normal deviate.
  [[nodiscard]] double central_misfit() const { return centre_test_.deviate(); }

  /// The noise in one half-difference of this entry.
  [[nodiscard]] double noise_of(const Entry& entry);
  /// The noise in one reading at the centre.
  [[nodiscard]] double reading_noise() const;
  /// The variance of a half-difference of a typical pair: by misfit, and by noise beyond the plain.
  [[nodiscard]] double typical_misfit() const;
  /// The variance by which the model may be off at `z`, beyond what its coefficients allow for.
  [[nodiscard]] double misfit_at(const SmallVector& z) const;
  [[nodiscard]] double typical_height_noise() const;

  /// The loss's level, which the fit leaves free, from the latest readings.
  [[nodiscard]] double level(const Archive& archive, double now);

  /// Whether an entry in the region lies too far from the model to be believed as it stands.
  [[nodiscard]] bool suspects(std::uint64_t serial) const;

  /// Forgets the variances that it has learnt, which readings now removed have spoilt.
  void start_over();
  void credit_log(double readings) { equations_.log.open(readings); }
  void distrust_outer(double variance);

  /// Whether the residuals show far more noise than the few repeats so far.
  [[nodiscard]] bool needs_repeats() const;

  Quantum quantum;
  PureError pure_error;
  bool keeps_outliers = false;
  double confirmations = 2;  ///< How many readings must agree before a far one is believed.

  // Not kept: equations_.
  void persist(Snapshot& kept) {
    Posterior::persist(kept);
    kept(quantum, pure_error, keeps_outliers, confirmations, equations_.log, channel_, region_,
         prior_, products_, coupling_, centre_test_, log_test_, components_, diagnostics_,
         precision_, signal_, least_noise_, squared_level_, typical_squared_height_, has_signal_);
  }

 private:
  /// Enough to hold the last round or two, whatever their length.
  static constexpr std::size_t latest_entries = 4 * group_size;

  /// What is remembered of an archive entry, by kind of equation.
  struct Diagnostics {
    std::uint64_t serial = 0;
    std::array<double, 2> trust{1, 1};
    std::array<double, 2> fitted_weight{};  ///< 0 if the model has not seen it.
    double squared_height = 0, contrast = 0;
    bool suspect = false;
  };

  Diagnostics& diagnostics(std::uint64_t serial);
  [[nodiscard]] double most_noise() const;
  void measure_signal(const Archive& archive);
  Loadings loadings_of(const Archive& archive, const Equations::Equation& equation);
  void weigh(const Archive& archive, Equations::Equation& equation);
  void assess(const Archive& archive, double now, bool only_new, FitWorkspace& work);
  void assess(const Archive& archive, const Equations::Equation& equation, double level_weight,
              FitWorkspace& work);
  void add_pure_error(const Entry& entry, const Equations::Equation& equation, FitWorkspace& work);
  void review_log(double now);
  void learn_variances(const Archive& archive, FitWorkspace& work);
  void move_to(const Region& region);
  void fit(const Archive& archive, double now, FitWorkspace& work);

  Index channel_;
  Region region_;  ///< That of the latest fit.
  Equations equations_;
  Prior prior_;
  ProductSearch products_;
  Coupling coupling_;
  CentreTest centre_test_;
  CentreTest log_test_;  ///< Over all the run's own pairs, while a log has a say in the model.
  std::array<VarianceComponents, 2> components_;
  std::vector<Diagnostics> diagnostics_;
  Vector precision_;
  double signal_ = 0, least_noise_ = 0, squared_level_ = 0;
  double typical_squared_height_ = 0;
  bool has_signal_ = false;
};

}  // namespace dither::detail
