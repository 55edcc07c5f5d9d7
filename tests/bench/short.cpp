// What auto makes of short tasks from the generators. Usage: short [COUNT [FIRST_SEED]]
#include <fmt/format.h>

#include "tests/bench/in_parallel.hpp"
#include "tests/support/small_budgets.hpp"

int main(int argc, char** argv) {
  using namespace dither::test;
  const std::size_t count = argc > 1 ? std::stoul(argv[1]) : 60;
  const std::size_t first = argc > 2 ? std::stoul(argv[2]) : 910'000;
  fmt::print(
      "| task | gap left | no better | in plates of 16 readings | with twice the readings |\n");
  for (const ShortKind& kind : every_short_task) {
    const auto gaps = [&](std::uint64_t in_flight, std::uint64_t times) {
      const std::vector<double> all = in_parallel(count, [&](std::size_t k) {
        ShortTask task = kind.draw(first + k);
        task.study.in_flight = in_flight;
        task.study.pairs = times * task.study.pairs.value_or(0);
        return task.gap(task.run(first + k));
      });
      return Eigen::ArrayXd(Eigen::Map<const Eigen::ArrayXd>(all.data(), std::ssize(all)));
    };
    const auto mean = [](const Eigen::ArrayXd& all) { return std::exp(all.log().mean()); };
    const Eigen::ArrayXd plain = gaps(1, 1);
    fmt::print("| {} | {:.2g} | {} of {} | {:.2g} | {:.2g} |\n", kind.name, mean(plain),
               (plain > 0.99).count(), count, mean(gaps(8, 1)), mean(gaps(1, 2)));
  }
}
