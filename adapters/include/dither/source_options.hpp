#pragma once

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "dither/measurement.hpp"

// The members are the study file's keys; docs/study-file.md and docs/live-rigs.md explain each.
namespace dither {

using Duration = std::chrono::nanoseconds;

struct ExpressionOptions {
  std::string loss;
  double noise_sd = 0.0;
  std::map<std::string, std::string> measured;
  double measured_noise_sd = 0.0;
  std::map<std::string, std::vector<std::string>> lists{};  ///< For outputs with several values.
};

/// How a rig is left after a run that succeeds.
enum class Ending : std::uint8_t {
  answer,  ///< At the answer, and shut down.
  safe,    ///< At the safe point, and shut down.
  hold     ///< At the answer, and still switched on.
};

/// How a source that drives hardware is moved, read and left. RigOptions has the same members.
struct SafetyOptions {
  Duration settle{};
  std::optional<Duration> ramp_delay;  ///< `settle` if left out.
  unsigned repeat = 1;
  std::map<std::string, double> safe;  ///< The start, for each parameter left out.
  /// Keeps the last settings sent, so that a run that was killed ramps from where it left the rig.
  std::filesystem::path position_file;
  std::optional<Duration> watch{};    ///< How often a trip channel is read; 200 ms if left out.
  std::optional<Duration> silence{};  ///< How long it may give no value.
  std::map<std::string, double> approach{};  ///< The offset from which each setting is reached.
  Ending end = Ending::answer;
  Duration gate_timeout = std::chrono::minutes(10);
  bool auto_settle = false, auto_repeat = false;  ///< They are learnt, in place of those above.
};

struct CommandOptions {
  std::vector<std::string> command;
  std::filesystem::path folder = ".";
  Duration grace = std::chrono::seconds(3);  ///< From SIGTERM to SIGKILL.
  std::optional<Duration> timeout{};  ///< For one run of the program, of which a ramp has many.
  SafetyOptions safety{};
};

struct FileOptions {
  enum class Format : std::uint8_t { mloop, numbered };

  Format format = Format::mloop;
  std::filesystem::path request = "exp_input.txt";
  std::filesystem::path answer = "exp_output.txt";
  Duration poll = std::chrono::milliseconds(10);
  std::optional<Duration> timeout{};  ///< For one request, of which a ramp has many.
  SafetyOptions safety{};
};

struct Query {
  Query(std::string text = {}) : query(std::move(text)) {}
  Query(const char* text) : query(text) {}

