#include "engine/slicing/fiber.hpp"

#include <sys/mman.h>
#include <ucontext.h>

#include <csignal>
#include <cstdint>
#include <cstring>
#include <new>

// The sanitizers must be told when the stack changes. These are null unless one is linked.
// NOLINTBEGIN(*-reserved-identifier,*-identifier-naming)
extern "C" {
[[gnu::weak]] void __sanitizer_start_switch_fiber(void** fake_stack, const void* bottom,
                                                  std::size_t size);
[[gnu::weak]] void __sanitizer_finish_switch_fiber(void* fake_stack, const void** bottom,
                                                   std::size_t* size);
[[gnu::weak]] void __asan_unpoison_memory_region(const volatile void* begin, std::size_t size);
}
// NOLINTEND(*-reserved-identifier,*-identifier-naming)

namespace dither::detail {
namespace {

/// As much as a thread has, since a user's constraint function runs on it.
constexpr std::size_t stack_size = std::size_t{8} << 20;
/// The part that a refit uses is touched at once, so that no slice waits for a page.
constexpr std::size_t touched_size = std::size_t{1} << 20;
/// Larger than any one frame, so that an overflow faults.
constexpr std::size_t guard_size = std::size_t{1} << 20;

}  // namespace

struct Fiber::Contexts {
  /// `makecontext` passes only ints, so the pointer comes in two halves.
  static void enter(unsigned high, unsigned low) {
    // NOLINTNEXTLINE(*-int-to-ptr)
    auto& self = *reinterpret_cast<Contexts*>((std::uint64_t{high} << 32) | low);
    self.arrive(nullptr);
    for (;;) {
      self.body(self.argument);
      self.leave();
    }
  }

  void arrive(void* fake_stack) {
    if (__sanitizer_finish_switch_fiber == nullptr) return;
    __sanitizer_finish_switch_fiber(fake_stack, &caller_bottom, &caller_size);
  }

  void leave() { arrive(swap(own, caller, caller_bottom, caller_size)); }

  static void* swap(ucontext_t& from, ucontext_t& to, const void* bottom, std::size_t size) {
    void* fake_stack = nullptr;
    if (__sanitizer_start_switch_fiber != nullptr)
      __sanitizer_start_switch_fiber(&fake_stack, bottom, size);
    ::swapcontext(&from, &to);
    return fake_stack;
  }

  void (*body)(void*) = nullptr;
  void* argument = nullptr;
  char* stack = nullptr;
  ucontext_t own{}, caller{};
  const void* caller_bottom = nullptr;
  std::size_t caller_size = 0;
};

Fiber::Fiber(void (*body)(void*), void* argument) : contexts_(new Contexts{body, argument}) {
  void* const mapped = ::mmap(nullptr, guard_size + stack_size, PROT_READ | PROT_WRITE,
                              MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);
  if (mapped == MAP_FAILED) throw std::bad_alloc();  // NOLINT(*-int-to-ptr)
  ::mprotect(mapped, guard_size, PROT_NONE);
  contexts_->stack = static_cast<char*>(mapped) + guard_size;
  std::memset(contexts_->stack + stack_size - touched_size, 0, touched_size);
  ucontext_t& own = contexts_->own;
  ::getcontext(&own);
  own.uc_stack = {.ss_sp = contexts_->stack, .ss_flags = 0, .ss_size = stack_size};
  const auto address =
      static_cast<std::uint64_t>(reinterpret_cast<std::uintptr_t>(contexts_.get()));
  ::makecontext(&own, reinterpret_cast<void (*)()>(&Contexts::enter), 2,
                static_cast<unsigned>(address >> 32), static_cast<unsigned>(address));
  // It is not read again, but ASan would wipe what it knows of the stack.
  own.uc_stack.ss_size = 0;
}

Fiber::~Fiber() {
  if (__asan_unpoison_memory_region != nullptr)
    __asan_unpoison_memory_region(contexts_->stack, stack_size);
  ::munmap(contexts_->stack - guard_size, guard_size + stack_size);
}

void Fiber::resume() {
  // A switch also sets the signal mask, which must stay the calling thread's.
  ::sigprocmask(SIG_BLOCK, nullptr, &contexts_->own.uc_sigmask);  // NOLINT(*-mt-unsafe): only reads
  void* const fake_stack =
      Contexts::swap(contexts_->caller, contexts_->own, contexts_->stack, stack_size);
  if (__sanitizer_finish_switch_fiber != nullptr)
    __sanitizer_finish_switch_fiber(fake_stack, nullptr, nullptr);
}

void Fiber::suspend() { contexts_->leave(); }

}  // namespace dither::detail
