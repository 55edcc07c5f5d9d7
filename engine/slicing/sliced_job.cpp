#include "engine/slicing/sliced_job.hpp"

#include <utility>

#include "engine/slicing/pace.hpp"

namespace dither::detail {
namespace {

thread_local SlicedJob* running_job = nullptr;

}  // namespace

// Never inlined: a job may go on in another thread, so no caller may keep this thread's address.
[[gnu::noinline]] void pace(std::ptrdiff_t operations) {
  SlicedJob* const job = running_job;
  if (job == nullptr) return;
  if (job->lead.spent > 0 && job->lead.spent + operations > job->slice_) job->fiber_.suspend();
  job->lead.spent += operations;
}

[[gnu::noinline]] bool is_paced() { return running_job != nullptr; }

SlicedJob::SlicedJob(std::function<void()> body, std::ptrdiff_t slice)
    : body_(std::move(body)), slice_(slice), fiber_(&run, this) {}

void SlicedJob::run(void* self) {
  auto& job = *static_cast<SlicedJob*>(self);
  try {
    job.body_();
  } catch (...) {
    job.thrown_ = std::current_exception();
  }
  job.is_running_ = false;
}

void SlicedJob::resume() {
  SlicedJob* const outer = std::exchange(running_job, this);
  fiber_.resume();
  running_job = outer;
}

void SlicedJob::begin_slice() {
  if (lead.slices > 0) {
    --lead.slices;
  } else {
    lead.spent = 0;
  }
}

bool SlicedJob::advance() {
  if (is_running_) resume();
  if (is_running_ || lead.slices > 0) return false;
  lead.is_under_way = false;
  if (thrown_) std::rethrow_exception(std::exchange(thrown_, nullptr));
  return true;
}

void SlicedJob::run_ahead() {
  while (is_running_) {
    ++lead.slices;
    lead.spent = 0;
    resume();
  }
}

}  // namespace dither::detail
