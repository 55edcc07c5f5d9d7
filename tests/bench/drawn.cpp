// What auto makes of problems from the generator: by their kind of noise, and posed in other ways.
// Usage: drawn [COUNT [FIRST_SEED]]
#include <fmt/format.h>

#include <map>

#include "tests/bench/in_parallel.hpp"
#include "tests/support/drawn_problems.hpp"

namespace dither::test {
namespace {

/// Gaps are held within these, so that no exact or wild run rules a geometric mean.
constexpr double finest_gap = 1e-6, widest_gap = 10;

struct Outcome {
  double log_gap = 0, wasted = 0, with_intervals = 0, intervals_right = 0, gain_right = 0, runs = 0;

  void operator+=(const Outcome& other) {
    for (const auto field : {&Outcome::log_gap, &Outcome::wasted, &Outcome::with_intervals,
                             &Outcome::intervals_right, &Outcome::gain_right, &Outcome::runs}) {
      this->*field += other.*field;
    }
  }
};

Outcome judge(const DrawnProblem& problem, const Result& result) {
  const double gap = std::clamp(problem.gap(result), finest_gap, widest_gap);
  Outcome outcome{.log_gap = std::log(gap), .wasted = gap > 0.99 ? 1.0 : 0.0, .runs = 1};
  double given = 0;
  for (std::size_t i = 0; const auto& interval : result.interval) {
    const double best = problem.optimum[i++];
    given += interval ? 1 : 0;
    outcome.intervals_right +=
        interval && interval->low - finest_gap <= best && best <= interval->high + finest_gap ? 1
                                                                                              : 0;
  }
  if (given > 0) outcome.with_intervals = 1, outcome.intervals_right /= given;
  if (!result.gain) return outcome;
  const double fall =
      problem.mean(Vector::Zero(result.estimate.size())) - problem.mean(result.estimate);
  const double slack = finest_gap * std::abs(fall);
  outcome.gain_right =
      result.gain->low - slack <= fall && fall <= result.gain->high + slack ? 1 : 0;
  return outcome;
}

void print_row(std::string_view name, const Outcome& sum) {
  fmt::print("| {} | {:.2g} | {} of {} | {:.0f}% | {:.0f}% | {:.0f}% |\n", name,
             std::exp(sum.log_gap / sum.runs), sum.wasted, sum.runs,
             100 * sum.with_intervals / sum.runs,
             100 * sum.intervals_right / std::max(sum.with_intervals, 1.0),
             100 * sum.gain_right / sum.runs);
}

}  // namespace
}  // namespace dither::test

int main(int argc, char** argv) {
  using namespace dither::test;
  const std::size_t count = argc > 1 ? std::stoul(argv[1]) : 600;
  const std::size_t first = argc > 2 ? std::stoul(argv[2]) : 2000;
  fmt::print("| noise | gap left | no better | with intervals | intervals right | gain right |\n");
  for (const std::string_view way :
       {"all", "all, in real time", "all, searched globally", "all, by `spsa`"}) {
    const auto outcomes = in_parallel(count, [&](std::size_t k) {
      const DrawnProblem problem(first + k);
      dither::Study study = problem.study(first + k);
      study.realtime = way.ends_with("time");
      if (way.ends_with("globally")) study.search = dither::SearchScope::global;
      if (way.ends_with("`spsa`")) study.method = dither::Spsa();
      return judge(problem, problem.run(study));
    });
    std::map<std::string_view, Outcome> by_noise;
    Outcome all;
    for (std::size_t k = 0; k < count; ++k) {
      if (way == "all") by_noise[DrawnProblem(first + k).noise] += outcomes[k];
      all += outcomes[k];
    }
    for (const auto& [noise, sum] : by_noise) print_row(noise, sum);
    print_row(way, all);
  }
}
