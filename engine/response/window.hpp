#pragma once

#include "engine/response/response_log.hpp"

namespace dither::detail {

/// Where a fit is centred. Its coordinates are the parameters in steps, the contexts in units of
/// their own spread and, when tracking, the time.
struct Origin {
  /// The coordinates of a setting in steps, at a context and at the time of the fit.
  [[nodiscard]] Vector offset(VectorIn z, VectorIn context) const;
  /// Those of a side of a trial, at its own context and time.
  [[nodiscard]] Vector offset(const Trial& trial, std::size_t side) const;
  /// Whether a context is so far from those that were read that the fit says nothing of it.
  [[nodiscard]] bool is_beyond(VectorIn context) const;

  Vector centre;           ///< The setting in steps, and then the context.
  Vector spread;           ///< Of each context; 0 if it has not varied.
  Vector lowest, highest;  ///< Of each context, so far.
  Index size = 0;          ///< The number of parameters.
  double time = 0;         ///< Of the fit, in pairs told.
  bool has_time = false;

  void persist(Snapshot& kept) { kept(centre, spread, lowest, highest, size, time, has_time); }
};

/// Each pair's mean, and then each pair's half difference, in place of its sides.
void to_means_and_differences(Eigen::Ref<Eigen::MatrixXd> sides);

/// The trials that bear on a fit, as offsets from its origin.
class Window {
 public:
  Window(const ResponseLog& log, VectorIn z, VectorIn context, double now);

  [[nodiscard]] Index pairs() const { return std::ssize(trials_); }
  [[nodiscard]] Index coordinates() const { return offsets.cols(); }

  [[nodiscard]] const Trial& trial(Index pair) const {
    return *trials_[static_cast<std::size_t>(pair)];
  }

  /// A column for each of `count` series from `first`, with the rows of `offsets`.
  [[nodiscard]] Eigen::MatrixXd values(Index first, Index count) const;

  Origin origin;
  Eigen::MatrixXd offsets;  ///< A row for each plus side, and then for each minus side.
  /// The mean square, over the parameters, of each pair's middle and then of each pair's half.
  Eigen::ArrayXd distances;
  // For each pair:
  Eigen::ArrayXd loudness;     ///< Its stated variance, beside the usual one.
  Eigen::ArrayXd strangeness;  ///< The mean square of its context's offsets.
  Eigen::ArrayXd is_adrift;    ///< 1 if it lacks a context, or came before a jump; or else 0.
  Eigen::ArrayXd age;
  Index stale = 0;            ///< So many came before a jump, and say nothing of the levels since.
  std::vector<Index> checks;  ///< The pairs whose sides are one setting.
  /// The parameters that have varied, and the other coordinates that have.
  std::vector<int> varied, ambient;

 private:
  void choose(const ResponseLog& log, VectorIn z, double now);
  void measure_contexts(VectorIn context);

  std::vector<const Trial*> trials_;
};

}  // namespace dither::detail
