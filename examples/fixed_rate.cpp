// A 1 kHz control loop: each tick reads what the last one applied, and tracks a drifting optimum.
#include <chrono>
#include <thread>

#include "plant.hpp"

int main() {
  using namespace std::chrono_literals;
  using Clock = std::chrono::steady_clock;
  dither::Study study = Plant::study(1);
  study.pairs.reset();
  study.track = true;
  study.realtime = true;
  dither::Optimiser optimiser(study);
  Plant plant;

  const dither::Pair* pair = optimiser.ask();
  dither::Side side = dither::Side::plus;
  auto due = Clock::now();
  Clock::duration longest{};
  int missed = 0;
  for (int tick = 1; tick <= 1000; ++tick) {
    std::this_thread::sleep_until(due += 1ms);
    plant.drift = tick / 2000.0;
    const double ripple = plant.ripple((*pair)[side]);

    const auto began = Clock::now();
    optimiser.tell(pair->id, side, ripple);
    if (side == dither::Side::minus) pair = optimiser.ask();
    side = side == dither::Side::plus ? dither::Side::minus : dither::Side::plus;
    longest = std::max(longest, Clock::now() - began);
    missed += Clock::now() > due + 1ms ? 1 : 0;  // The system may also have woken it late.
  }
  print(optimiser.result());  // The best gain has drifted to 3.5.
  std::cout << missed << " ticks missed; the longest tell and ask took " << longest / 1us
            << " us\n";
}
