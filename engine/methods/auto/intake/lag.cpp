#include "engine/methods/auto/intake/lag.hpp"

#include "engine/numerics/dense.hpp"
#include "engine/numerics/portable_math.hpp"

namespace dither::detail {
namespace {

constexpr Index most_with_all_products = 4, most_with_own_squares = 12;
/// A constant, a steady drift, and what is left of the state that the plant began in.
constexpr Index terms_of_time = 3;

Index term_count(Index size) {
  const Index curved = size <= most_with_all_products  ? size * (size + 1) / 2
                       : size <= most_with_own_squares ? size
                                                       : 1;
  return terms_of_time + size + curved;
}

}  // namespace

Lag::Lag(Index size, Index channel) : channel_(channel) {
  constexpr double shortest = 0.6, ratio = 1.5;  // Time constants, in readings: up to 80.
  constexpr int rungs = 13;
  const Index terms = term_count(size);
  terms_.fill(Vector::Zero(terms));
  factor_.setZero(terms + 1, terms + 1);
  column_.setZero(terms + 1);
  candidates_.push_back({0, 0, false, Vector::Zero(terms + 1), factor_});
  for (int rung = 0; rung < rungs; ++rung) {
    const double time = shortest * portable_pow(ratio, rung);
    for (const bool takes_turns : {true, false})
      candidates_.push_back(
          {time, portable_exp(-1 / time), takes_turns, Vector::Zero(terms + 1), factor_});
  }
}

void Lag::set_terms(const Probe& probe, double sign, Vector& terms) const {
  const Index size = probe.middle.size();
  auto z = terms.segment(terms_of_time, size);
  z = probe.middle + sign * probe.half;
  terms.tail(terms.size() - terms_of_time - size).setZero();
  for (Index i = 0, k = terms_of_time + size; i < size; ++i) {
    terms[k] += z[i] * z[i];
    k += size <= most_with_own_squares ? 1 : 0;
    for (Index j = 0; j < i && size <= most_with_all_products; ++j) terms[k++] = z[i] * z[j];
  }
}

void Lag::observe(const Sample& sample, PairId id) {
  const Index terms = terms_[0].size();
  // Long enough to see a slow lag out, and short enough for a polynomial to hold.
  const double fading = 1 - 1 / static_cast<double>(100 + 8 * terms);
  set_terms(sample.probe, 1, terms_[0]);
  set_terms(sample.probe, -1, terms_[1]);
  if (count_ == 0) first_ = sample.values(channel_, 0);
  for (Candidate& one : candidates_) {
    if (told_ == 0)
      one.lagged << 1, 0, one.keep > 0 ? 1 : 0, terms_[0].tail(terms - terms_of_time), 0;
    for (const Index turn : {0, 1}) {
      const Index side = turn == 0 ? one.first_side(id) : 1 - one.first_side(id);
      const auto k = static_cast<std::size_t>(side);
      auto spatial = one.lagged.segment(terms_of_time, terms - terms_of_time);
      spatial = one.keep * spatial + (1 - one.keep) * terms_[k].tail(spatial.size());
      one.lagged[1] = told_ + static_cast<double>(turn);
      one.lagged[2] *= one.keep;
      if (!sample.is_read[k]) continue;
      one.lagged[terms] = sample.values(channel_, side) - first_;
      for (Index j = 0; j <= terms; ++j) {
        auto column = one.products.col(j).tail(terms + 1 - j);
        column = fading * column + one.lagged[j] * one.lagged.tail(terms + 1 - j);
      }
    }
  }
  for (const bool is_read : sample.is_read) count_ = is_read ? fading * count_ + 1 : count_;
  told_ += 2;
}

/// The last pivot of the sums of products is what the terms leave of the reading.
double Lag::unexplained(const Candidate& candidate) {
  constexpr double ridge = 1e-9;  // A design need not tell all of the terms apart.
  factor_ = candidate.products;
  return unexplained_squares(factor_, ridge, column_.data());
}

bool Lag::review() {
  constexpr double telling = 16;     // A chi-square. Many candidates are tried, in every round.
  constexpr double most_left = 0.7;  // With little noise, a polynomial's misfit alone is telling.
  const double freedom = count_ - static_cast<double>(factor_.rows());
  if (freedom < static_cast<double>(factor_.rows())) return false;
  const double present = unexplained(candidates_[chosen_]);
  std::size_t best = chosen_;
  double least = present;
  for (std::size_t k = 0; k < candidates_.size(); ++k) {
    if (const double left = unexplained(candidates_[k]); left < least)
      std::tie(best, least) = std::tie(k, left);
  }
  const bool is_clear = chosen_ > 0 || least < most_left * present;
  if (!is_clear || !(freedom * portable_log(present / least) > telling)) return false;
  chosen_ = best;
  return true;
}

void Lag::settle(Sample& sample, PairId id, double& last) const {
  const Candidate& lag = candidates_[chosen_];
  for (const Index side : {lag.first_side(id), 1 - lag.first_side(id)}) {
    if (!sample.is_read[static_cast<std::size_t>(side)]) continue;
    double& value = sample.values(channel_, side);
    const double before = std::exchange(last, value);
    if (!std::isnan(before) && lag.keep > 0) value = (value - lag.keep * before) / (1 - lag.keep);
  }
}

}  // namespace dither::detail
