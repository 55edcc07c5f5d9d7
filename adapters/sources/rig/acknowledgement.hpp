#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace dither::detail {

/// Whether `reply` is `stated`, alone or as its first word, as in Marlin's "ok P15 B3".
bool is_acknowledgement(std::string_view stated, std::string_view reply);

/// Whether `reply` has a form in which devices are known to say no, such as "?J1.0" or "E01".
bool looks_like_refusal(std::string_view command, std::string_view reply);

/// Whether the device answers `command` because it holds a '?' outside quotes.
bool is_query(std::string_view command);

/// Judges the replies to one command, which is sent again and again with other numbers in it.
/// Where no acknowledgement is stated it goes by their usual shape, which is their text with each
/// number blanked.
class AcknowledgementJudge {
 public:
  enum class Verdict : std::uint8_t {
    accepted,
    refused,
    unclear  ///< It differs from the usual reply, and either of the two may be the refusal.
  };

  explicit AcknowledgementJudge(std::string stated = {}) : stated_(std::move(stated)) {}

  Verdict judge(std::string_view command, std::string_view reply);
  [[nodiscard]] const std::string& usual() const { return usual_; }

 private:
  [[nodiscard]] bool is_other_status(std::string_view command, std::string_view reply) const;

  std::string stated_;
  std::string usual_, last_command_;
  int accepted_ = 0;
  int unchanged_ = 0;  ///< Different commands in a row that got the very same reply.
};

}  // namespace dither::detail
