#pragma once

#include <memory>

namespace dither::detail {

/// A second stack, on which a function can be suspended at any depth. It runs on whichever thread
/// resumes it. Destroying it unwinds nothing, so the function must hold no resource while
/// suspended.
class Fiber {
 public:
  /// `body` is called again, with `argument`, whenever it has returned. It must not throw.
  Fiber(void (*body)(void*), void* argument);
  Fiber(const Fiber&) = delete;
  Fiber& operator=(const Fiber&) = delete;
  ~Fiber();

  /// Runs the body until it suspends or returns.
  void resume();
  /// To be called from within the body.
  void suspend();

 private:
  struct Contexts;
  std::unique_ptr<Contexts> contexts_;
};

}  // namespace dither::detail
