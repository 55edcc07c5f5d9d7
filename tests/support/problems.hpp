#pragma once

#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <dither/dither.hpp>

#include "engine/numerics/random.hpp"
#include "engine/text/text.hpp"

namespace dither::test {

using detail::concat;
using detail::Random;
using detail::square;
using Eigen::Index;

inline Vector vector_of(std::initializer_list<double> values) {
  return Eigen::Map<const Vector>(values.begin(), std::ssize(values));
}

inline Study budgeted(Study study, std::uint64_t pairs, std::uint64_t seed = 1) {
  study.pairs = pairs;
  study.seed = seed;
  return study;
}

/// Parameters x1, x2, ... that start at 0 with a step of 1.
inline Study free_study(Index size, std::uint64_t pairs, std::uint64_t seed = 1) {
  Study study;
  for (Index i = 1; i <= size; ++i) study.parameters.emplace_back(concat("x", i), 0.0, 1.0);
  return budgeted(study, pairs, seed);
}

inline Study wide_study(std::uint64_t pairs) {
  Study study = free_study(2, pairs);
  study.in_flight = 4;
  return study;
}

/// Lowest where every entry is 1.
inline double bowl(const Vector& x) { return (x.array() - 1).square().sum(); }

inline double rosen_suzuki(const Vector& x) {
  return x.squaredNorm() + x[2] * x[2] - 5 * x[0] - 5 * x[1] - 21 * x[2] + 7 * x[3];
}

inline Study rosen_suzuki_study(std::uint64_t pairs, std::uint64_t seed = 1) {
  Study study = free_study(4, pairs, seed);
  study.constraints = {"2*x1^2 + x2^2 + x3^2 + 2*x1 - x2 - x4 <= 5",
                       "x1^2 + x2^2 + x3^2 + x4^2 + x1 - x2 + x3 - x4 <= 8",
                       "x1^2 + 2*x2^2 + x3^2 + 2*x4^2 - x1 - x4 <= 10"};
  return study;
}

inline double rosen_suzuki_error(const Result& result) {
  return (result.estimate - vector_of({0, 1, 2, -1})).norm();
}

inline Spsa paper_gains(Penalty penalty = Penalty::augmented_lagrangian, double r = 10) {
  Spsa spsa(penalty);
  spsa.a = 0.1;
  spsa.A = 100;
  spsa.r = r;
  return spsa;
}

using Measure = std::function<Reading(const Vector&)>;

inline Measure noisy(std::function<double(const Vector&)> loss, double sd, std::uint64_t seed = 1) {
  return [loss = std::move(loss), sd, random = Random(seed, ~0ULL)](const Vector& x) mutable {
    return Reading(loss(x) + sd * random.normal());
  };
}

/// Measures up to `pairs` more pairs, one at a time, with an Optimiser or a Session.
void advance(auto& run, const Measure& measure, std::uint64_t pairs = ~0ULL) {
  for (const Pair* pair = nullptr; pairs-- > 0 && (pair = run.ask()) != nullptr;) {
    const Reading plus = measure(pair->plus);
    run.tell(pair->id, plus, measure(pair->minus));
  }
}

inline double median_over_seeds(std::uint64_t seeds,
                                const std::function<double(std::uint64_t)>& trial) {
  std::vector<double> values;
  for (std::uint64_t seed = 1; seed <= seeds; ++seed) values.push_back(trial(seed));
  std::ranges::sort(values);
  return values[values.size() / 2];
}

/// "code: message" of the Error that `action` throws.
inline std::string refusal(const std::function<void()>& action) {
  try {
    action();
  } catch (const Error& error) {
    return concat(error.code(), ": ", error.what());
  }
  return "nothing was thrown";
}

inline std::string warnings_of(const Result& result) {
  std::string all;
  for (const std::string& warning : result.warnings) all += warning + "\n";
  return all;
}

inline boost::test_tools::assertion_result mentions(const std::string& text,
                                                    std::string_view part) {
  boost::test_tools::assertion_result found(text.find(part) != std::string::npos);
  found.message() << "'" << part << "' is not in: " << text;
  return found;
}

}  // namespace dither::test

BOOST_TEST_DONT_PRINT_LOG_VALUE(dither::State)
BOOST_TEST_DONT_PRINT_LOG_VALUE(dither::StopReason)
