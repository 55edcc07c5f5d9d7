#pragma once

#include "engine/methods/auto/readings/penalty_value.hpp"
#include "engine/methods/auto/track/common_mode.hpp"
#include "engine/methods/auto/track/lock_watch.hpp"
#include "engine/methods/auto/track/trust_review.hpp"
#include "engine/methods/auto/verdict/divergence.hpp"
#include "engine/numerics/snapshot.hpp"
#include "engine/search/stage.hpp"

namespace dither::detail {

/// Holds an optimum that drifts, so that the probes themselves lose as little as they can. It moves
/// after every pair, to the minimum of a separable model whose slopes are filtered.
class Tracker final : public Restartable {
 public:
  Tracker(const SharedProblem& problem, const Vector& start);

  /// Goes on from an optimum that has been found, where the Hessian has this diagonal.
  void take_over(const Vector& centre, Vector& curvature, std::uint64_t now);
  /// Whether it has seen enough pairs to have something to say.
  [[nodiscard]] bool is_informed() const { return followed_ >= shortest_review; }

  [[nodiscard]] std::unique_ptr<Strategy> clone() const override {
    return std::make_unique<Tracker>(*this);
  }
  void restart_at(const Vector& z) override { centre_ = reviewed_centre_ = last_readable_ = z; }
  void propose(Slot& slot) override;
  StopReason step(const Slot& slot) override;
  void forget(const Slot& slot) override { signal_.gaps_after(slot.pair.id, nullptr); }
  void take_repeat(const Slot& /*slot*/) override { ++now_; }
  void write_centre(Vector& setting) const override { problem_->space.to_x(centre_, setting); }
  void write_result(Result& result) override;

  // Not kept: problem_, known_.
  void persist(Snapshot& kept) override {
    kept(signal_, channels_, steering_, trust_review_, mode_, lock_, penalty_, divergence_,
         readings_, centre_, reviewed_centre_, last_readable_, step_, now_, followed_,
         since_review_, loss_unit_, failure_share_, has_taken_over_, has_fixed_memory_,
         has_probed_mode_);
  }

 private:
  /// Lock is reviewed once a block, or over so many pairs if that is more.
  static constexpr std::size_t shortest_review = 16;

  TrackedChannel& loss() { return channels_[0]; }
  [[nodiscard]] std::size_t review_period() const {
    return std::max(signal_.block(), shortest_review);
  }
  [[nodiscard]] bool is_dark() const;
  [[nodiscard]] bool is_at_edge() const;
  [[nodiscard]] bool must_wait() const;
  [[nodiscard]] bool is_read(const Slot& slot, Side side) const;
  bool read(const Slot& slot);
  bool observe(const Slot& slot);
  void steer();
  void follow_common_mode(const Pair& pair);
  void back_away(const Slot& slot);
  void move(const Vector& step);
  StopReason review();
  void report_constraints(Result& result) const;

  SharedProblem problem_;
  DitherSignal signal_;
  std::vector<TrackedChannel> channels_;
  Steering steering_;
  TrustReview trust_review_;
  CommonMode mode_;
  KnownConstraints known_;
  LockWatch lock_;
  PenaltyValue penalty_;
  DivergenceTest divergence_;
  Eigen::MatrixX2d readings_;
  Vector centre_, reviewed_centre_, last_readable_, step_;
  std::uint64_t now_ = 0;       ///< Pairs told in the whole run.
  std::uint64_t followed_ = 0;  ///< Those that it has learnt the slope from.
  std::size_t since_review_ = 0;
  double loss_unit_ = 0, failure_share_ = 0;
  bool has_taken_over_ = false, has_fixed_memory_ = false, has_probed_mode_ = false;
};

}  // namespace dither::detail
