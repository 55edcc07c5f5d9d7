#pragma once

#include <array>

#include "engine/methods/auto/domain/domain.hpp"

namespace dither::detail {

/// What the two sides of a probe gave for one quantity.
struct Response {
  double plus, minus;
  bool has_plus, has_minus;

  [[nodiscard]] bool is_whole() const { return has_plus && has_minus; }
  [[nodiscard]] double difference() const { return plus / 2 - minus / 2; }
  [[nodiscard]] double mean() const { return plus / 2 + minus / 2; }
};

/// Readings as the surrogates take them, wherever they came from.
struct Sample {
  using Flags = Eigen::Array<bool, Eigen::Dynamic, 2>;
  static constexpr Index loss = 0;  ///< Its channel.

  Sample(Index size, Index channels)
      : probe(size),
        values(Eigen::MatrixX2d::Zero(channels, 2)),
        is_missing(Flags::Constant(channels, 2, false)) {}

  [[nodiscard]] Response response(Index channel) const {
    return {values(channel, 0), values(channel, 1), is_read[0] && !is_missing(channel, 0),
            is_read[1] && !is_missing(channel, 1)};
  }
  /// 1 for a side that could not be measured.
  [[nodiscard]] Response failures() const {
    return {has_failed[0] ? 1.0 : 0.0, has_failed[1] ? 1.0 : 0.0, true, !is_single};
  }
  /// Infinite unless that side could be the answer.
  [[nodiscard]] double loss_if_allowed(Index side) const {
    return is_allowed[static_cast<std::size_t>(side)] && !is_stale ? values(loss, side) : infinity;
  }

  Probe probe;
  Eigen::MatrixX2d values;  ///< A row for each channel, in its own unit.
  Flags is_missing;         ///< Such a value is 0, though its side was read.
  std::array<bool, 2> is_read{};
  std::array<bool, 2> has_failed{};  ///< It was not read, and is taken to be at fault.
  std::array<bool, 2> is_allowed{};  ///< It was read, and within the measured limits.
  bool is_explained = false;         ///< A fence is the reason that a side failed.
  bool is_single = false;            ///< It is one reading, on the plus side.
  double displacement = 0;  ///< How far from where they were asked for its sides were read.
  bool is_check = false;    ///< Its sides are the same setting.
  bool is_stale = false;    ///< It is from a log, or from before a parameter was fixed.
  bool is_foreign = false;  ///< It is not the pair that was planned.
  double precision = 1;     ///< Beside a usual reading's.
  double time = 0;          ///< In pairs told.
  std::uint64_t round = 0;

  void persist(Snapshot& kept) {
    kept(probe, values, is_missing, is_read, has_failed, is_allowed, is_explained, is_single,
         displacement, is_check, is_stale, is_foreign, precision, time, round);
  }
};

}  // namespace dither::detail
