// What tracking loses, beside the best of a grid of constant-gain loops.
// Usage: tracking [SEEDS [NAME...]], on plants that steered the design; or tracking drawn [COUNT].
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <map>

#include "tests/bench/in_parallel.hpp"
#include "tests/support/drifting_plant.hpp"

namespace dither::test {
namespace {

/// A plant, and the middle of the grid of tunings that is tried on it.
struct Trial {
  DriftingPlant plant;
  double width, gain;
};

Trial varied(Trial trial, const char* suffix, double DriftingPlant::* key, double value) {
  trial.plant.name += suffix;
  trial.plant.*key = value;
  return trial;
}

Trial clouded(Trial trial, const char* suffix, double spell, double edge) {
  trial.plant.name += suffix;
  trial.plant.clouds.spell = spell;
  trial.plant.clouds.edge = edge;
  return trial;
}

std::vector<Trial> trials() {
  const Trial panel{solar_panel({}), 0.4, 3};
  const Trial small{drifting_array(7, 0.005), 0.04, 0.2};
  const Trial large{drifting_array(36, 0.002), 0.04, 0.2};
  const Trial bowl{drifting_bowl(4, 0.005), 0.1, 0.03};
  const Trial wide_bowl{drifting_bowl(24, 0.005), 0.1, 0.015};
  return {small,
          {drifting_array(18, 0.003), 0.04, 0.2},
          large,
          {drifting_array(100, 0.001), 0.06, 0.3},
          {drifting_array(2, 0.01), 0.04, 0.2},
          varied({small.plant, 0.02, 0.05}, "-slow", &DriftingPlant::walk, 0.0005),
          varied({small.plant, 0.06, 0.4}, "-fast", &DriftingPlant::walk, 0.03),
          varied({small.plant, 0.1, 0.1}, "-noisy", &DriftingPlant::noise_sd, 0.02),
          varied(small, "-ramp", &DriftingPlant::ramp, 0.003),
          varied(large, "-ramp", &DriftingPlant::ramp, 0.001),
          varied(small, "-jump", &DriftingPlant::jump, std::numbers::pi),
          varied(large, "-jump", &DriftingPlant::jump, std::numbers::pi),
          bowl,
          varied(bowl, "-bounded", &DriftingPlant::bound, 1.5),
          varied({drifting_bowl(6, 0.005, 30), 0.05, 0.008}, "-uneven", &DriftingPlant::ramp, 0),
          wide_bowl,
          varied(wide_bowl, "-bounded", &DriftingPlant::bound, 1.5),
          panel,
          clouded(panel, "-hazy", 300, 300),
          clouded(panel, "-cloudy", 150, 30),
          clouded(panel, "-shaded", 400, 1),
          clouded(small, "-hazy", 300, 300),
          clouded(small, "-shaded", 400, 1),
          clouded(large, "-hazy", 300, 300),
          {drifting_mirror(32, 0.0005), 0.04, 0.2}};
}

Tenths median_tenths(std::size_t seeds, const auto& run) {
  auto runs = in_parallel(seeds, [&](std::size_t k) { return run(k + 1); });
  std::ranges::sort(runs, {}, &Tenths::second_half);
  return runs[seeds / 2];
}

void print_row(const Trial& trial, std::size_t seeds) {
  const DriftingPlant& plant = trial.plant;
  const Tenths ours =
      median_tenths(seeds, [&](auto seed) { return plant.tracked(plant.study(seed)); });
  double tuned = detail::infinity;
  Tenths ratios{};  // To whichever tuning is best in that tenth.
  for (const double width : {0.5, 0.7, 1.0, 1.5}) {
    for (const double gain : {0.25, 0.5, 1.0, 2.0, 4.0}) {
      const Tenths theirs = median_tenths(seeds, [&](auto seed) {
        return plant.with_constant_gain(width * trial.width, gain * trial.gain, seed);
      });
      tuned = std::min(tuned, theirs.second_half());
      for (std::size_t k = 0; k < ratios.size(); ++k)
        ratios[k] = std::max(ratios[k], ours[k] / theirs[k]);
    }
  }
  fmt::print("| {} | {:.3g} | {:.3g} | {:.2f} | {:.2f} |\n", plant.name, ours.second_half(), tuned,
             ours.second_half() / tuned, fmt::join(ratios, " "));
}

/// The manual's figures are from these, so do not choose a constant by them.
struct DrawnTrial {
  DriftingPlant plant;
  std::string family, trouble;
  double ratio = 0;
  bool lost_lock = false;

