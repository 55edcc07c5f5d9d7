#pragma once

#include "engine/methods/auto/surrogates/surrogate.hpp"

namespace dither::detail {

/// Measures the error that a probe has for being wide, whether that is bias or louder noise.
///
/// Such an error scatters the probes' means beyond the noise at the centre. So does a coupling of
/// parameters, which is harmless. An echo tells them apart: it reads a probe again at half its
/// width, and should give half its difference. Each `noise` here is the variance of a reading at
/// the centre.
class Echoes {
 public:
  explicit Echoes(Index size);

  /// The probes are now of another round.
  void open();
  void forget();
  void observe_probe(const Sample& sample, const Response& response, double noise);
  /// Takes the sample if it is the echo that was asked for.
  bool observe_echo(const Sample& sample, const Response& response, double noise);
  /// Fills in an echo, if one is wanted.
  bool claims(Probe& probe);

  /// The variance that width adds to a half-difference.
  [[nodiscard]] double excess(double noise) const { return share(0.5) * surplus(noise); }
  /// By what the width should be multiplied; infinite if nothing is known against it.
  [[nodiscard]] double best_factor(double noise) const;

  /// Whether the round is so much too wide that it is better begun again.
  [[nodiscard]] bool is_too_wide(double noise) const;
  void note_narrowing();

  void persist(Snapshot& kept) {
    kept(wide_, beliefs_, means_, signals_, count_, scatter_, signal_, wider_scatter_,
         wide_difference_, allowance_, stage_);
  }

 private:
  enum class Stage : std::uint8_t { idle, due, out };
  static constexpr std::size_t rungs = 7, window = 24;
  static constexpr double most_in_a_row = 4;

  static double share_at(std::size_t rung);
  /// That quantile of the share of the surplus which is in the differences too.
  [[nodiscard]] double share(double quantile) const;
  /// The variance of the means beyond the noise.
  [[nodiscard]] double surplus(double noise) const;
  /// The excess that would do no harm.
  [[nodiscard]] double tolerated(double noise) const;
  void measure();

  Probe wide_;
  std::array<double, rungs> beliefs_{};  ///< In each share.
  Latest<window> means_, signals_;       ///< The latter are squares of half-differences.
  std::size_t count_ = 0;
  double scatter_ = 0, signal_ = 0;  ///< The variances of the means and of the half-differences.
  double wider_scatter_ = infinity;  ///< Of the round that was given up for this one.
  double wide_difference_ = 0;
  double allowance_ = most_in_a_row;  ///< Of echoes.
  Stage stage_ = Stage::idle;
};

}  // namespace dither::detail
