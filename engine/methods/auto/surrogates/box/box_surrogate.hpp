#pragma once

#include "engine/methods/auto/surrogates/box/latent_process.hpp"
#include "engine/verdict/diagnosis.hpp"

namespace dither::detail {

/// The scales are fitted to the same readings as the mean, so a true standard deviation is about
/// this many times the surrogate's.
inline constexpr double overconfidence = 1.3;

/// Settings that are being weighed up. The forecasts are those of the loss.
struct Candidates : Forecasts {
  static constexpr Index capacity = 512;

  explicit Candidates(Index size)
      : Forecasts(capacity, size), chance(mean), excess(mean), merit(mean) {}

  Eigen::ArrayXd chance;  ///< That it can be measured, and is within the measured limits.
  Eigen::ArrayXd excess;  ///< By which that is not sure, in the limits' own spreads.
  Eigen::ArrayXd merit;   ///< For whoever is choosing among them.
};

/// The surrogate that uses every reading, anywhere in the box: a process for the loss under each
/// link, one for each measured limit, and one for the chance of failing.
class BoxSurrogate {
 public:
  explicit BoxSurrogate(const Domain& domain);

  void observe(const Sample& sample, Repeats& repeats);
  /// Learns from the readings since the last refit, and awaits none.
  void refit(const Vector& centre, const Intake& intake);

  void await(VectorIn z);
  void await_none();
  /// For the candidates from `first` on.
  void appraise(Candidates& candidates, Index first);
  /// The loss's covariance of all candidates with one, once they have been appraised.
  void covary(const Candidates& candidates, Index j, double* out) {
    loss().covary(candidates, j, room_, out);
  }

  /// On the scale of a channel's readings. Unset if they have all been alike.
  std::optional<Estimate> change(Index channel, VectorIn from, VectorIn to, Candidates& scratch);
  std::optional<Expected> expect(Index channel, VectorIn z, Candidates& scratch);

  /// Whether any channel's readings have differed.
  [[nodiscard]] bool has_signal() const;
  /// How many readings it has set aside as false.
  [[nodiscard]] std::uint64_t glitches(const Repeats& repeats) const;
  /// Whether the loss is a peak, and several readings have been lost in its background.
  [[nodiscard]] bool has_dark_background() const;
  /// Whether some settings may be ruled out by what is read there.
  [[nodiscard]] bool is_limited() const { return problem_->channels > 1 || has_failed_; }
  /// The offset in each parameter beyond which a setting counts as being in another basin.
  [[nodiscard]] SmallVector basin() const;
  /// Those that are awaited count too.
  [[nodiscard]] double readings_at(VectorIn z) const {
    return sites.readings_at(z) + loss().awaited_at(z);
  }

  /// Under the link that has the most evidence.
  [[nodiscard]] const LatentProcess& loss() const { return processes_[is_wary_ ? 0 : chosen_]; }
  /// While it is wary, the loss is taken to be no peak.
  void set_wary(bool is_wary) { is_wary_ = is_wary; }

  Chart chart;
  BoxSites sites;
  Tails tails;  ///< Of the loss. Once it has found far readings to be real costs, it is left as it
                ///< is.

  // Not kept: problem_, room_, is_wary_.
  void persist(Snapshot& kept) {
    kept(sites, tails, processes_, units_, chosen_, fresh_, has_failed_);
  }

 private:
  static constexpr std::size_t links = 2;

  LatentProcess& of_channel(Index channel) {
    return processes_[channel == Sample::loss ? chosen_
                                              : links - 1 + static_cast<std::size_t>(channel)];
  }
  std::span<LatentProcess> in_use() {
    return std::span(processes_).first(processes_.size() - (has_failed_ ? 0 : 1));
  }
  void apply_limit(const LatentProcess& process, double sign, double limit, double sds,
                   Candidates& candidates, Index first);

  SharedProblem problem_;
  std::vector<LatentProcess> processes_;
  LatentProcess::Workspace room_;
  Vector units_;
  std::size_t chosen_ = 0;
  Index fresh_ = 0;  ///< Readings since the last refit.
  bool has_failed_ = false, is_wary_ = false;
};

}  // namespace dither::detail
