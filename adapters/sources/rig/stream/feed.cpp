#include "adapters/sources/rig/stream/feed.hpp"

#include <asio/co_spawn.hpp>
#include <asio/ip/udp.hpp>
#include <asio/post.hpp>
#include <asio/use_awaitable.hpp>

#include "adapters/formats/text/encoding.hpp"
#include "adapters/formats/text/line_reader.hpp"
#include "adapters/safety/faults.hpp"
#include "adapters/system/address.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// Cuts bytes into lines that are not blank, in constant memory.
class LineCutter {
 public:
  explicit LineCutter(const std::string& read_end) {
    for (const char c : concat(std::string_view("\0\r\n", 3), read_end))
      is_end_[static_cast<unsigned char>(c)] = true;
  }

  void cut(std::string_view bytes, const auto& take) {
    constexpr std::size_t longest_line = 1 << 20;
    std::size_t begin = 0;
    for (std::size_t at = 0; at < bytes.size(); ++at) {
      if (!is_end(bytes[at])) continue;
      std::string_view line = bytes.substr(begin, at - begin);
      if (!begun_.empty()) line = begun_.append(line);
      if (!line.empty() && line.size() <= longest_line) take(line);
      begun_.clear();
      begin = at + 1;
    }
    if (begun_.size() <= longest_line) begun_ += bytes.substr(begin);
  }

  [[nodiscard]] bool is_end(char c) const { return is_end_[static_cast<unsigned char>(c)]; }
  [[nodiscard]] bool is_in_mid_line() const { return !begun_.empty(); }

 private:
  std::array<bool, 256> is_end_{};
  std::string begun_;
};

class WireFeed final : public Feed {
 public:
  WireFeed(const asio::any_io_executor& strand, FeedListener& listener,
           std::unique_ptr<ByteLink> wire, StreamDialect dialect)
      : Feed(strand, listener), wire_(std::move(wire)), dialect_(std::move(dialect)) {}

  asio::awaitable<void> write(const std::string& line) override {
    owed_ += dialect_.answers_a_command ? 1 : 0;
    return wire_->write(line);
  }

 private:
  asio::awaitable<void> pump() override {
    LineCutter cutter(dialect_.read_end);
    const auto take_line = [this](std::string_view line) { take(line); };
    while (is_open()) {
      co_await wire_->read_more();
      const std::string bytes = wire_->take_received();
      const bool is_drained = !wire_->has_more();
      cutter.cut(bytes, take_line);
      end_batch({bytes.size(), is_drained, cutter.is_in_mid_line()});
    }
  }

  void take(std::string_view line) {
    const bool is_whole = std::exchange(has_begun_, true);  // The first may have been joined late.
    const bool is_banner = !dialect_.banner.empty() && line.find(dialect_.banner) != line.npos;
    const bool is_answer = owed_ > 0 && dialect_.answers_a_command(trimmed(line));
    if (is_answer || is_banner) answer(std::string(line) + dialect_.read_end);
    if (is_answer) --owed_;
    if (is_whole && !is_answer && !is_banner) hear({}, line);
  }

  void hang_up() override { wire_->close(); }

  std::unique_ptr<ByteLink> wire_;
  StreamDialect dialect_;
  int owed_ = 0;
  bool has_begun_ = false;
};

class DatagramFeed final : public Feed {
 public:
  DatagramFeed(const asio::any_io_executor& strand, FeedListener& listener,
               const std::string& address, const std::string& read_end)
      : Feed(strand, listener), socket_(strand), cutter_(read_end), datagram_(1 << 16, '\0') {
    constexpr int buffer_bytes = 4 << 20;  // The system may allow less.
    const HostAndPort parts = split_address(address);
    const asio::ip::udp::endpoint here =
        *asio::ip::udp::resolver(strand).resolve(parts.host, parts.port).begin();
    socket_.open(here.protocol());
    std::error_code refused;
    socket_.set_option(asio::socket_base::receive_buffer_size(buffer_bytes), refused);
    socket_.bind(here);
    socket_.non_blocking(true);
  }

 private:
  asio::awaitable<void> pump() override {
    constexpr int most_at_once = 256;
    while (is_open()) {
      std::size_t size =
          co_await socket_.async_receive(asio::buffer(datagram_), asio::use_awaitable);
      FeedListener::Batch batch{.is_drained = false};
      for (int count = 1; !batch.is_drained; ++count) {
        take(std::string_view(datagram_).substr(0, size));
        batch.bytes += size;
        if (count == most_at_once) break;
        std::error_code none_left;
        size = socket_.receive(asio::buffer(datagram_), 0, none_left);
        batch.is_drained = static_cast<bool>(none_left);
      }
      batch.ends_in_mid_line = cutter_.is_in_mid_line();
      end_batch(batch);
    }
  }

