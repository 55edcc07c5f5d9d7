#include "adapters/sources/rig/modbus/request.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cfloat>
#include <charconv>
#include <cmath>

#include "adapters/formats/text/encoding.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "dither/error.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

constexpr unsigned addresses = 1 << 16;

Error bad_request(const std::string& cause) { return {"bad-template", cause}; }

std::optional<unsigned> whole_number(std::string_view text) {
  const bool is_hex = text.starts_with("0x");
  text.remove_prefix(is_hex ? 2 : 0);
  unsigned value = 0;
  const auto [end, error] =
      std::from_chars(text.data(), text.data() + text.size(), value, is_hex ? 16 : 10);
  return error == std::errc() && end == text.data() + text.size() ? std::optional(value)
                                                                  : std::nullopt;
}

std::string exception_text(unsigned code) {
  constexpr auto names = std::to_array<std::string_view>(
      {"", "illegal function", "illegal data address", "illegal data value",
       "server device failure", "acknowledge", "server device busy", "", "memory parity error", "",
       "gateway path unavailable", "gateway target device failed to respond"});
  return concat("ERR Modbus exception ", code, code < names.size() ? ": " : "",
                code < names.size() ? names[code] : "");
}

}  // namespace

bool is_word_order(std::string_view order) {
  return order == "ABCD" || order == "CDAB" || order == "BADC" || order == "DCBA";
}

ModbusRequest::ModbusRequest(std::string_view text, std::string_view word_order)
    : swaps_words_(word_order == "CDAB" || word_order == "DCBA"),
      swaps_bytes_(word_order == "BADC" || word_order == "DCBA") {
  constexpr unsigned most_bits = 1968, most_registers = 123;  // Of a write; a read may have 125.
  const std::size_t equals = text.find('=');
  is_write_ = equals != text.npos;
  read_target(lower_case(text.substr(0, equals)));
  const auto values = split_words(is_write_ ? text.substr(equals + 1) : "", ", \t\r\n");
  if (is_write_ && (table_ == Table::discrete || table_ == Table::input || bit_))
    throw bad_request("only a coil or a whole holding register can be written");
  if (is_write_ && (values.empty() || (is_list_ && values.size() != count_)))
    throw bad_request(concat("it needs ", count_, " after the =, and has ", values.size()));
  if (is_write_) count_ = static_cast<unsigned>(values.size());
  const unsigned most = has_bits() ? most_bits : most_registers + (is_write_ ? 0 : 2);
  if (count_ == 0 || count_ > most || quantity() > most || address_ + quantity() > addresses) {
    throw bad_request(concat("one request takes from 1 to ", most,
                             has_bits() ? " bits" : " registers", ", at addresses up to 65535"));
  }
  if (!is_write_) {
    pdu_ =
        std::string(1, static_cast<char>(table_)) + modbus_word(address_) + modbus_word(quantity());
    return;
  }
  const std::string data = data_of(values);
  if (quantity() > 1 || is_list_) {
    pdu_ = std::string(1, has_bits() ? '\x0f' : '\x10') + modbus_word(address_) +
           modbus_word(quantity()) + static_cast<char>(data.size()) + data;
  } else {
    pdu_ = std::string(1, has_bits() ? '\x05' : '\x06') + modbus_word(address_) +
           (has_bits() ? modbus_word(data[0] != 0 ? 0xff00 : 0) : data);
  }
}

void ModbusRequest::read_target(std::string_view target) {
  static const std::vector<std::string> tables{"coil", "discrete", "holding", "input"};
  static const std::vector<std::string> types{"uint16", "uint32", "uint64",  "int16",
                                              "int32",  "int64",  "float32", "float64"};
  const auto words = split_words(target, " \t\r\n[]");
  const auto table = std::ranges::find(tables, words.empty() ? "" : words[0]);
  const std::optional<unsigned> address = words.size() > 1 ? whole_number(words[1]) : std::nullopt;
  if (table == tables.end() || !address || *address >= addresses) {
    throw bad_request(
        "it has to begin with coil, discrete, holding or input, and then an address "
        "from 0 to 65535, as in 'holding 100 float32'");
  }
  table_ = static_cast<Table>(table - tables.begin() + 1);
  address_ = *address;
  for (std::size_t k = 2; k < words.size(); ++k) {
    const std::string_view word = words[k];
    if (const auto count = whole_number(word); count && word.data()[-1] == '[') {
      count_ = *count, is_list_ = true;
    } else if (word == "bit" && !has_bits() && k + 1 < words.size()) {
      bit_ = whole_number(words[++k]).value_or(addresses);
    } else if (std::ranges::count(types, word) > 0 && !has_bits()) {
      kind_ = word[0] == 'u' ? Kind::natural : word[0] == 'i' ? Kind::whole : Kind::real;
      bytes_ = word.ends_with("16") ? 2 : word.ends_with("32") ? 4 : 8;
    } else {
      throw bad_request(has_bits() ? "a coil or a discrete input has no type"
                                   : concat(in_quotes(word), " is none of ", joined(types)));
    }
  }
  if (bit_ && *bit_ >= 8 * bytes_)
    throw bad_request(concat("its bits are from 0 to ", 8 * bytes_ - 1));
}

