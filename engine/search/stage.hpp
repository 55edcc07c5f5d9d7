#pragma once

#include "engine/search/strategy.hpp"

namespace dither::detail {

/// A Strategy that can run inside another.
class Stage : public Strategy {
 public:
  [[nodiscard]] Vector centre() const final {
    Vector setting;
    write_centre(setting);
    return setting;
  }

  /// Allocates only if `setting` has another size.
  virtual void write_centre(Vector& setting) const = 0;

  /// A pair that it has already been told was measured again, while it was too busy to give
  /// another.
  virtual void take_repeat(const Slot& /*slot*/) {}
};

/// A local search that another can hand over to.
class Restartable : public Stage {
 public:
  /// Begins at `z`, in steps, in place of the start. It must not have seen a pair yet.
  virtual void restart_at(const Vector& z) = 0;

  /// Whether it is near enough to the optimum for a tracker to take over. If so, it gives its
  /// centre and the diagonal of the loss's Hessian, in steps.
  virtual bool has_arrived(Vector& /*centre*/, Vector& /*curvature*/) { return false; }
};

/// A stage within another, which is copied with the rest.
template <typename Kind>
struct Owned : std::unique_ptr<Kind> {
  explicit Owned(std::unique_ptr<Kind> made) : std::unique_ptr<Kind>(std::move(made)) {}
  Owned(const Owned& other) : std::unique_ptr<Kind>(static_cast<Kind*>(other->clone().release())) {}
  Owned& operator=(const Owned&) = delete;

  void persist(Snapshot& kept) { this->get()->persist(kept); }
};

}  // namespace dither::detail
