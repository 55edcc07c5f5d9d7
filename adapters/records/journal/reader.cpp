#include "adapters/records/journal/reader.hpp"

#include <simdjson.h>

#include <algorithm>

#include "engine/text/text.hpp"

namespace dither::detail {

class JournalReader::Parser {
 public:
  /// Returns the record's number. Throws simdjson_error for a record that is not well formed.
  std::uint64_t parse(std::string_view line, Eigen::Index size, Record& record) {
    padded_.reserve(line.size() + simdjson::SIMDJSON_PADDING);
    padded_ = line;
    const simdjson::dom::object members = parser_.parse(padded_.data(), line.size(), false);
    const std::string_view type = members["type"];
    record.time = members["time"];
    if (type == "ask") {
      record.type = Record::Type::ask;
      record.pair.id = members["id"];
      read_list(members["plus"], size, record.pair.plus);
      read_list(members["minus"], size, record.pair.minus);
    } else if (type == "tell") {
      record.type = Record::Type::tell;
      record.pair.id = members["id"];
      record.has[0] = read_side(members["plus"], record.readings[0]);
      record.has[1] = read_side(members["minus"], record.readings[1]);
    } else if (type == "fail") {
      record.type = Record::Type::fail;
      record.pair.id = members["id"];
      record.text = members["reason"].get_string().value();
    } else if (type == "skip") {
      record.type = Record::Type::skip;
      record.pair.id = members["id"];
      record.text = members["reason"].get_string().value();
      std::string_view side;
      const bool both = members["side"].get(side) != simdjson::SUCCESS;
      record.has = {both || side == "plus", both || side == "minus"};
    } else if (type == "trip") {
      record.type = Record::Type::trip;
      record.text = members["message"].get_string().value();
      record.latches = members["latch"];
      read_list_or_none(members["setting"], size, record.setting);
    } else if (type == "resume") {
      if (members["bars"].get(record.bars) != simdjson::SUCCESS) record.bars = false;
      record.type = Record::Type::resume;
      record.budget = members["pairs"];
      record.method = static_cast<int>(members["method"].get_int64().value());
    } else if (type == "end") {
      record.type = Record::Type::end;
      record.reason = parse_stop_reason(members["reason"]);
      record.text = members["message"].get_string().value();
      read_list_or_none(members["estimate"], size, record.estimate);
    } else if (type != "header" || members["n"].get_uint64().value() != 1) {
      throw simdjson::simdjson_error(simdjson::INCORRECT_TYPE);
    }
    return members["n"];
  }

 private:
  static void read_list(simdjson::dom::array list, Eigen::Index size, Vector& values) {
    if (static_cast<Eigen::Index>(list.size()) != size) {
      throw simdjson::simdjson_error(simdjson::INDEX_OUT_OF_BOUNDS);
    }
    values.resize(size);
    for (Eigen::Index i = 0; const double value : list) values[i++] = value;
  }

  static void read_list_or_none(simdjson::dom::array list, Eigen::Index size, Vector& values) {
    read_list(list, list.size() == 0 ? 0 : size, values);
  }

  static bool read_side(simdjson::simdjson_result<simdjson::dom::element> side, Reading& reading) {
    if (side.error() != simdjson::SUCCESS) return false;
    reading.measured.clear();
    if (!side.is_array()) {
      reading.loss = side;
      return true;
    }
    reading.loss = side.at(0);
    for (const double value : side.get_array()) reading.measured.push_back(value);
    reading.measured.erase(reading.measured.begin());
    return true;
  }

