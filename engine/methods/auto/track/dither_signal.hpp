#pragma once

#include <array>

#include "engine/methods/auto/track/channel.hpp"
#include "engine/methods/auto/wide/hadamard.hpp"
#include "engine/numerics/snapshot.hpp"
#include "engine/problem/placement.hpp"
#include "engine/search/ledger.hpp"

namespace dither::detail {

/// How widely each parameter is dithered.
struct Widths {
  explicit Widths(Index size) : rms(Eigen::ArrayXd::Ones(size)), duty(rms) {}

  Eigen::ArrayXd rms;   ///< In steps.
  Eigen::ArrayXd duty;  ///< The share of the pairs in which it is dithered at all.
};

/// Lays out the tracker's pairs: rows of a Hadamard matrix around the centre. Their widths swing
/// from one pair to the next, which shows the curvature and costs no loss on average.
class DitherSignal {
 public:
  explicit DitherSignal(const SharedProblem& problem);

  struct Needs {
    bool curvature = false;           ///< It is in doubt, so the widths swing further.
    std::uint64_t repeat_period = 0;  ///< One pair in so many is read twice; 0 for none.
  };

  void place(const Vector& centre, const Needs& needs, Pair& pair);
  /// A pair along the common mode, in place of one of the usual.
  void place_alike(const Vector& centre, double width, Pair& pair);
  /// Whether the next pair would begin a block.
  [[nodiscard]] bool is_between_blocks(PairId id) const {
    return placed_ % block() == 0 && !is_repeat(id);
  }
  /// Whether the next pair would be the first of two that swing opposite ways.
  [[nodiscard]] bool opens_swing() const { return placed_ % 2 == 0; }
  /// Says where the pair lay, from the present centre.
  const PairPosition& locate(const Pair& pair, const Vector& centre);

  [[nodiscard]] bool is_repeat(PairId id) const { return original_ != 0 && id == original_ + 1; }
  /// Takes the readings of any pair, or null if it failed. Once both readings of a repeated pair
  /// are in, returns the gaps between them; otherwise null.
  const Eigen::MatrixX2d* gaps_after(PairId id, const Eigen::MatrixX2d* readings);

  [[nodiscard]] std::size_t block() const { return hadamard_.block(); }
  [[nodiscard]] const Vector& signs() const { return signs_; }

  Widths widths;

  // Not kept: probe_, repeated_, problem_.
  void persist(Snapshot& kept) {
    kept(widths.rms, widths.duty, repeated_.plus, repeated_.minus, placement_, hadamard_, random_,
         signs_, swings_, half_, placed_, original_, last_original_, gaps_, repeats_told_);
  }

 private:
  void swing();
  void thin_out();

  SharedProblem problem_;
  Placement placement_;
  HadamardSigns hadamard_;
  Random random_;
  Vector signs_, swings_, half_;
  PairPosition probe_;
  std::uint64_t placed_ = 0;
  Pair repeated_;
  PairId original_ = 0, last_original_ = 0;  ///< 0 unless a repeat is under way.
  Eigen::MatrixX2d gaps_;
  int repeats_told_ = 0;
};

}  // namespace dither::detail
