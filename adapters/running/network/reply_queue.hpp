#pragma once

#include <cstdint>
#include <deque>
#include <string>
#include <string_view>

namespace dither::detail {

/// Keeps a client's replies in the order of its requests, though some are answered late.
class ReplyQueue {
 public:
  using Place = std::uint64_t;

  /// Where the next reply is appended.
  std::string& end() { return held_.empty() ? ready : held_.back().later; }

  /// Keeps the next place open. Later replies wait until it is filled.
  Place hold() {
    held_bytes_ += sizeof(Held) + (held_.empty() ? 0 : held_.back().later.size());
    held_.emplace_back();
    return first_ + held_.size() - 1;
  }

  void fill(Place place, std::string_view reply) {
    held_.at(place - first_).reply = reply;
    held_bytes_ += reply.size();
    for (; !held_.empty() && !held_.front().reply.empty(); held_.pop_front(), ++first_) {
      const Held& next = held_.front();
      ready.append(next.reply).append(next.later);
      held_bytes_ -= sizeof(Held) + next.reply.size() + (held_.size() > 1 ? next.later.size() : 0);
    }
  }

  [[nodiscard]] bool is_holding() const { return !held_.empty(); }
  [[nodiscard]] std::size_t held_bytes() const {
    return held_bytes_ + (held_.empty() ? 0 : held_.back().later.size());
  }

  std::string ready;  ///< The replies before the first open place.

 private:
  struct Held {
    std::string reply;  ///< Empty while the place is open.
    std::string later;  ///< The replies from here to the next place.
  };

  std::deque<Held> held_;
  Place first_ = 0;
  std::size_t held_bytes_ = 0;  ///< Without the last `later`, which is still growing.
};

}  // namespace dither::detail
