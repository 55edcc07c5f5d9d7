#pragma once

#include <bit>
#include <cstdint>
#include <numeric>
#include <vector>

#include "engine/numerics/random.hpp"
#include "engine/problem/space.hpp"

namespace dither::detail {

/// Sign vectors from a Hadamard matrix, with shuffled rows and random signs on its columns.
/// Over a whole block the parameters' signs are exactly orthogonal.
class HadamardSigns {
 public:
  explicit HadamardSigns(Index size)
      : rows_(std::bit_ceil(static_cast<std::size_t>(size))), flips_(size), next_(rows_.size()) {
    std::iota(rows_.begin(), rows_.end(), 0U);
  }

  [[nodiscard]] std::size_t block() const { return rows_.size(); }

  /// Starts a new block unless `count` more rows are left in this one.
  void reserve(std::size_t count, Random& random) {
    if (next_ + count <= rows_.size()) return;
    for (std::size_t k = rows_.size(); k > 1; --k) std::swap(rows_[k - 1], rows_[random.below(k)]);
    for (double& flip : flips_) flip = random.sign();
    next_ = 0;
  }

  void next(Vector& signs, Random& random) {
    reserve(1, random);
    const std::uint32_t row = rows_[next_++];
    // Sylvester's doubling: each half of a row is the half before it, times one bit's sign.
    signs[0] = 1;
    for (Index filled = 1; filled < signs.size(); filled *= 2) {
      const Index count = std::min(filled, signs.size() - filled);
      signs.segment(filled, count) = ((row & filled) != 0 ? -1.0 : 1.0) * signs.head(count);
    }
    signs.array() *= flips_.array();
  }

 private:
  std::vector<std::uint32_t> rows_;
  Vector flips_;
  std::size_t next_;
};

}  // namespace dither::detail
