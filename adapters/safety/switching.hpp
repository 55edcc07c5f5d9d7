#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace dither::detail {

/// What a device's setup and shutdown do to its settings, as the user states or its commands show.
struct Switching {
  /// The commands, in any dialect. Text that is empty stands for code, of which nothing is known.
  struct Commands {
    std::span<const std::string> setup, shutdown, set;
  };

  Switching() = default;
  Switching(const Commands& commands, std::optional<bool> output, std::optional<bool> absolute);

  std::size_t first_on = 0;    ///< The setup commands from here on may switch something on.
  std::size_t after_off = 0;   ///< The shutdown commands before this cut an output.
  bool switches_on = false;    ///< Some may.
  bool is_certain = false;     ///< One surely does, so the device must be looked at first.
  bool is_output = false;      ///< Its settings reach the load only while it is on.
  bool may_be_output = false;  ///< It has a shutdown, and nothing shows whether that cuts them.
  bool is_absolute = true;     ///< Its read-back is right even after a restart.
};

/// Whether `command` is a known way to switch an output on.
bool switches_output_on(std::string_view command);

/// The last keyword of a command's header, in four letters at most: "volt" for "SOUR:VOLTage 3".
std::string keyword_of(std::string_view command);

}  // namespace dither::detail
