// Adaptive optics: a simulated deformable mirror flattens a wavefront, from one noisy number a
// frame. It prints the Strehl ratio before and after, and the rate of the closed loop.
#include <chrono>
#include <dither/dither.hpp>
#include <iostream>
#include <random>

namespace {

constexpr int across = 32;
using Grid = Eigen::Array<double, across, across>;

class Telescope {
 public:
  Telescope() {
    std::normal_distribution normal;
    for (int mode = 0; mode < 40; ++mode) {
      const auto line = Eigen::Array<double, across, 1>::LinSpaced(-1, 1);
      const Grid wave = 4 * normal(random_) * line.replicate<1, across>() +
                        4 * normal(random_) * line.transpose().replicate<across, 1>();
      aberration_ += 0.35 * (wave + 3 * normal(random_)).sin();
    }
  }

  /// Marechal's approximation. Each actuator also lifts its four neighbours a little.
  [[nodiscard]] double strehl(const dither::Vector& strokes) const {
    constexpr double coupling = 0.1;
    const Eigen::Map<const Grid> push(strokes.data());
    Grid phase = aberration_ + push;
    phase.topRows<across - 1>() += coupling * push.bottomRows<across - 1>();
    phase.bottomRows<across - 1>() += coupling * push.topRows<across - 1>();
    phase.leftCols<across - 1>() += coupling * push.rightCols<across - 1>();
    phase.rightCols<across - 1>() += coupling * push.leftCols<across - 1>();
    return std::exp(-(phase - phase.mean()).square().mean());
  }

  /// The logarithm of the light through a pinhole, with 0.01% noise.
  double photodiode(const dither::Vector& strokes) {
    return std::log(strehl(strokes)) + noise_(random_);
  }

 private:
  std::mt19937 random_{1};
  std::normal_distribution<double> noise_{0.0, 1e-4};
  Grid aberration_ = Grid::Zero();
};

}  // namespace

int main() {
  dither::Study study;
  for (int k = 0; k < across * across; ++k)
    study.parameters.emplace_back(std::to_string(k), 0.0, 0.1, -6.0, 6.0);
  study.pairs = 50'000;
  dither::Spsa gains;  // A loop that runs for ever keeps its gains constant.
  gains.a = 20;
  gains.alpha = gains.gamma = 0;
  study.method = gains;

  Telescope telescope;
  const double before = telescope.strehl(dither::Vector::Zero(Grid::SizeAtCompileTime));
  const auto began = std::chrono::steady_clock::now();
  const dither::Result result = dither::maximise(
      [&](const dither::Vector& strokes) { return telescope.photodiode(strokes); }, study);
  const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - began;
  std::cout << "Strehl ratio " << before << " to " << telescope.strehl(result.estimate) << '\n'
            << study.parameters.size() << " actuators at "
            << std::lround(static_cast<double>(result.pairs) / seconds.count())
            << " pairs a second, the simulation included\n";
}
