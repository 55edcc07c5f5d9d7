// What auto makes of problems from the generators: by noise, by shape, posed in other ways, and by
// task. Usage: drawn [COUNT [FIRST_SEED]]
#include <fmt/format.h>

#include <map>

#include "tests/bench/in_parallel.hpp"
#include "tests/support/drawn_tasks.hpp"
#include "tests/support/outcome.hpp"

namespace dither::test {
namespace {

void print_heading(std::string_view kind) {
  fmt::print("\n| {} | gap left | no better | with intervals | intervals right | gain right |\n",
             kind);
}

void print_row(std::string_view name, const Outcome& sum) {
  fmt::print("| {} | {:.2g} | {} of {} | {:.0f}% | {} | {:.0f}% |\n", name, sum.gap(), sum.wasted,
             sum.runs, 100 * sum.with_intervals / sum.runs,
             sum.with_intervals > 0 ? fmt::format("{:.0f}%", 100 * sum.cover()) : "",
             100 * sum.gain_right / sum.runs);
}

void print_total(std::string_view name, const std::vector<Outcome>& outcomes) {
  Outcome all;
  for (const Outcome& one : outcomes) all += one;
  print_row(name, all);
}

void print_by(std::string_view DrawnProblem::* kind, const std::vector<Outcome>& outcomes,
              std::size_t first) {
  std::map<std::string_view, Outcome> sums;
  for (const Outcome& one : outcomes) sums[DrawnProblem(first++).*kind] += one;
  for (const auto& [name, sum] : sums) print_row(name, sum);
}

std::vector<Outcome> run_drawn(std::size_t count, std::size_t first, const auto& vary) {
  return in_parallel(count, [&](std::size_t k) {
    const DrawnProblem problem(first + k);
    Study study = problem.study(first + k);
    vary(study);
    return Outcome(problem, problem.run(study));
  });
}

void print_problems(std::size_t count, std::size_t first) {
  const auto plain = run_drawn(count, first, [](Study&) {});
  print_heading("noise");
  print_by(&DrawnProblem::noise, plain, first);
  print_heading("shape");
  print_by(&DrawnProblem::shape, plain, first);
  count /= 3;  // A global search takes some ten times as long.
  print_heading("way");
  print_total("as drawn", {plain.begin(), plain.begin() + static_cast<std::ptrdiff_t>(count)});
  print_total("in real time", run_drawn(count, first, [](Study& one) { one.realtime = true; }));
  print_total("searched globally",
              run_drawn(count, first, [](Study& one) { one.search = SearchScope::global; }));
  print_total("by `spsa`", run_drawn(count, first, [](Study& one) { one.method = Spsa(); }));
}

void print_tasks(std::size_t count, std::size_t first) {
  print_heading("task");
  for (const TaskKind& kind : every_task) {
    print_total(kind.name, in_parallel(count, [&](std::size_t k) {
                  const FieldProblem task = kind.draw(first + k);
                  return Outcome(task, task.run(first + k));
                }));
  }
}

}  // namespace
}  // namespace dither::test

int main(int argc, char** argv) {
  using namespace dither::test;
  constexpr std::size_t for_each_noise = 60;
  const std::size_t noises = drawing::every_noise.size();
  const std::size_t count = argc > 1 ? std::stoul(argv[1]) : for_each_noise * noises;
  const std::size_t first = argc > 2 ? std::stoul(argv[2]) : 910'000;
  print_problems(count, first);
  print_tasks(std::max<std::size_t>(count / noises, 1), first);
}
