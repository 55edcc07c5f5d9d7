#pragma once

#include <utility>

#include <asio/cancellation_signal.hpp>
#include <exception>
#include <functional>
#include <list>
#include <memory>
#include <vector>

#include "adapters/system/waiting.hpp"

// Coroutines that run side by side on one strand.
namespace dither::detail {

class Tasks {
 public:
  using Completion = std::function<void(const std::exception_ptr&)>;

  explicit Tasks(const asio::any_io_executor& strand);

  /// What the task throws goes to `done`, or nowhere.
  void spawn(asio::awaitable<void> task, Completion done = {});
  /// Cancels those that are running now. One of them may call it.
  void cancel();
  asio::awaitable<void> join();
  [[nodiscard]] bool is_idle() const { return shared_->running.empty(); }

 private:
  struct Shared {
    explicit Shared(const asio::any_io_executor& strand) : idle(strand) {}

    std::list<std::shared_ptr<asio::cancellation_signal>> running;
    Event idle;
  };

  asio::any_io_executor strand_;
  std::shared_ptr<Shared> shared_;
};

/// Something that one coroutine at a time may use, in the order of asking.
class Line {
 public:
  /// Holds lines until it is destroyed.
  class Turn {
   public:
    Turn() = default;
    Turn(const Turn&) = delete;
    Turn& operator=(const Turn&) = delete;
    ~Turn();

    asio::awaitable<void> take(std::shared_ptr<Line> line);

   private:
    std::vector<std::shared_ptr<Line>> held_;
  };

 private:
  std::list<std::shared_ptr<asio::steady_timer>> waiting_;
  bool is_taken_ = false;
};

}  // namespace dither::detail
