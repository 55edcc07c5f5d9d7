#pragma once

#include <array>
#include <coroutine>
#include <cstdint>
#include <memory>
#include <type_traits>
#include <utility>

#include "dither/result.hpp"
#include "dither/study.hpp"

// What a method is made of, be it one of ours or one of your own. See docs/own-method.md.
namespace dither {

namespace detail {
class KnownConstraints;
struct Problem;
class Run;

struct Slot;

/// Awaited by a method that writes its pairs straight into the run's storage.
struct Turn {};
}  // namespace detail

/// A pair as it was really applied, and its readings.
/// Channel 0 is the loss, with its sign turned if the goal is a maximum; the study's measured
/// constraints follow it.
struct MeasuredPair {
  MeasuredPair(Eigen::Index size, Eigen::Index channels) : pair(size), readings(channels, 2) {}

  [[nodiscard]] double reading(Side side, Eigen::Index channel = 0) const {
    return readings(channel, static_cast<Eigen::Index>(side));
  }
  [[nodiscard]] double half_difference(Eigen::Index channel = 0) const {
    return readings(channel, 0) / 2 - readings(channel, 1) / 2;
  }
  [[nodiscard]] double mean(Eigen::Index channel = 0) const {
    return readings(channel, 0) / 2 + readings(channel, 1) / 2;
  }

  [[nodiscard]] bool is_skipped(Side side) const { return skipped[static_cast<std::size_t>(side)]; }
  [[nodiscard]] bool is_whole() const { return !skipped[0] && !skipped[1]; }

  Pair pair;
  Eigen::MatrixX2d readings;  ///< A row for each channel: plus, then minus.
  /// Sides that could not be measured. Such a side holds the other's readings, or else zeros.
  std::array<bool, 2> skipped{};
};

/// A lazy, move-only coroutine in which `co_yield pair` gives that pair's MeasuredPair, valid until
/// the next `co_yield`. An exception inside it reaches whoever resumed it, and ends it.
class [[nodiscard]] Search {
 public:
  class promise_type {
   public:
    struct Arrival : std::suspend_always {
      explicit Arrival(promise_type& waiting) : promise(&waiting) {}
      // NOLINTNEXTLINE(modernize-use-nodiscard): the built-in methods read their own slot.
      const MeasuredPair& await_resume() const noexcept { return *promise->measured_; }
      promise_type* promise;
    };

    struct Opening : Arrival {
      using Arrival::Arrival;
      [[nodiscard]] detail::Slot& await_resume() const noexcept { return *promise->slot_; }
    };

    Search get_return_object() { return Search(Handle::from_promise(*this)); }
    std::suspend_always initial_suspend() noexcept { return {}; }
    std::suspend_always final_suspend() noexcept { return {}; }
    void return_void() noexcept {}
    void unhandled_exception() { throw; }

    Arrival yield_value(const Pair& pair) noexcept {
      yielded_ = &pair;
      return Arrival(*this);
    }

    /// Give the pair a name first: g++ 12 frees some temporaries in a `co_yield` twice.
    Arrival yield_value(const Pair&& unnamed) = delete;
    /// A method waits for nothing but readings, so that its run can be replayed.
    void await_transform(auto&& anything) = delete;
    Opening await_transform(detail::Turn /*turn*/) noexcept { return Opening(*this); }

   private:
    friend Search;
    const Pair* yielded_ = nullptr;
    const MeasuredPair* measured_ = nullptr;
    detail::Slot* slot_ = nullptr;
  };

  Search(Search&& other) noexcept : handle_(std::exchange(other.handle_, {})) {}
  Search& operator=(Search other) noexcept {
    std::swap(handle_, other.handle_);
    return *this;
  }
  ~Search() {
    if (handle_) handle_.destroy();
  }

 private:
  friend detail::Run;
  using Handle = std::coroutine_handle<promise_type>;
  explicit Search(Handle handle) : handle_(handle) {}

  /// Runs to the next `co_yield`. Returns false if the coroutine has returned instead.
  bool resume(const MeasuredPair* measured) {
    handle_.promise().measured_ = measured;
    handle_.resume();
    return !handle_.done();
  }
  void take_turn(detail::Slot& slot) {
    handle_.promise().slot_ = &slot;
    handle_.resume();
  }
  [[nodiscard]] const Pair* yielded() const { return handle_.promise().yielded_; }

  Handle handle_;
};

/// A checked study, in the terms that a method needs. Vectors are in the parameters' own units.
class SearchSpace {
 public:
  explicit SearchSpace(std::shared_ptr<const detail::Problem> problem);

  [[nodiscard]] const Study& study() const;
  /// Draw every random number from this, or the run cannot be replayed.
  [[nodiscard]] std::uint64_t seed() const;
  [[nodiscard]] const Vector& start() const;
  /// The largest half-distance between a pair's points, for a pair around `x`.
  [[nodiscard]] Vector steps(const Vector& x) const;
  /// The nearest setting within the bounds.
  [[nodiscard]] Vector clamp(const Vector& x) const;

  /// q(x) for each known constraint, in the study's order: at most 0 where it holds.
  [[nodiscard]] Vector constraints(const Vector& x) const;
  /// A column for the gradient of each of those.
  [[nodiscard]] Eigen::MatrixXd gradients(const Vector& x) const;

 private:
  void require_setting(const Vector& x) const;

  std::shared_ptr<const detail::Problem> problem_;
  std::shared_ptr<detail::KnownConstraints> known_;
};

/// The state of a method, and the coroutine that works on it.
class Algorithm {
 public:
  virtual ~Algorithm() = default;

  /// Yields pairs and learns from them. One runs for each pair that may be in flight, so what they
  /// share belongs in this object. Returning ends the run, for the reason `precision`.
  virtual Search search() = 0;

  /// The setting that is being probed around.
  [[nodiscard]] virtual Vector centre() const = 0;

  /// May improve on `result`, whose estimate is the centre: intervals, gains, warnings and so on.
  virtual void conclude(Result& /*result*/) const {}

 protected:
  Algorithm() = default;
  Algorithm(const Algorithm&) = default;
  Algorithm& operator=(const Algorithm&) = default;
};

/// For Study::custom_method. `Own` is an Algorithm that is made from the SearchSpace and `options`.
template <typename Own, typename... Options>
  requires std::is_base_of_v<Algorithm, Own>
[[nodiscard]] CustomMethod make_method(std::string name, int version, Options... options) {
  auto make = [... kept = std::move(options)](const SearchSpace& space) {
    return std::make_unique<Own>(space, kept...);
  };
  return CustomMethod(std::move(name), version, std::move(make));
}

}  // namespace dither
