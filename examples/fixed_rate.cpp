// A 1 kHz control loop: each tick reads what the last one applied, and tracks a drifting optimum.
#include <chrono>
#include <thread>

#include "plant.hpp"

int main() {
  using namespace std::chrono_literals;
  dither::Study study = Plant::study(1);
  study.pairs.reset();
  study.track = true;
  dither::Optimiser optimiser(study);
  Plant plant;

  const dither::Pair* pair = optimiser.ask();
  dither::Side side = dither::Side::plus;
  auto next_tick = std::chrono::steady_clock::now();
  for (int tick = 1; tick <= 1000; ++tick) {
    std::this_thread::sleep_until(next_tick += 1ms);
    plant.drift = tick / 2000.0;
    optimiser.tell(pair->id, side, plant.ripple((*pair)[side]));
    if (side == dither::Side::minus) pair = optimiser.ask();
    side = side == dither::Side::plus ? dither::Side::minus : dither::Side::plus;
  }
  print(optimiser.result());  // The best gain has drifted to 3.5.
}
