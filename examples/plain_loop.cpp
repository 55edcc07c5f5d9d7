// Ask and tell in a loop of your own.
#include "plant.hpp"

int main() {
  Plant plant;
  dither::Optimiser optimiser(Plant::study(200));
  while (const dither::Pair* pair = optimiser.ask()) {
    const double plus = plant.ripple(pair->plus);
    const double minus = plant.ripple(pair->minus);
    optimiser.tell(pair->id, plus, minus);
  }
  print(optimiser.result());
}
