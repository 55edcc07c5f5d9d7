#pragma once

#include <algorithm>
#include <atomic>
#include <thread>
#include <vector>

namespace dither::test {

/// The results of work(0) to work(count - 1), made on every core.
template <typename Work>
auto in_parallel(std::size_t count, const Work& work) {
  std::vector<decltype(work(count))> results(count);
  std::atomic<std::size_t> next = 0;
  std::vector<std::jthread> threads(std::max(std::thread::hardware_concurrency(), 1U));
  for (std::jthread& thread : threads) {
    thread = std::jthread([&] {
      for (std::size_t k = next++; k < count; k = next++) results[k] = work(k);
    });
  }
  threads.clear();
  return results;
}

}  // namespace dither::test