  /// A sender that ends its lines may be a bridge, which cuts datagrams anywhere.
  void take(std::string_view datagram) {
    const auto take_line = [this](std::string_view line) { hear({}, line); };
    ends_its_lines_ |= !datagram.empty() && cutter_.is_end(datagram.back());
    cutter_.cut(datagram, take_line);
    if (!ends_its_lines_) cutter_.cut("\n", take_line);
  }

  void hang_up() override {
    std::error_code ignored;
    socket_.close(ignored);
  }

  asio::ip::udp::socket socket_;
  LineCutter cutter_;
  std::string datagram_;
  bool ends_its_lines_ = false;
};

class FileFeed final : public Feed {
 public:
  FileFeed(const asio::any_io_executor& strand, FeedListener& listener,
           const std::filesystem::path& path)
      : Feed(strand, listener), lines_(path, true) {
    // Its beginning shows its encoding, and only UTF-8 can be taken up in the middle.
    bool is_old = lines_.pull() == Pull::item;
    const std::optional<FileStamp> stamp = stamp_of(path);
    if (is_old && stamp && lines_.can_be_read_again() && !lines_.is_wide()) {
      lines_.skip_to(stamp->size, 0);
      may_be_torn_ = true;
    }
    while (is_old && lines_.is_wide()) is_old = lines_.pull() == Pull::item;
    may_be_torn_ |= lines_.is_in_mid_line();
  }

 private:
  asio::awaitable<void> pump() override {
    constexpr Duration poll = std::chrono::milliseconds(1);
    constexpr int most_at_once = 4096;
    double absent_at = steady_seconds();
    while (is_open()) {
      FeedListener::Batch batch{.is_drained = false, .absent_at = absent_at};
      absent_at = steady_seconds();
      for (int count = 0; count < most_at_once && !batch.is_drained; ++count) {
        const Pull pulled = lines_.pull();
        if (pulled == Pull::end) throw Error("link", "its writer has closed it");
        batch.is_drained = pulled == Pull::wait;
        if (batch.is_drained || std::exchange(may_be_torn_, false)) continue;
        batch.bytes += lines_.line().size() + 1;
        hear({}, lines_.line());
      }
      batch.ends_in_mid_line = lines_.is_in_mid_line();
      end_batch(batch);
      if (batch.is_drained) co_await sleep_for(poll);
      if (!batch.is_drained) co_await asio::post(strand(), asio::use_awaitable);
    }
  }

  void hang_up() override {}

  LineReader lines_;
  bool may_be_torn_ = false;
};

}  // namespace

void Feed::start() {
  listener_->connected();
  asio::co_spawn(strand_, pump(), [self = shared_from_this()](const std::exception_ptr& error) {
    if (!error || !self->is_open()) return;
    try {
      std::rethrow_exception(error);
    } catch (...) {
      self->cause_ = current_cause();
    }
    self->close();
  });
}

asio::awaitable<void> Feed::write(const std::string& /*line*/) {
  throw Error("link", "it takes no commands");
}

asio::awaitable<void> Feed::read_more(std::string& text) {
  while (answers_.empty() && is_open()) co_await answered_.wait();
  if (answers_.empty()) throw Error("link", cause_);
  take_answers(text);
}

void Feed::answer(std::string_view text) {
  constexpr std::size_t most_unread = 1 << 20;
  if (answers_.size() < most_unread) answers_ += text;
  answered_.notify_all();
}

void Feed::close() {
  if (!is_open()) return;
  std::exchange(listener_, nullptr)->lost(cause_);
  hang_up();
  answered_.notify_all();
}

std::shared_ptr<Feed> wire_feed(const asio::any_io_executor& strand, FeedListener& listener,
                                std::unique_ptr<ByteLink> wire, StreamDialect dialect) {
  return std::make_shared<WireFeed>(strand, listener, std::move(wire), std::move(dialect));
}

std::shared_ptr<Feed> datagram_feed(const asio::any_io_executor& strand, FeedListener& listener,
                                    const std::string& address, const std::string& read_end) {
  return std::make_shared<DatagramFeed>(strand, listener, address, read_end);
}

std::shared_ptr<Feed> file_feed(const asio::any_io_executor& strand, FeedListener& listener,
                                const std::filesystem::path& path) {
  return std::make_shared<FileFeed>(strand, listener, path);
}

}  // namespace dither::detail
