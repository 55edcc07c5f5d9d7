#pragma once

#include <coroutine>
#include <utility>

#include "engine/search/search_state.hpp"

namespace dither::detail {

/// `co_await Measurement()` suspends the search until some pair has both of its readings.
struct Measurement {};

/// A lazy, move-only coroutine that yields pairs and awaits their measurements.
/// An exception inside it reaches whoever resumed it, and ends it.
class [[nodiscard]] Search {
 public:
  struct promise_type;

  Search(Search&& other) noexcept : handle_(std::exchange(other.handle_, {})) {}
  Search& operator=(Search other) noexcept {
    std::swap(handle_, other.handle_);
    return *this;
  }
  ~Search() {
    if (handle_) handle_.destroy();
  }

  struct promise_type {
    struct Arrival : std::suspend_always {
      explicit Arrival(promise_type& waiting) : promise(&waiting) {}
      [[nodiscard]] Slot& await_resume() const noexcept { return *promise->measured; }
      promise_type* promise;
    };

    Search get_return_object() { return Search(Handle::from_promise(*this)); }
    std::suspend_always initial_suspend() noexcept { return {}; }
    std::suspend_always final_suspend() noexcept { return {}; }
    std::suspend_always yield_value(const Pair& pair) noexcept {
      yielded = &pair;
      return {};
    }
    Arrival await_transform(Measurement /*tag*/) noexcept { return Arrival(*this); }
    void return_void() noexcept {}
    void unhandled_exception() { throw; }

    const Pair* yielded = nullptr;
    Slot* measured = nullptr;
  };

  /// Runs to the next yielded pair. Null means that the search awaits a measurement or has ended.
  const Pair* next() {
    handle_.promise().yielded = nullptr;
    if (!handle_.done()) handle_.resume();
    return handle_.promise().yielded;
  }

  /// Supplies what the search awaits; next() then resumes it.
  void deliver(Slot& measured) { handle_.promise().measured = &measured; }

 private:
  using Handle = std::coroutine_handle<promise_type>;
  explicit Search(Handle handle) : handle_(handle) {}

  Handle handle_;
};

/// `state` must outlive the search. A new search over a copy of it carries on from the same place.
Search search(SearchState* state);

}  // namespace dither::detail
