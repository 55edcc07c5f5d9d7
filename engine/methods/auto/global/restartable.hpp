#pragma once

#include "engine/search/strategy.hpp"

namespace dither::detail {

/// A local search that a global one can hand over to.
class Restartable : public Strategy {
 public:
  /// Begins at `z`, in steps, in place of the start. It must not have seen a pair yet.
  virtual void restart_at(const Vector& z) = 0;
};

}  // namespace dither::detail