bool ModbusRequest::overlaps(const ModbusRequest& other) const {
  return table_ == other.table_ && address_ < other.address_ + other.quantity() &&
         other.address_ < address_ + quantity();
}

std::string ModbusRequest::reordered(std::string bytes) const {
  if (swaps_words_) std::ranges::reverse(bytes);
  for (std::size_t k = 0; k < bytes.size() && swaps_words_ != swaps_bytes_; k += 2)
    std::swap(bytes[k], bytes[k + 1]);
  return bytes;
}

std::string ModbusRequest::data_of(const std::vector<std::string_view>& values) const {
  std::string data(has_bits() ? (values.size() + 7) / 8 : 0, '\0');
  for (std::size_t k = 0; k < values.size(); ++k) {
    if (!has_bits()) {
      data += encoded(values[k]);
      continue;
    }
    const double value = parse_truth(values[k]).value_or(parse_number(values[k]).value_or(NAN));
    if (value != 0 && value != 1)
      throw bad_request(concat("a coil is 0 or 1, and not ", in_quotes(values[k])));
    data[k / 8] = static_cast<char>(data[k / 8] | (value == 1 ? 1 << k % 8 : 0));
  }
  return data;
}

std::string ModbusRequest::encoded(std::string_view value) const {
  const std::optional<unsigned> hex = value.starts_with("0x") ? whole_number(value) : std::nullopt;
  const double number = hex ? *hex : parse_number(value).value_or(NAN);
  if (!std::isfinite(number)) throw bad_request(in_quotes(value) + " is not a number");
  std::uint64_t bits = std::bit_cast<std::uint64_t>(number);
  if (kind_ == Kind::real && bytes_ == 4) {
    if (std::abs(number) > FLT_MAX) throw bad_request(concat(number, " is too large for float32"));
    bits = std::bit_cast<std::uint32_t>(static_cast<float>(number));
  } else if (kind_ != Kind::real) {
    const double span = std::ldexp(1.0, static_cast<int>(8 * bytes_));
    const double least = kind_ == Kind::whole ? -span / 2 : 0;
    if (number != std::floor(number)) {
      throw bad_request(
          concat(number, " is not a whole number; scale it, as in {x*100:d}, or use float32"));
    }
    if (number < least || number >= least + span)
      throw bad_request(
          concat(number, " is outside its type's range of ", least, " to ", least + span - 1));
    bits = number < 0 ? static_cast<std::uint64_t>(static_cast<std::int64_t>(number))
                      : static_cast<std::uint64_t>(number);
  }
  std::string bytes;
  for (unsigned k = bytes_; k-- > 0;) bytes += static_cast<char>(bits >> 8 * k);
  return reordered(std::move(bytes));
}

std::string ModbusRequest::decoded(std::string_view data, unsigned k) const {
  if (has_bits()) return to_text(static_cast<unsigned char>(data[k / 8]) >> k % 8 & 1);
  std::uint64_t bits = 0;
  for (const char byte : reordered(std::string(data.substr(k * bytes_, bytes_))))
    bits = bits << 8 | static_cast<unsigned char>(byte);
  if (bit_) return to_text(bits >> *bit_ & 1);
  const unsigned unused = 64 - 8 * bytes_;
  if (kind_ == Kind::whole) return to_text(static_cast<std::int64_t>(bits << unused) >> unused);
  if (kind_ == Kind::natural) return to_text(bits);
  // With as many digits as it holds, so that a read-back of 2 is not taken for a rounded 2.4.
  std::array<char, 32> text{};
  const double value = bytes_ == 4 ? std::bit_cast<float>(static_cast<std::uint32_t>(bits))
                                   : std::bit_cast<double>(bits);
  return {text.data(), std::to_chars(text.data(), text.data() + text.size(), value,
                                     std::chars_format::scientific, bytes_ == 4 ? 6 : 16)
                           .ptr};
}

std::optional<std::string> ModbusRequest::answer(std::string_view response) const {
  constexpr int exception_flag = 0x80;
  constexpr std::size_t echoed = 5;  // The function, the address, and the value or the quantity.
  if (response.size() == 2 && static_cast<unsigned char>(response[0]) == (pdu_[0] | exception_flag))
    return exception_text(static_cast<unsigned char>(response[1]));
  if (is_write_) {
    if (response != std::string_view(pdu_).substr(0, echoed)) return std::nullopt;
    return std::string(modbus_acknowledgement);
  }
  const std::size_t size = has_bits() ? (count_ + 7) / 8 : count_ * bytes_;
  if (response.size() != size + 2 || response[0] != pdu_[0] ||
      static_cast<unsigned char>(response[1]) != size)
    return std::nullopt;
  std::string line;
  for (unsigned k = 0; k < count_; ++k)
    line += concat(k > 0 ? "," : "", decoded(response.substr(2), k));
  return line;
}

}  // namespace dither::detail
