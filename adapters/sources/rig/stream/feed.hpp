#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include <optional>
#include "adapters/system/link.hpp"
#include "adapters/system/waiting.hpp"

namespace dither::detail {

/// Is given all that a Feed hears, as it arrives.
class FeedListener {
 public:
  /// Lines that were read in one go.
  struct Batch {
    std::size_t bytes = 0;
    bool is_drained = true;  ///< No more were waiting.
    bool ends_in_mid_line = false;
    /// For a peer that is polled: when it last had none. They may have been there ever since.
    std::optional<double> absent_at{};
  };

  FeedListener() = default;
  FeedListener(const FeedListener&) = delete;
  FeedListener& operator=(const FeedListener&) = delete;
  virtual ~FeedListener() = default;

  virtual void connected() = 0;
  /// `topic` is empty but for MQTT.
  virtual void hear(std::string_view topic, std::string_view line) = 0;
  virtual void end_batch(const Batch& batch) = 0;
  virtual void lost(const std::string& cause) = 0;
};

/// A peer that talks unasked. A task reads it for as long as it is open, so nothing waits in a
/// buffer of ours. Samples go to the listener, and only the answers to commands go on to the link.
class Feed : public Gateway, public std::enable_shared_from_this<Feed> {
 public:
  Feed(const asio::any_io_executor& strand, FeedListener& listener)
      : strand_(strand), listener_(&listener), answered_(strand) {}

  void start();

  asio::awaitable<void> write(const std::string& line) override;
  asio::awaitable<void> read_more(std::string& text) final;
  void take_answers(std::string& text) final { text += std::exchange(answers_, {}); }
  void close() final;
  [[nodiscard]] bool is_open() const final { return listener_ != nullptr; }

 protected:
  /// Reads until it is closed, or throws.
  virtual asio::awaitable<void> pump() = 0;
  /// Lets go of the peer at once, which ends the pump's wait.
  virtual void hang_up() = 0;

  void hear(std::string_view topic, std::string_view line) {
    if (is_open()) listener_->hear(topic, line);
  }
  void end_batch(const FeedListener::Batch& batch) {
    if (is_open()) listener_->end_batch(batch);
  }
  void answer(std::string_view text);
  [[nodiscard]] const asio::any_io_executor& strand() const { return strand_; }

 private:
  asio::any_io_executor strand_;
  FeedListener* listener_;
  Event answered_;
  std::string answers_, cause_ = "the connection is closed";
};

/// How a stream's lines end, and which of those that are no samples the conversation is to see.
struct StreamDialect {
  std::string read_end, banner;
  std::function<bool(std::string_view)> answers_a_command;  ///< Empty if none is answered.
};

// Each throws Error or std::system_error if it cannot be opened.

std::shared_ptr<Feed> wire_feed(const asio::any_io_executor& strand, FeedListener& listener,
                                std::unique_ptr<ByteLink> wire, StreamDialect dialect);
/// Listens at "HOST:PORT".
std::shared_ptr<Feed> datagram_feed(const asio::any_io_executor& strand, FeedListener& listener,
                                    const std::string& address, const std::string& read_end);
/// Follows what is added from now on.
std::shared_ptr<Feed> file_feed(const asio::any_io_executor& strand, FeedListener& listener,
                                const std::filesystem::path& path);

}  // namespace dither::detail
