#pragma once

#include <functional>
#include <vector>

namespace dither::test {

/// Runs pagmo's CMA-ES, with Hansen's usual population, for about `readings` calls of `read`.
[[gnu::visibility("default")]] void run_cma_es(const std::function<double(const double*)>& read,
                                               const std::vector<double>& start, double step,
                                               unsigned readings, unsigned seed);

}  // namespace dither::test
