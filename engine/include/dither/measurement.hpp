#pragma once

#include <Eigen/Core>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

#include <bit>
#include <string>
#include "dither/abi.hpp"

// Types that cross a co_await have constructors: g++ 12 frees aggregate temporaries there twice.
namespace dither {

using Vector = Eigen::VectorXd;
using PairId = std::uint64_t;

enum class Side : std::uint8_t { plus, minus };

constexpr const char* to_string(Side side) { return side == Side::plus ? "plus" : "minus"; }

/// Two settings to measure, each in the order of the study's parameters.
struct Pair {
  explicit Pair(Eigen::Index size = 0) : plus(Vector::Zero(size)), minus(Vector::Zero(size)) {}
  Pair(Vector one, Vector other) : plus(std::move(one)), minus(std::move(other)) {}
  const Vector& operator[](Side side) const { return side == Side::plus ? plus : minus; }

  PairId id = 0;  ///< Counts from 1.
  Vector plus;
  Vector minus;
};

/// In place of a value that was not measured this time. It is a NaN of a kind of its own, since any
/// other in a loss or a measured value means that the measurement has failed.
inline constexpr double missing = std::bit_cast<double>(0x7ff8'6d69'7373'0000U);

constexpr bool is_missing(double value) {
  return std::bit_cast<std::uint64_t>(value) == std::bit_cast<std::uint64_t>(missing);
}

/// What one setting gave.
struct Reading {
  Reading(double value = 0.0) : loss(value) {}
  Reading(double value, std::vector<double> others) : loss(value), measured(std::move(others)) {}

  /// For a study that makes its loss from its outputs.
  static Reading of_outputs(std::vector<std::vector<double>> values) {
    Reading reading(missing);
    reading.outputs = std::move(values);
    return reading;
  }

  /// Whether the loss and each measured value is finite or else `missing`, and anything was read.
  [[nodiscard]] bool is_finite() const {
    bool finite = std::isfinite(loss) || is_missing(loss), has_any = std::isfinite(loss);
    for (const double value : measured) {
      finite &= std::isfinite(value) || is_missing(value);
      has_any |= std::isfinite(value);
    }
    for (std::size_t k = 0; k < outputs.size() && !has_any; ++k) {
      for (const double value : outputs[k]) has_any |= std::isfinite(value);
    }
    return finite && has_any;
  }

  double loss;
  /// In the order of the study's measured constraints. The value of one that limits an output is
  /// taken from that, and if all do, this may be empty.
  std::vector<double> measured;
  double sd = 0;  ///< The loss's own standard deviation, which weights it; 0 if it has none.
  // In these three, a NaN or an empty list is missing.
  std::vector<std::vector<double>> outputs;  ///< The values of each of the study's outputs.
  std::vector<double> context;               ///< In the order of the study's contexts.
  std::vector<double> applied;  ///< The setting as it really was, if not as it was asked for.
  std::vector<std::pair<std::string, std::string>> notes;  ///< Names and values, for the journal.
};

/// A setting and its reading from an earlier experiment.
struct Observation {
  Observation(Vector where, Reading what) : setting(std::move(where)), reading(std::move(what)) {}

  Vector setting;
  Reading reading;
};

}  // namespace dither
