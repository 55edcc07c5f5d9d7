#include "adapters/records/journal/reader.hpp"

#include <algorithm>

#include "adapters/formats/text/numbers.hpp"
#include "adapters/records/journal/record_parser.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {

namespace {

double value_or_gap(const Json& value) { return value.is_null() ? missing : value.get<double>(); }

std::vector<double> values_or_gaps(const Json& list) {
  std::vector<double> values;
  for (const Json& value : list.get_ref<const Json::array_t&>())
    values.push_back(value_or_gap(value));
  return values;
}

}  // namespace

JournalReader::JournalReader(LineReader lines)
    : lines_(std::move(lines)), parser_(std::make_unique<RecordParser>()) {}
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
  Header header;
  header.method = members.at("method");
  header.study = members.at("study");
  static_cast<void>(header.study.at("parameter").at(0));
  static_cast<void>(header.study.at("study").at("seed").get<std::uint64_t>());
  for (const Json& one : members.value("earlier", Json::array())) {
    const std::vector<double> setting = one.at("setting");
    Reading reading(value_or_gap(one.at("loss")), values_or_gaps(one.at("measured")));
    reading.sd = one.value("sd", 0.0);
    for (const Json& list : one.value("outputs", Json::array()))
      reading.outputs.push_back(values_or_gaps(list));
    reading.context = values_or_gaps(one.value("context", Json::array()));
    reading.applied = values_or_gaps(one.value("applied", Json::array()));
    header.earlier.emplace_back(Eigen::Map<const Vector>(setting.data(), std::ssize(setting)),
                                std::move(reading));
  }
  revisions_ = Revisions(std::move(header));
  size_ = revisions_.size();
}

const Header& JournalReader::require_header() {
  for (Pull pulled{}; (pulled = pull_header()) != Pull::item; lines_.wait()) {
    if (pulled == Pull::end) throw Error("bad-journal", lines_.name() + " holds no whole record");
  }
  return header();
}

void JournalReader::take_revision(std::string_view line) {
  Record record;
  parser_->parse(line, revisions_.size(), record);
  if (record.is_revision() && record.number > revisions_.last()) revisions_.take(record, line);
}

void JournalReader::read_ahead() {
  if (!lines_.can_be_read_again()) return;
  try {
    for (LineReader ahead(lines_.path()); ahead.next();) {
      const std::string_view line = trimmed(ahead.line());
      if (RecordParser::may_be_revision(line) && is_sealed(line)) take_revision(line);
    }
  } catch (const Error&) {  // NOLINT(bugprone-empty-catch): pull() will come to it, and say where
  }
}

void JournalReader::assume(std::string_view revisions) {
  for (const std::string_view line : split_words(revisions, "\n")) take_revision(line);
}

void JournalReader::skip_to(std::uint64_t bytes, std::uint64_t lines, std::uint64_t records) {
  lines_.skip_to(bytes, lines);
  records_ = records;
  size_ = revisions_.size();
}

JournalReader JournalReader::from_the_start() const {
  if (!lines_.can_be_read_again()) {
    refuse("this record revises earlier ones, so the journal must be given as a file");
  }
  JournalReader again{LineReader(lines_.path())};
  again.require_header();
  again.assume(revisions_.lines());
  return again;
}

Pull JournalReader::pull() {
  for (;;) {
    if (const Pull pulled = pull_line(); pulled != Pull::item) return pulled;
    try {
      parser_->parse(trimmed(lines_.line()), size_, record_);
    } catch (const Error& error) {
      refuse(concat("the record is malformed: ", error.what()));
    }
    // A followed file that was replaced by a longer copy of itself starts over.
    if (record_.number <= records_ && lines_.number() == record_.number) continue;
    if (record_.number != ++records_) {
      refuse(concat("this is record ", record_.number, " where record ", records_,
                    " belongs: records are missing, repeated or out of order"));
    }
    if (record_.is_revision() || records_ < revisions_.last()) revise();
    return Pull::item;
  }
}

void JournalReader::revise() try {
  if (record_.type == Record::Type::change) size_ = std::ssize(record_.study["parameter"]);
  if (!record_.is_revision()) return revisions_.restate(record_);
  record_.is_news = records_ > revisions_.last();
  if (record_.is_news) revisions_.take(record_, trimmed(lines_.line()));
} catch (const Error& error) {
  refuse(concat("the record is malformed: ", error.what()));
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