  simdjson::dom::parser parser_;
  std::string padded_;
};

JournalReader::JournalReader(LineReader lines)
    : lines_(std::move(lines)), parser_(std::make_unique<Parser>()) {}
JournalReader::JournalReader(JournalReader&&) noexcept = default;
JournalReader& JournalReader::operator=(JournalReader&&) noexcept = default;
JournalReader::~JournalReader() = default;

Pull JournalReader::pull_line() {
  for (;;) {
    if (const Pull pulled = lines_.pull(); pulled != Pull::item) return pulled;
    const std::string_view line = trimmed(lines_.line());
    if (line.empty()) continue;
    // Zeros are what a power cut leaves of a block that never reached the disk.
    const std::string_view head = line.substr(0, std::min(line.find('\0'), journal_opening.size()));
    if (records_ == 0 && !journal_opening.starts_with(head)) {
      throw Error("bad-journal", lines_.place() + ": this does not begin as a dither journal does");
    }
    if (is_sealed(line)) return Pull::item;
    if (lines_.terminated()) refuse("the record is damaged: its checksum does not match");
    torn_ = lines_.place() + ": the last record is torn, and was dropped";
    return Pull::end;
  }
}

Pull JournalReader::pull_header() {
  if (records_ > 0) return Pull::item;
  const Pull pulled = pull_line();
  if (pulled != Pull::item) return pulled;
  try {
    read_header();
  } catch (const Json::exception& error) {
    refuse(concat("the header is malformed: ", error.what()));
  }
  records_ = 1;
  return pulled;
}

void JournalReader::read_header() {
  const Json members = parse_json(lines_.line());
  if (const int format = members.at("format"); format != journal_format) {
    refuse(concat("the journal has format ", format, ", which needs a newer dither"));
  }
  header_.method = members.at("method");
  header_.study = members.at("study");
  static_cast<void>(header_.study.at("parameter").at(0));
  static_cast<void>(header_.study.at("study").at("seed").get<std::uint64_t>());
  for (const Json& one : members.value("earlier", Json::array())) {
    const std::vector<double> setting = one.at("setting");
    header_.earlier.emplace_back(Eigen::Map<const Vector>(setting.data(), std::ssize(setting)),
                                 Reading(one.at("loss"), one.at("measured")));
  }
}

const Header& JournalReader::require_header() {
  for (Pull pulled{}; (pulled = pull_header()) != Pull::item; lines_.wait()) {
    if (pulled == Pull::end) throw Error("bad-journal", lines_.name() + " holds no whole record");
  }
  return header_;
}

Pull JournalReader::pull() {
  if (record_.pair.plus.size() == 0) record_.pair = Pair(std::ssize(header_.study["parameter"]));
  for (;;) {
    if (const Pull pulled = pull_line(); pulled != Pull::item) return pulled;
    std::uint64_t number = 0;
    try {
      number = parser_->parse(trimmed(lines_.line()), record_.pair.plus.size(), record_);
    } catch (const simdjson::simdjson_error& error) {
      refuse(concat("the record is malformed: ", error.what()));
    }
    // A followed file that was replaced by a longer copy of itself starts over.
    if (number <= records_ && lines_.number() == number) continue;
    if (number != ++records_) {
      refuse(concat("this is record ", number, " where record ", records_,
                    " belongs: records are missing, repeated or out of order"));
    }
    return Pull::item;
  }
}

const Record* JournalReader::next() {
  for (;; lines_.wait()) {
    if (const Pull pulled = pull(); pulled != Pull::wait) {
      return pulled == Pull::item ? &record_ : nullptr;
    }
  }
}

void JournalReader::refuse(const std::string& cause) const {
  throw Error("bad-journal", concat(lines_.place(), ": ", cause, "; the file was left as it is"));
}

Pull peek_journal(LineReader& lines, bool& is_journal) {
  Pull pulled = lines.pull();
  while (pulled == Pull::item && trimmed(lines.line()).empty()) pulled = lines.pull();
  is_journal = false;
  if (pulled != Pull::item) return pulled;
  const std::string_view line = trimmed(lines.line());
  is_journal = line.starts_with('{') && (line.starts_with(journal_opening) ||
                                         line.find(R"("crc":)") != std::string_view::npos);
  lines.unread();
  return pulled;
}

std::optional<JournalReader> open_if_journal(const std::filesystem::path& path) {
  std::error_code unreadable;
  if (!is_regular_file(path, unreadable)) return std::nullopt;
  LineReader lines(absolute(path));
  bool is_journal = false;
  peek_journal(lines, is_journal);
  if (!is_journal) return std::nullopt;
  return JournalReader(std::move(lines));
}

}  // namespace dither::detail
