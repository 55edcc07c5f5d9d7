// Drawn plants whose outputs are to meet targets, by the kind of noise.
// Usage: outputs [COUNT [FIRST_SEED]]
#include <fmt/format.h>

#include <map>

#include "tests/bench/in_parallel.hpp"
#include "tests/support/drawn_outputs.hpp"

int main(int argc, char** argv) {
  using namespace dither::test;
  const std::size_t count = argc > 1 ? std::stoul(argv[1]) : 384;
  const std::uint64_t first = argc > 2 ? std::stoul(argv[2]) : 96'000;
  const auto outcomes = in_parallel(count, [&](std::size_t k) {
    DrawnOutputs problem(first + k);
    return std::pair(problem.noise, OutputOutcome(problem, problem.run(problem.study(first + k))));
  });
  std::map<std::string_view, OutputOutcome> by_noise;
  for (const auto& [noise, outcome] : outcomes) by_noise[noise] += outcome;
  fmt::print(
      "| noise | gap left | times the floor | stuck | warned | intervals right | gain right |\n");
  const auto share = [](double part, double whole) {
    return whole > 0 ? fmt::format("{:.0f}%", 100 * part / whole) : "";
  };
  for (const std::string_view noise : DrawnOutputs::noises) {
    const OutputOutcome& all = by_noise[noise];
    fmt::print("| {} | {:.1g} | {:.2g} | {} of {} | {} | {} | {} |\n", noise, all.gap(),
               all.excess(), all.stuck, all.runs, all.warned,
               share(all.intervals_right, all.intervals), share(all.gain_right, all.noisy));
  }
}
