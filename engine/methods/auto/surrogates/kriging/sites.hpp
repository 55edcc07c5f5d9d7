#pragma once

#include "engine/methods/auto/surrogates/kriging/archive.hpp"
#include "engine/methods/auto/surrogates/kriging/kernel.hpp"

namespace dither::detail {

/// The settings of an archive and their mean readings, as one refit takes them.
struct Sites {
  Sites(Index size, Index capacity);

  /// With `keeps`, readings that were set aside count too.
  void gather(Archive& archive, const Frame& frame, double now, bool keeps);
  /// Finds the spacing of the readings, if they lie on a lattice as counts do.
  /// `repeat_gap` is the least by which repeats have differed; 0 if they have not.
  void measure_quantum(Archive& archive, double repeat_gap);
  /// Sets the floor and the signal. `floors` has what each site's mean is surely below.
  void measure_signal(Index size, const Eigen::ArrayXd& floors, double most_floor);
  /// Takes the floor off the targets, and caps those that are higher than a bowl could be.
  void cap(double highest);

  Index count = 0;
  Kernel kernel;
  Eigen::ArrayXi entry, side;
  Eigen::ArrayXi partner;  ///< The other side of its pair; itself for a lone site.
  Eigen::ArrayXd target, age, stale;
  Eigen::ArrayXd variance;          ///< Of a site's mean, beside a usual reading's.
  Eigen::ArrayXd shared;            ///< The same for noise that a pair's sides share.
  Eigen::ArrayXd height;            ///< Of the fitted mean above the lowest.
  Eigen::ArrayXd vagueness;         ///< Variance that is added because it is remote, or was capped.
  Eigen::ArrayXd discount;          ///< And because it lies far from the model.
  Eigen::ArrayXd cut;               ///< What the cap has taken off the target.
  Eigen::ArrayXd struck;            ///< 1 if its reading is taken for a far one, and left out.
  Eigen::ArrayXd scatter, freedom;  ///< Of the repeats, as a sum of squares for one reading.

  double floor = 0;   ///< About the lowest mean in the region.
  double signal = 0;  ///< The square of the usual height above it; 0 if no readings differ.
  double quantum = 0;
  double most_noise = 0, most_shared = 0;  ///< The largest variances that the repeats allow.

  // Not kept: sorted_.
  void persist(Snapshot& kept) {
    kept(count, kernel, entry, side, partner, target, age, stale, variance, shared, height,
         vagueness, discount, cut, struck, scatter, freedom, floor, signal, quantum, most_noise,
         most_shared);
  }

 private:
  std::vector<double> sorted_;
};

}  // namespace dither::detail
