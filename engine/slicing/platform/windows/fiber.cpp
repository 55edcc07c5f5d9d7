#include "engine/slicing/fiber.hpp"

#include <windows.h>

#include <new>

namespace dither::detail {
namespace {

/// As much as a thread has on Linux, since a user's constraint function runs on it.
constexpr std::size_t stack_size = std::size_t{8} << 20;
/// The part that a refit uses is committed at once, so that no slice waits for it to grow.
constexpr std::size_t committed_size = std::size_t{1} << 20;

}  // namespace

struct Fiber::Contexts {
  static void WINAPI enter(void* contexts) {
    auto& self = *static_cast<Contexts*>(contexts);
    for (;;) {
      self.body(self.argument);
      ::SwitchToFiber(self.caller);
    }
  }

  void (*body)(void*);
  void* argument;
  void* own = nullptr;
  void* caller = nullptr;
};

Fiber::Fiber(void (*body)(void*), void* argument) : contexts_(new Contexts{body, argument}) {
  contexts_->own = ::CreateFiberEx(committed_size, stack_size, FIBER_FLAG_FLOAT_SWITCH,
                                   &Contexts::enter, contexts_.get());
  if (contexts_->own == nullptr) throw std::bad_alloc();
}

Fiber::~Fiber() { ::DeleteFiber(contexts_->own); }

// The thread stays a fiber afterwards, since turning it back would allocate on every call.
void Fiber::resume() {
#pragma GCC diagnostic ignored "-Warray-bounds"  // g++ 12 misreads MinGW's GetCurrentFiber.
  contexts_->caller = ::IsThreadAFiber()
                          ? ::GetCurrentFiber()
                          : ::ConvertThreadToFiberEx(nullptr, FIBER_FLAG_FLOAT_SWITCH);
  if (contexts_->caller == nullptr) throw std::bad_alloc();
  ::SwitchToFiber(contexts_->own);
}

void Fiber::suspend() { ::SwitchToFiber(contexts_->caller); }

}  // namespace dither::detail