  std::string query;
  std::size_t field = 0;  ///< Of a list, from 1; 0 means that the reply is one number.
  std::string unit;       ///< Converts a reply in mW or uW, say, to this.
  std::optional<double> min;
  std::optional<double> max;
  std::string pattern;  ///< A regular expression, whose one group holds the value.
  bool hex = false;
  unsigned bits = 0;                 ///< With `hex`: it is a two's complement of so many bits.
  double scale = 1.0, offset = 0.0;  ///< The value is the number read times one, plus the other.
  std::optional<double> tolerance;   ///< How far a read-back may be from what was sent.
  std::string label;  ///< Of the value, in a JSON object or in text such as "power=1.5".
};

/// A query, and the answer to it that means that all is well: `reply` whole, or `pattern`, or a
/// number within `min` and `max`.
struct StatusQuery {
  std::string query, reply, pattern;
  std::optional<double> min{}, max{};
};

struct InstrumentOptions {
  std::string address;  ///< Such as "tcp://HOST:PORT" or "serial:PATH".
  unsigned baud = 9600;
  std::string framing = "8N1";
  bool rtscts = false;
  std::string write_end = "\n";
  std::string read_end = "\n";
  bool echo = false;
  bool ack = false;  ///< Every command, not only a query, is answered with a line.
  std::string prompt;
  std::string banner;
  Duration boot{};
  bool opc = false;
  bool errors = false;
  std::string sync;
  std::vector<std::string> setup;
  std::vector<std::string> shutdown;
  std::vector<std::string> set;
  std::map<std::string, Query> read;
  std::map<std::string, Query> get;
  std::map<std::string, double> power_on;
  std::string ack_text{};    ///< The acknowledgement, if it is known. It implies `ack`.
  bool ack_queries = false;  ///< It follows the reply to a query, too.
  std::string ignore{};      ///< A regular expression for lines that answer nothing.
  StatusQuery done{};
  StatusQuery error_status{};  ///< What `errors` asks, in place of SCPI's error queue.
  std::optional<Duration> move_timeout{};
  Duration gap{};
  bool xonxoff = false;
  std::optional<unsigned> gpib{};  ///< Its address behind a Prologix bridge.
  std::vector<std::string> on_trip{}, before_read{}, after_read{};
  StatusQuery gate{};
  // If these are left out, they are told from its commands.
  std::optional<bool> output{};    ///< `setup` switches its settings on, and `shutdown` cuts them.
  std::optional<bool> absolute{};  ///< Its read-back is right even after a restart.
  bool stream = false;             ///< It sends its samples unasked.
  std::optional<Query> time{};  ///< Where a sample has its timestamp; `unit` is "s" or "ms", say.
  std::optional<unsigned> modbus{};  ///< Its unit number, if it speaks Modbus.
  std::string word_order = "ABCD";   ///< Of a value's bytes in its registers; A is the highest.
  bool rtu = false;                  ///< It is behind a bridge that passes serial frames over TCP.
  std::string user{};                ///< For an MQTT broker.
  std::filesystem::path password_file{};
};

struct RigOptions {
  std::vector<InstrumentOptions> instruments;
  Duration settle{};
  std::optional<Duration> ramp_delay;  ///< `settle` if left out.
  Duration timeout = std::chrono::seconds(2);
  unsigned repeat = 1;
  std::map<std::string, double> safe;  ///< The start, for each parameter left out.
  bool start_from_rig = false;
  /// Keeps the last settings sent, so that a run that was killed ramps from where it left the rig.
  std::filesystem::path position_file;
  /// If set, it gets each address and command, and nothing is opened or sent.
  std::function<void(const std::string& address, const std::string& command)> dry_run;
  std::optional<Duration> watch{};    ///< How often a trip channel is read; 200 ms if left out.
  std::optional<Duration> silence{};  ///< How long it may give no value.
  std::map<std::string, double> approach{};  ///< The offset from which each setting is reached.
  Ending end = Ending::answer;
  Duration gate_timeout = std::chrono::minutes(10);
  bool auto_settle = false, auto_repeat = false;  ///< They are learnt, in place of those above.
};

/// How a table is read where the file itself leaves that open.
struct TableOptions {
  char delimiter = 0;  ///< 0 detects it; a space means any run of white space.
  char decimal = 0;    ///< '.' or ','; 0 detects it.
  std::map<std::string, std::string> columns;  ///< From a name in the study to one in the table.
  std::map<std::string, double> assumed{};     ///< The values of parameters that it does not hold.
  std::function<void(const std::string&)> on_notice{};  ///< Is told what was taken and left out.
  bool skip_bad_lines = false;  ///< Leaves out and counts lines that are no rows, such as chatter.
  /// A log of when each setting was made. The table is then one of samples, with its own clock.
  std::filesystem::path settings{};
  std::optional<double> delay{};  ///< The samples' time less the settings', in seconds; or learnt.
};

struct ReplayOptions {
  std::filesystem::path log;  ///< "-" is standard input.
  TableOptions table;
  std::optional<std::uint64_t> until;  ///< Stop after this many pairs.
  bool pace = false;                   ///< Keep the log's own timing.
  bool follow = false;                 ///< Wait for more at the end of the file.
  std::function<void(const std::string&)> on_notice;
};

using SourceOptions =
    std::variant<ExpressionOptions, CommandOptions, RigOptions, FileOptions, ReplayOptions>;

struct RetryPolicy {
  std::optional<Duration> timeout;  ///< For one measurement.
  unsigned retries = 2;             ///< Then it is skipped, if other settings still measure.
  Duration backoff{};               ///< Before the first retry; it doubles, up to 5 s.
};

}  // namespace dither
