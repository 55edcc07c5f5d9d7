// The gap that auto leaves on the field problems.
// Usage: field [SEEDS [held-out | NAME...]]
#include <fmt/format.h>

#include "tests/bench/held_out_problems.hpp"
#include "tests/bench/in_parallel.hpp"
#include "tests/support/field_problems.hpp"

namespace dither::test {
namespace {

void print_row(const FieldProblem& problem, std::size_t seeds) {
  const auto results = in_parallel(seeds, [&](std::size_t k) { return problem.run(k + 1); });
  std::vector<double> gaps;
  int given = 0;
  int right = 0;
  for (const Result& result : results) {
    gaps.push_back(problem.gap(result));
    for (std::size_t i = 0; const auto& interval : result.interval) {
      const double best = problem.optimum[i++];
      if (!interval || problem.repeats) continue;
      ++given;
      right += interval->low <= best && best <= interval->high ? 1 : 0;
    }
  }
  std::ranges::sort(gaps);
  fmt::print("| {} | {:.2g} | {} | {:.2g} | {} | {} |\n", problem.name, gaps[seeds / 2],
             problem.target > 0 ? fmt::format("{:.2g}", problem.target) : "", gaps.back(),
             std::ranges::count_if(gaps, [](double gap) { return !(gap < 0.99); }),
             given > 0 ? fmt::format("{}% of {}", 100 * right / given, given) : "none given");
}

}  // namespace
}  // namespace dither::test

int main(int argc, char** argv) {
  using namespace dither::test;
  const std::vector<std::string> names(argv + std::min(argc, 2), argv + argc);
  const bool held_out = !names.empty() && names[0] == "held-out";
  fmt::print("| problem | gap left | target | worst | no better | intervals right |\n");
  for (const FieldProblem& problem : held_out ? held_out_problems() : field_problems()) {
    if (held_out || names.empty() || std::ranges::count(names, problem.name) > 0) {
      print_row(problem, argc > 1 ? std::stoul(argv[1]) : 15);
    }
  }
}
