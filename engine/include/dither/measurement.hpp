#pragma once

#include <Eigen/Core>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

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

/// What one setting gave.
struct Reading {
  Reading(double value = 0.0) : loss(value) {}
  Reading(double value, std::vector<double> others) : loss(value), measured(std::move(others)) {}

  [[nodiscard]] bool is_finite() const {
    bool finite = std::isfinite(loss);
    for (const double value : measured) finite &= std::isfinite(value);
    return finite;
  }

  double loss;
  std::vector<double> measured;  ///< In the order of the study's measured constraints.
  double sd = 0;  ///< The loss's own standard deviation, which weights it; 0 if it has none.
};

/// A setting and its reading from an earlier experiment.
struct Observation {
  Observation(Vector where, Reading what) : setting(std::move(where)), reading(std::move(what)) {}

  Vector setting;
  Reading reading;
};

}  // namespace dither
