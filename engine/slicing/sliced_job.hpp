#pragma once

#include <cstddef>
#include <exception>
#include <functional>

#include "engine/slicing/fiber.hpp"

namespace dither::detail {

/// Runs a function in slices of counted work. The function says what work it does with `pace`.
class SlicedJob {
 public:
  /// How far a job that has been run ahead is from being seen to end.
  struct Lead {
    std::ptrdiff_t slices = 0;
    std::ptrdiff_t spent = 0;  ///< Operations, in the slice in which it ends.
    bool is_under_way = false;
  };

  SlicedJob(std::function<void()> body, std::ptrdiff_t slice);

  void start() { lead.is_under_way = is_running_ = true; }
  [[nodiscard]] bool is_under_way() const { return lead.is_under_way; }

  void begin_slice();
  /// Spends what is left of the slice. Returns whether the job has ended, and throws if it threw.
  bool advance();

  /// Runs the function to its end now, so that what it works on can be copied. The job is still
  /// seen to end in the same slice, so nothing that follows is changed.
  void run_ahead();
  /// Takes the place of a job that has been run ahead.
  void copy_progress(const SlicedJob& other) {
    lead = other.lead;
    thrown_ = other.thrown_;
  }

  Lead lead;

 private:
  friend void pace(std::ptrdiff_t operations);
  static void run(void* self);
  void resume();

  std::function<void()> body_;
  std::ptrdiff_t slice_;
  Fiber fiber_;
  std::exception_ptr thrown_;
  bool is_running_ = false;
};

}  // namespace dither::detail
