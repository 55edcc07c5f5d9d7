#pragma once

#include <cstdint>
#include <vector>

#include "engine/numerics/random.hpp"
#include "engine/numerics/snapshot.hpp"
#include "engine/problem/space.hpp"

namespace dither::detail {

/// Sign vectors from a Hadamard matrix, with shuffled rows and random signs on its columns.
/// Over a whole block the parameters' signs are exactly orthogonal. The matrix is Sylvester's or
/// Paley's, whichever is smaller, so a block has few more rows than there are parameters.
class HadamardSigns {
 public:
  explicit HadamardSigns(const Space& space);

  [[nodiscard]] std::size_t block() const { return rows_.size(); }

  /// Starts a new block unless `count` more rows are left in this one.
  void reserve(std::size_t count, Random& random);
  void next(Vector& signs, Random& random);

  // Not kept: kernels_.
  void persist(Snapshot& kept) { kept(rows_, residues_, flips_, next_); }

 private:
  std::vector<std::uint32_t> rows_;
  std::vector<std::int8_t> residues_;  ///< Paley's: Legendre's symbol, twice over. Else empty.
  Vector flips_;
  std::size_t next_;
  const ProbeKernels* kernels_;
};

}  // namespace dither::detail
