#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace dither::detail {

/// The line that stands for a write that was accepted.
inline constexpr std::string_view modbus_acknowledgement = "OK";

/// Whether `order` is one of ABCD, CDAB, BADC and DCBA.
bool is_word_order(std::string_view order);

/// A read such as "input 0 float32", or a write such as "holding 100 int16 = -5, 7", and its
/// protocol data unit (Modbus Application Protocol V1.1b3, functions 1 to 6, 15 and 16).
class ModbusRequest {
 public:
  /// Throws Error ("bad-template"), also for a value that its type cannot hold.
  ModbusRequest(std::string_view text, std::string_view word_order);

  [[nodiscard]] const std::string& pdu() const { return pdu_; }
  [[nodiscard]] bool is_write() const { return is_write_; }
  /// Whether the two have a coil or a register in common.
  [[nodiscard]] bool overlaps(const ModbusRequest& other) const;
  /// A response as a line of text: values, the acknowledgement, or "ERR" and the exception. Unset
  /// if it is no answer to this request.
  [[nodiscard]] std::optional<std::string> answer(std::string_view response) const;

 private:
  /// Each is the function that reads it.
  enum class Table : std::uint8_t { coil = 1, discrete, holding, input };
  enum class Kind : std::uint8_t { natural, whole, real };

  void read_target(std::string_view target);
  [[nodiscard]] bool has_bits() const { return table_ <= Table::discrete; }
  [[nodiscard]] unsigned quantity() const { return has_bits() ? count_ : count_ * bytes_ / 2; }
  [[nodiscard]] std::string data_of(const std::vector<std::string_view>& values) const;
  [[nodiscard]] std::string encoded(std::string_view value) const;
  [[nodiscard]] std::string decoded(std::string_view data, unsigned k) const;
  /// From the order on the wire to the highest byte first, or back.
  [[nodiscard]] std::string reordered(std::string bytes) const;

  Table table_ = Table::holding;
  Kind kind_ = Kind::natural;
  unsigned address_ = 0, bytes_ = 2, count_ = 1;
  std::optional<unsigned> bit_;
  bool is_write_ = false, is_list_ = false;
  bool swaps_words_, swaps_bytes_;
  std::string pdu_;
};

/// A number as Modbus has it: two bytes, the higher first.
inline std::string modbus_word(std::size_t value) {
  return {static_cast<char>(value >> 8), static_cast<char>(value)};
}

}  // namespace dither::detail
