#pragma once

#include "engine/methods/auto/surrogates/surrogate.hpp"
#include "engine/numerics/random.hpp"

namespace dither::detail {

/// Finds out whether the centre still lies at the bottom of a bowl, after the level has changed.
/// The probes of a tracker are too narrow to tell that from a change of the light.
///
/// A *cast* reads the centre, two wide pairs, and the centre again, so that a trend cancels.
class Sounding {
 public:
  enum class Verdict : std::uint8_t { undecided, holds, lost };

  explicit Sounding(std::uint64_t seed) : seed_(~seed) {}

  /// The loss had this `bend`, and the probes have this `radius`.
  void begin(double bend, double noise, double radius, Index size);
  [[nodiscard]] bool is_under_way() const { return width_ > 0; }
  /// Fills in the probe, if one is due.
  bool claims(const Domain& domain, const Vector& centre, Probe& probe);
  /// The centre is lost if it loses more than `tolerance` by lying off the bottom.
  Verdict observe(const Sample& sample, std::uint32_t number, double noise, double tolerance);
  void end() { width_ = 0; }

  /// The number of the pair that was claimed last.
  [[nodiscard]] std::uint32_t number() const { return turn_ - 1; }
  [[nodiscard]] double casts() const { return casts_; }
  [[nodiscard]] Estimate bend() const { return {weighted_bends_ / weights_, 1 / weights_}; }

 private:
  static constexpr std::uint32_t cast_length = 4;

  void weigh_cast(double noise, double size);

  std::uint64_t seed_;
  std::array<double, cast_length> means_{}, times_{};
  double extent_ = 0, differences_ = 0;  ///< The sums of squares of the cast under way.
  double width_ = 0, bend_before_ = 0, squared_slope_ = 0;
  double weighted_bends_ = 0, weights_ = 0, casts_ = 0, pause_ = 0;
  std::uint32_t turn_ = 0, cast_ = 0, told_ = 0;
};

}  // namespace dither::detail
