#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <variant>

namespace dither {

/// The default method, which needs no gains.
struct Auto {};

enum class Penalty : std::uint8_t { augmented_lagrangian, quadratic, absolute };

enum class Perturbation : std::uint8_t {
  bernoulli,         ///< +1 or -1.
  segmented_uniform  ///< Uniform on [-1, -0.5] and [0.5, 1].
};

/// A gain as a function of the iteration n, which counts from 1.
using Schedule = std::function<double(std::uint64_t n)>;

/// Wang and Spall's recursion, in units of each parameter's step. The names are the paper's.
struct Spsa {
  explicit Spsa(Penalty kind = Penalty::augmented_lagrangian) : penalty(kind) {}

  Penalty penalty;
  std::optional<double> a;  ///< a_n = a (n + A)^-alpha; calibrated if left out.
  std::optional<double> A;  ///< A tenth of the budget if left out.
  double alpha = 0.602;
  double c = 1.0;  ///< c_n = c n^-gamma.
  double gamma = 0.101;
  std::optional<double> r;    ///< r_n = r n^eta; calibrated if left out.
  std::optional<double> eta;  ///< 0.1 if left out, or 0 with the absolute penalty.
  double max_multiplier = 1000.0;
  Perturbation perturbation = Perturbation::bernoulli;
  bool perturb_penalty = false;  ///< Difference L + rP as a whole; no constraint gradient is used.
  Schedule a_schedule;           ///< Each schedule, if set, replaces its power law.
  Schedule c_schedule;
  Schedule r_schedule;
};

using Method = std::variant<Auto, Spsa>;

class Algorithm;
class SearchSpace;

/// A method of your own, as make_method() in <dither/algorithm.hpp> gives it.
struct CustomMethod {
  using Factory = std::function<std::unique_ptr<Algorithm>(const SearchSpace& space)>;

  CustomMethod(std::string label, int revision, Factory factory)
      : name(std::move(label)), version(revision), make(std::move(factory)) {}

  std::string name;  ///< A journal is resumed only under the same name.
  int version;       ///< Raise it when the same readings would give other pairs.
  Factory make;      ///< The space outlives the algorithm that is made.
};

}  // namespace dither
