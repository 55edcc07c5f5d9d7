// Framing, from Modbus Messaging on TCP/IP V1.0b and Modbus over Serial Line V1.02.
#include "adapters/sources/rig/modbus/gateway.hpp"

#include <deque>

#include "adapters/sources/rig/modbus/request.hpp"
#include "adapters/system/waiting.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// It is no number and no acknowledgement, and the conversation takes it for line noise.
constexpr std::string_view garbled_frame = "\x7f (a Modbus frame with a wrong checksum)";

/// The lower byte goes first.
std::string crc_of(std::string_view frame) {
  constexpr unsigned polynomial = 0xa001;
  unsigned crc = 0xffff;
  for (const char byte : frame) {
    crc ^= static_cast<unsigned char>(byte);
    for (int bit = 0; bit < 8; ++bit) crc = crc >> 1 ^ ((crc & 1) != 0 ? polynomial : 0);
  }
  return {static_cast<char>(crc), static_cast<char>(crc >> 8)};
}

class ModbusGateway final : public Gateway {
 public:
  ModbusGateway(std::unique_ptr<ByteLink> wire, bool is_rtu, unsigned baud,
                std::function<ModbusAddressee()> addressee)
      : wire_(std::move(wire)), is_rtu_(is_rtu), baud_(baud), addressee_(std::move(addressee)) {}

  asio::awaitable<void> write(const std::string& line) override {
    const ModbusAddressee to = addressee_();
    std::optional<ModbusRequest> request;
    try {
      request.emplace(line, to.word_order);
    } catch (const Error& error) {
      answers_ += concat("ERR ", error.what(), "\n");
      co_return;
    }
    if (is_rtu_) co_await await_free_bus();
    while (!asked_.empty() && std::ssize(asked_) >= to.replies_owed) asked_.pop_front();
    const std::string body = static_cast<char>(to.unit) + request->pdu();
    const std::string id = modbus_word(++transactions_);
    const std::string frame =
        is_rtu_ ? body + crc_of(body) : id + modbus_word(0) + modbus_word(body.size()) + body;
    asked_.push_back({is_rtu_ ? body.substr(0, 1) : id, std::move(*request)});
    co_await wire_->write(frame);
    spoke_at_ = std::chrono::steady_clock::now();
  }

  asio::awaitable<void> read_more(std::string& text) override {
    while (answers_.empty()) {
      co_await wire_->read_more();
      take_frames(wire_->take_received());
    }
    text += std::exchange(answers_, {});
  }

  void take_answers(std::string& text) override {
    take_frames(wire_->take_unread());
    text += std::exchange(answers_, {});
  }

  void close() override { wire_->close(); }
  [[nodiscard]] bool is_open() const override { return wire_->is_open(); }

 private:
  struct Asked {
    std::string mark;  ///< What its answer begins with: the transaction, or over RTU the unit.
    ModbusRequest request;
  };

  /// Frames are told apart by silence, and a device that is still answering hears nothing.
  asio::awaitable<void> await_free_bus() {
    constexpr double silent_bits = 3.5 * 11;
    constexpr Duration least_silence = std::chrono::microseconds(1750);
    constexpr Duration time_to_answer = std::chrono::milliseconds(100);
    const std::chrono::duration<double> by_baud(baud_ > 0 ? silent_bits / baud_ : 0);
    const Duration silence = asked_.empty()
                                 ? std::max(least_silence, std::chrono::ceil<Duration>(by_baud))
                                 : time_to_answer;
    co_await sleep_for(spoke_at_ + silence - std::chrono::steady_clock::now());
    take_frames(wire_->take_unread());
    received_.clear();
    is_garbled_ = false;
  }

  /// Of the frame that `received_` begins with; 0 if too little of it has come to tell.
  [[nodiscard]] std::size_t frame_size() const {
    constexpr std::size_t header = 6, longest_body = 254;
    constexpr unsigned last_read = 4, exception_flag = 0x80;
    const auto byte = [this](std::size_t k) -> std::size_t {
      return static_cast<unsigned char>(received_[k]);
    };
    if (received_.size() < (is_rtu_ ? 3 : header)) return 0;
    if (is_rtu_) return byte(1) >= exception_flag ? 5 : byte(1) <= last_read ? 5 + byte(2) : 8;
    if (byte(2) == 0 && byte(3) == 0 && byte(4) == 0 && byte(5) > 2 && byte(5) <= longest_body)
      return header + byte(5);
    wire_->close();
    throw Error("link",
                "its answer is not Modbus TCP; behind a plain serial bridge, state rtu = true");
  }

  void take_frames(const std::string& bytes) {
    if (!bytes.empty()) spoke_at_ = std::chrono::steady_clock::now();
    if (!is_garbled_) received_ += bytes;
    for (std::size_t size = frame_size(); size > 0 && size <= received_.size();
         size = frame_size()) {
      const std::string frame = received_.substr(0, size);
      received_.erase(0, size);
      if (!is_rtu_) {
        take_answer(frame.substr(0, 2), frame.substr(7));
      } else if (crc_of(frame.substr(0, size - 2)) == frame.substr(size - 2)) {
        take_answer(frame.substr(0, 1), frame.substr(1, size - 3));
      } else {
        // Where the next frame begins is not known until the bus has been silent.
        is_garbled_ = true;
        received_.clear();
        answers_ += concat(garbled_frame, "\n");
      }
    }
  }

  /// Over RTU nothing says which of two like requests is being answered.
  void take_answer(const std::string& mark, const std::string& response) {
    const auto fits = [&](const Asked& one) {
      return one.mark == mark && one.request.answer(response);
    };
    const auto first = std::ranges::find_if(asked_, fits);
    if (first == asked_.end()) return;
    const std::optional<std::string> line = first->request.answer(response);
    const bool is_ambiguous = std::any_of(first + 1, asked_.end(), [&](const Asked& one) {
      return fits(one) && one.request.answer(response) != line;
    });
    asked_.erase(asked_.begin(), first + 1);
    answers_ += concat(is_ambiguous ? "late" : line.value_or(""), "\n");
  }

  std::unique_ptr<ByteLink> wire_;
  bool is_rtu_, is_garbled_ = false;
  unsigned baud_;
  std::function<ModbusAddressee()> addressee_;
  std::deque<Asked> asked_;
  std::uint16_t transactions_ = 0;
  std::string received_, answers_;
  std::chrono::steady_clock::time_point spoke_at_;
};

}  // namespace

std::shared_ptr<Gateway> modbus_gateway(std::unique_ptr<ByteLink> wire, bool is_rtu, unsigned baud,
                                        std::function<ModbusAddressee()> addressee) {
  return std::make_shared<ModbusGateway>(std::move(wire), is_rtu, baud, std::move(addressee));
}

}  // namespace dither::detail
