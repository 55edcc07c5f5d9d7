// The pairs as a range: measure the first hundred, then catch a second optimiser up from the log.
#include <dither/pairs.hpp>
#include <range/v3/view/take.hpp>
#include <range/v3/view/zip.hpp>

#include "plant.hpp"

int main() {
  Plant plant;
  std::vector<std::pair<double, double>> log;
  dither::Optimiser first(Plant::study(200));
  for (const dither::Pair& pair : dither::pairs(first) | ranges::views::take(100)) {
    const double plus = plant.ripple(pair.plus);
    log.emplace_back(plus, plant.ripple(pair.minus));
    first.tell(pair.id, plus, log.back().second);
  }

  dither::Optimiser second(Plant::study(200));
  for (const auto& [pair, logged] : ranges::views::zip(dither::pairs(second), log)) {
    second.tell(pair.id, logged.first, logged.second);
  }
  print(second.result());
}
