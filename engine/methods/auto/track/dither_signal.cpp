#include "engine/methods/auto/track/dither_signal.hpp"

namespace dither::detail {
namespace {

// The share by which the square of a width swings either way. The lesser adds under 1% to the lag.
constexpr double slight_swing = 0.25;
constexpr double deep_swing = 0.6;

}  // namespace

DitherSignal::DitherSignal(const SharedProblem& problem)
    : widths(problem->size()),
      problem_(problem),
      placement_(problem),
      hadamard_(problem->space),
      random_(problem->seed, 1),
      signs_(widths.rms),
      swings_(signs_),
      half_(signs_),
      probe_(problem->size()),
      repeated_(problem->size()),
      gaps_(problem->channels, 2) {}

void DitherSignal::place(const Vector& centre, const Needs& needs, Pair& pair) {
  if (is_repeat(pair.id)) {
    pair.plus = repeated_.plus;
    pair.minus = repeated_.minus;
    return;
  }
  hadamard_.next(signs_, random_);
  swing();
  const double depth = needs.curvature ? deep_swing : slight_swing;
  // The wider of the two keeps within a step.
  half_ = signs_.array() *
          (widths.rms.square().min(1 / (1 + depth)) * (1 + depth * swings_.array())).sqrt();
  if (problem_->space.any_bound) thin_out();
  placement_.place(centre, half_, pair);
  const bool is_due = last_original_ == 0 || pair.id >= last_original_ + needs.repeat_period;
  if (original_ == 0 && needs.repeat_period > 0 && is_due) {
    original_ = last_original_ = pair.id;
    repeated_ = pair;
  }
}

void DitherSignal::place_alike(const Vector& centre, double width, Pair& pair) {
  placement_.place(centre, half_.setConstant(random_.sign() * width), pair);
}

void DitherSignal::thin_out() {
  for (Index i = 0; i < half_.size(); ++i) {
    const double duty = widths.duty[i];
    if (duty == 1) continue;
    half_[i] = random_.uniform() < duty ? std::clamp(half_[i] / std::sqrt(duty), -1.0, 1.0) : 0;
  }
}

// Two pairs running swing opposite ways: by turns in all parameters together, for their mean
// curvature, and in each by itself.
void DitherSignal::swing() {
  const std::uint64_t turn = placed_++ % 4;
  if (turn % 2 == 1) {
    swings_ = -swings_;
  } else if (turn == 0) {
    swings_.setConstant(random_.sign());
  } else {
    for (double& sign : swings_) sign = random_.sign();
  }
}

const PairPosition& DitherSignal::locate(const Pair& pair, const Vector& centre) {
  problem_->space.locate(pair, centre, probe_.half, probe_.middle);
  probe_.direction = probe_.half.array() / widths.rms.square();
  return probe_;
}

const Eigen::MatrixX2d* DitherSignal::gaps_after(PairId id, const Eigen::MatrixX2d* readings) {
  if (original_ == 0 || (id != original_ && !is_repeat(id))) return nullptr;
  if (++repeats_told_ == 1) gaps_.setZero();
  if (readings == nullptr) {
    gaps_.setConstant(not_a_number);
  } else {
    gaps_ = *readings - gaps_;
  }
  if (repeats_told_ == 1) return nullptr;
  repeats_told_ = 0;
  original_ = 0;
  return gaps_.allFinite() ? &gaps_ : nullptr;
}

}  // namespace dither::detail
