#pragma once

#include "engine/methods/auto/intake/tails.hpp"
#include "engine/methods/auto/surrogates/box/covariance.hpp"
#include "engine/methods/auto/surrogates/box/link.hpp"

namespace dither::detail {

/// Settings, and what a process expects of its latent value at each.
struct Forecasts : Points {
  Forecasts(Index capacity, Index size);

  Eigen::ArrayXd mean, variance;
  Eigen::MatrixXd whitened;  ///< The part of their covariance that the sites explain is W W'.
};

/// A Gaussian process behind a Link, for one column of the sites. Its scales maximise the evidence.
class LatentProcess {
 public:
  /// Settings that are still being measured count as sites, up to this many.
  static constexpr Index most_awaited = 96;
  static constexpr Index most_rows = BoxSites::capacity + most_awaited;

  struct Workspace {
    explicit Workspace(Index most_points);

    Covariance::Scratch kernel;
    Eigen::MatrixXd upper, inverse;
    Eigen::ArrayXd column;
    Eigen::Array<bool, Eigen::Dynamic, 1> is_dark;
  };

  /// With `keeps_all`, no reading is taken for a glitch.
  LatentProcess(const Chart& chart, Link::Shape shape, Index channel, bool keeps_all);

  /// Takes so many `steps` up the evidence. The quadratic is taken about `centre`.
  void learn(const BoxSites& sites, const Vector& centre, Index steps, Workspace& room);
  /// Counts this run's readings, and those that it has taken for glitches.
  void count_far_readings(const BoxSites& sites, Tails& tails) const;
  void keep_all() { keeps_all_ = true; }
  /// The sites have been renumbered.
  void forget_sites() { rows_.count = count_ = judged_ = 0; }

  /// Narrows the variances as a reading at `z` will. The means stay as they are.
  void await(VectorIn z, Workspace& room);
  void await_none() { rows_.count = count_; }

  /// For the points from `first` on.
  void predict(Forecasts& points, Index first, Workspace& room) const;
  /// Of all points with point `j`, once they have been predicted.
  void covary(const Forecasts& points, Index j, Workspace& room, double* out) const;

  [[nodiscard]] bool has_signal() const { return link.has_signal(); }
  /// Whether it predicts readings that are left out clearly better than their mean does.
  [[nodiscard]] bool explains_readings() const;
  /// How many it has been fitted to.
  [[nodiscard]] Index sites() const { return count_; }
  [[nodiscard]] double awaited_at(VectorIn z) const;
  [[nodiscard]] double evidence() const { return evidence_; }
  [[nodiscard]] double fitted(Index site) const {
    return targets_[site] - noises_[site] * weights_[site];
  }
  /// What the other sites say of it.
  [[nodiscard]] double left_out(Index site) const {
    return others_[static_cast<std::size_t>(site)].value;
  }
  /// Whether its reading counts for little.
  [[nodiscard]] bool is_doubted(Index site) const { return doubts_[site] > 0.5; }
  /// And also lies too far out to be the tail of the noise.
  [[nodiscard]] bool is_glitch(const BoxSites& sites, Index site) const;

  Link link;
  Covariance covariance;

  void persist(Snapshot& kept) {
    kept(link, covariance, channel_, keeps_all_, count_, judged_, rows_, factor_, weights_,
         targets_, noises_, doubts_, others_, evidence_, glitches_);
  }

 private:
  void hear(const BoxSites& sites, Workspace& room);
  void solve(Workspace& room);
  void appraise(const BoxSites& sites, Workspace& room);
  double sum_log_densities(const BoxSites& sites, const Workspace& room);
  [[nodiscard]] Testimony testimony(const BoxSites& sites, Index j, const Workspace& room) const;

  Index channel_;
  bool keeps_all_;
  Index count_ = 0, judged_ = 0;  ///< Of sites, and of those that have `others_`.
  Points rows_;                   ///< The sites, and then the settings that are awaited.
  Eigen::MatrixXd factor_;
  Vector weights_;
  Eigen::ArrayXd targets_, noises_, doubts_;
  std::vector<Estimate> others_;  ///< What all other sites say of each.
  double evidence_ = 0;
  double glitches_ = 0;  ///< Their share of the readings.
};

}  // namespace dither::detail
