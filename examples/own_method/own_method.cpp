// A method of your own on the paper's problem. Prints the distance from the optimum after 100, 1000
// and 4000 pairs, as a mean over 200 runs.
#include <dither/dither.hpp>
#include <iostream>

#include "../paper/rosen_suzuki.hpp"
#include "wang_spall.hpp"

int main() {
  constexpr int runs = 200;
  dither::Study study = rosen_suzuki::study();
  study.custom_method = dither::make_method<WangSpall>("wang-spall", 1);
  for (const int pairs : {100, 1000, 4000}) {
    study.pairs = pairs;
    double error = 0;
    for (int run = 1; run <= runs; ++run) {
      study.seed = run;
      error += rosen_suzuki::error(dither::minimise(rosen_suzuki::Noisy(run), study).estimate);
    }
    std::cout << pairs << " pairs: " << error / runs << '\n';
  }
}