  DrawnTrial() = default;
  explicit DrawnTrial(std::uint64_t seed) {
    detail::Random random(seed, 0x7ac);
    const auto between = [&](double low, double high) {
      return low * std::pow(high / low, random.uniform());
    };
    const auto size = static_cast<Eigen::Index>(between(2, 40));
    const double walk = between(0.003, 0.02) / std::sqrt(static_cast<double>(size));
    const double condition = between(1, 5);
    family = std::array{"array", "bowl", "panel"}[seed % 3];
    plant = family == "array"  ? drifting_array(size, walk)
            : family == "bowl" ? drifting_bowl(size, walk, condition)
                               : solar_panel({});
    plant.noise_sd *= between(0.25, 4);
    trouble = std::array{"walk", "ramp", "jump", "clouds"}[seed % 4];
    if (trouble == "ramp") plant.ramp = walk * between(0.1, 0.6);
    if (trouble == "jump") plant.jump = plant.spread;
    if (trouble == "clouds") {
      plant.clouds.spell = between(100, 1000);
      plant.clouds.edge = between(1, 300);
    }
    Result result;
    ratio = plant.tracked(plant.study(seed), &result).second_half() / tuned_loss(seed);
    lost_lock = !result.lock_losses.empty();
  }

  /// By hindsight on this very run.
  [[nodiscard]] double tuned_loss(std::uint64_t seed) const {
    double least = detail::infinity;
    for (int narrower = 0; narrower < 10; ++narrower) {
      for (int gentler = 0; gentler < 14; ++gentler) {
        const double width = plant.step * std::pow(0.7, narrower), gain = std::ldexp(16, -gentler);
        least = std::min(least, plant.with_constant_gain(width, gain, seed).second_half());
      }
    }
    return least;
  }
};

void print_drawn(std::size_t count) {
  std::map<std::string, std::vector<DrawnTrial>> groups;
  for (const DrawnTrial& one : in_parallel(count, [](std::size_t k) { return DrawnTrial(k); }))
    groups[one.family + ", " + one.trouble].push_back(one);
  fmt::print("| plant | median ratio | ninth decile | lock lost |\n");
  for (auto& [name, group] : groups) {
    std::ranges::sort(group, {}, &DrawnTrial::ratio);
    fmt::print("| {} | {:.2f} | {:.2f} | {} of {} |\n", name, group[group.size() / 2].ratio,
               group[group.size() * 9 / 10].ratio,
               std::ranges::count(group, true, &DrawnTrial::lost_lock), group.size());
  }
}

}  // namespace
}  // namespace dither::test

int main(int argc, char** argv) {
  const std::vector<std::string> names(argv + std::min(argc, 2), argv + argc);
  if (argc > 1 && std::string_view(argv[1]) == "drawn")
    return dither::test::print_drawn(names.empty() ? 480 : std::stoul(names[0])), 0;
  fmt::print("| plant | tracking loses | the tuned loop | ratio | ratio in each tenth |\n");
  for (const auto& trial : dither::test::trials()) {
    if (names.empty() || std::ranges::count(names, trial.plant.name) > 0) {
      dither::test::print_row(trial, argc > 1 ? std::stoul(argv[1]) : 9);
    }
  }
}
