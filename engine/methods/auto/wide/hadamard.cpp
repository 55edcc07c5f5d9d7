#include "engine/methods/auto/wide/hadamard.hpp"

#include <bit>
#include <numeric>

namespace dither::detail {
namespace {

bool is_prime(std::size_t odd) {
  for (std::size_t divisor = 3; divisor * divisor <= odd; divisor += 2) {
    if (odd % divisor == 0) return false;
  }
  return true;
}

/// Paley's matrices have one row more than a prime that leaves 3 when divided by 4.
std::size_t order_for(std::size_t size) {
  std::size_t prime = size | 3;
  while (!is_prime(prime)) prime += 4;
  return std::min(prime + 1, std::bit_ceil(size));
}

}  // namespace

HadamardSigns::HadamardSigns(const Space& space)
    : rows_(order_for(static_cast<std::size_t>(space.size()))),
      flips_(space.size()),
      next_(rows_.size()),
      kernels_(space.kernels) {
  std::iota(rows_.begin(), rows_.end(), 0U);
  if (std::has_single_bit(rows_.size())) return;
  const std::size_t prime = rows_.size() - 1;
  residues_.assign(2 * prime, -1);
  for (std::size_t k = 1; k < prime; ++k) {
    residues_[k * k % prime] = residues_[k * k % prime + prime] = 1;
  }
}

void HadamardSigns::reserve(std::size_t count, Random& random) {
  if (next_ + count <= rows_.size()) return;
  for (std::size_t k = rows_.size(); k > 1; --k) std::swap(rows_[k - 1], rows_[random.below(k)]);
  for (double& flip : flips_) flip = random.sign();
  next_ = 0;
}

void HadamardSigns::next(Vector& signs, Random& random) {
  reserve(1, random);
  const std::uint32_t row = rows_[next_++];
  if (residues_.empty()) {
    // Sylvester's doubling: each half of a row is the half before it, times one bit's sign.
    signs[0] = 1;
    for (Index filled = 1; filled < signs.size(); filled *= 2) {
      const Index count = std::min(filled, signs.size() - filled);
      signs.segment(filled, count) = ((row & filled) != 0 ? -1.0 : 1.0) * signs.head(count);
    }
    signs.array() *= flips_.array();
  } else if (row + 1 == rows_.size()) {
    signs = flips_;
  } else {
    kernels_->flip(signs.size(), &residues_[row], flips_.data(), signs.data());
  }
}

}  // namespace dither::detail
