// auto with `compare`, beside spsa with the best gain of seven, on games.
#include <fmt/format.h>

#include <algorithm>

#include "tests/bench/in_parallel.hpp"
#include "tests/support/game.hpp"

namespace dither::test {
namespace {

double mean_of(const std::vector<double>& values) {
  return Eigen::Map<const Vector>(values.data(), std::ssize(values)).mean();
}

double best_spsa(const Game& game, std::size_t seeds, double gamma) {
  double least = detail::infinity;
  for (const double scale : {0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0}) {
    least = std::min(least, mean_of(in_parallel(seeds, [&](std::size_t k) {
                       return game.play(game.spsa_study(k + 1, scale, gamma)).weakness_left;
                     })));
  }
  return least;
}

void print_row(const Game& game, std::size_t seeds) {
  const auto outcomes =
      in_parallel(seeds, [&](std::size_t k) { return game.play(game.study(k + 1)); });
  const Vector best = game.best();
  std::vector<double> left;
  std::vector<double> covers;
  for (const auto& [result, weakness_left] : outcomes) {
    left.push_back(weakness_left);
    for (Eigen::Index i = 0; const auto& interval : result.interval) {
      if (interval) covers.push_back(interval->low <= best[i] && best[i] <= interval->high ? 1 : 0);
      ++i;
    }
  }
  fmt::print("| {} | {} | {} | {:.2g} | {:.2g} | {:.2g} | {:.0f}% | {:.0f}% |\n", game.name,
             game.size, game.pairs, mean_of(left), best_spsa(game, seeds, Spsa().gamma),
             best_spsa(game, seeds, 0),
             100.0 * static_cast<double>(covers.size()) / static_cast<double>(seeds * game.size),
             covers.empty() ? 0 : 100 * mean_of(covers));
}

}  // namespace
}  // namespace dither::test

int main(int argc, char** argv) {
  using dither::test::Game;
  const std::size_t seeds = argc > 1 ? std::strtoul(argv[1], nullptr, 10) : 20;
  fmt::print("| game | parameters | pairs | auto | spsa | spsa, gamma = 0 | intervals | right |\n");
  for (const Game& game :
       {Game{.name = "decisive", .size = 2, .pairs = 500, .cost = 1, .draws = 0},
        Game{.name = "few", .size = 3, .pairs = 5000, .cost = 0.02},
        Game{.name = "usual", .size = 8, .pairs = 20'000, .cost = 0.01},
        Game{.name = "uneven", .size = 8, .pairs = 20'000, .cost = 0.01, .spread = 2.5},
        Game{.name = "skewed", .size = 6, .pairs = 20'000, .cost = 0.02, .skew = 0.5},
        Game{.name = "coupled", .size = 8, .pairs = 20'000, .cost = 0.02, .coupling = 0.45},
        Game{.name = "many", .size = 20, .pairs = 30'000, .cost = 0.004},
        Game{.name = "very many", .size = 100, .pairs = 40'000, .cost = 0.002}}) {
    dither::test::print_row(game, seeds);
  }
}
