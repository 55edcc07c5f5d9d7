#include "adapters/records/journal/writer.hpp"

#include <fcntl.h>
#include <fmt/compile.h>
#include <sys/file.h>
#include <unistd.h>

#include <chrono>

#include "adapters/formats/study/study_codec.hpp"
#include "adapters/formats/text/line_reader.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "engine/optimiser/internal.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

constexpr std::size_t longest_reason = 4000;

std::vector<double> as_list(const Vector& values) { return {values.begin(), values.end()}; }

}  // namespace

JournalWriter::JournalWriter(std::filesystem::path path, bool sync)
    : path_(std::move(path)), file_(open_file(path_, O_RDWR | O_CREAT | O_APPEND)), sync_(sync) {
  if (!std::filesystem::is_regular_file(path_)) {
    throw Error("io", concat("cannot keep a journal in ", path_.string(), ": it is not a file"));
  }
  if (::flock(file_.get(), LOCK_EX | LOCK_NB) == 0) return;
  if (errno != EWOULDBLOCK) throw_errno("io", "cannot lock", path_);
  throw Error("locked", path_.string() + " is locked: another process is writing this journal");
}

void JournalWriter::continue_after(std::uint64_t records, bool torn) {
  records_ = records;
  off_t end = ::lseek(file_.get(), 0, SEEK_END);
  const auto ends_a_line = [&](off_t at) {
    char c = 0;
    if (::pread(file_.get(), &c, 1, at - 1) != 1) throw_errno("io", "cannot read", path_);
    return c == '\n' || c == '\r';
  };
  while (torn && end > 0 && !ends_a_line(end)) --end;
  if (torn && ::ftruncate(file_.get(), end) != 0) throw_errno("io", "cannot shorten", path_);
  if (end > 0 && !ends_a_line(end)) buffer_ = "\n";
  // The last writer may have died before its sync, and what it wrote is about to be vouched for.
  precious_ = true;
  if (records > 0 || !sync_) return;
  sync_folder_of(path_);
}

void JournalWriter::header(const Study& study, std::span<const Observation> earlier) {
  Json members{{"format", journal_format},
               {"method", method_version(study)},
               {"seed", study.seed.value_or(0)},
               {"study", to_json(study)}};
  for (const auto& [setting, reading] : earlier) {
    members["earlier"].push_back(
        {{"setting", as_list(setting)}, {"loss", reading.loss}, {"measured", reading.measured}});
  }
  begin("header");
  add_members(members);
  seal();
}

void JournalWriter::ask(const Pair& pair) {
  begin("ask", pair.id);
  add_list("plus", pair.plus);
  add_list("minus", pair.minus);
  seal();
}

void JournalWriter::tell(PairId id, const Reading* plus, const Reading* minus) {
  begin("tell", id);
  for (const auto& [key, reading] : {std::pair(R"(,"plus":)", plus), {R"(,"minus":)", minus}}) {
    if (reading == nullptr) continue;
    buffer_ += key;
    if (!reading->measured.empty()) buffer_ += '[';
    append_number(buffer_, reading->loss);
    for (const double value : reading->measured) append_number(buffer_ += ',', value);
    if (!reading->measured.empty()) buffer_ += ']';
  }
  seal();
}

void JournalWriter::fail(PairId id, std::string_view reason) {
  begin("fail", id);
  add_members({{"reason", reason.substr(0, longest_reason)}});
  seal();
}

void JournalWriter::skip(PairId id, std::optional<Side> side, std::string_view reason) {
  begin("skip", id);
  if (side) add_members({{"side", to_string(*side)}});
  add_members({{"reason", reason.substr(0, longest_reason)}});
  seal();
}

void JournalWriter::trip(const Trip& fired) {
  begin("trip");
  add_members({{"message", fired.message.substr(0, longest_reason)}, {"latch", fired.latches}});
  add_list("setting", fired.setting);
  seal();
}

void JournalWriter::resume(std::uint64_t budget, int method, bool bars) {
  begin("resume");
  add_members({{"pairs", budget}, {"method", method}});
  if (bars) add_members({{"bars", true}});
  seal();
}

void JournalWriter::end(const Result& result) {
  begin("end");
  add_members({{"state", to_string(result.state)},
               {"reason", to_string(result.reason)},
               {"message", result.message},
               {"pairs", result.pairs}});
  add_list("estimate", result.estimate);
  seal();
}

void JournalWriter::begin(std::string_view type, PairId id) {
  const auto now = std::chrono::system_clock::now().time_since_epoch();
  const auto micros = std::chrono::duration_cast<std::chrono::microseconds>(now).count();
  record_begin_ = buffer_.size();
  precious_ |= type != "ask";
  auto out = std::back_inserter(buffer_);
  fmt::format_to(out, FMT_COMPILE(R"({{"n":{},"type":"{}","time":{}.{:06})"), ++records_, type,
                 micros / 1'000'000, micros % 1'000'000);
  if (id != 0) fmt::format_to(out, FMT_COMPILE(R"(,"id":{})"), id);
}

void JournalWriter::add_list(std::string_view key, const Vector& values) {
  buffer_.append(",\"").append(key).append("\":[");
  for (Index i = 0; i < values.size(); ++i) {
    append_number(i > 0 ? buffer_ += ',' : buffer_, values[i]);
  }
  buffer_ += ']';
}

void JournalWriter::add_members(const Json& object) {
  const std::string text = dump(object);
  buffer_.append(",").append(text, 1, text.size() - 2);
}

void JournalWriter::seal() {
  if (buffer_.size() - record_begin_ > LineReader::longest_line - 32) {
    failure_ = concat("cannot write to ", path_.string(), ": a record would be over 64 MiB");
  }
  const auto closing = seal_of(std::string_view(buffer_).substr(record_begin_));
  buffer_.append(closing.data(), closing.size()) += '\n';
}

void JournalWriter::write() {
  if (!failure_.empty()) throw Error("io", failure_);
  try {
    write_all(file_.get(), buffer_, path_);
  } catch (const Error& error) {
    failure_ = concat(error.what(),
                      "; all that was acknowledged is safe, and the same command "
                      "resumes the run once the journal can be written");
    throw Error("io", failure_);
  }
  buffer_.clear();
}

void JournalWriter::commit() {
  write();
  if (needs_sync()) end_sync(begin_sync()());
}

std::function<int()> JournalWriter::begin_sync() {
  precious_ = false;
  return [fd = file_.get()] { return ::fdatasync(fd) == 0 ? 0 : errno; };
}

void JournalWriter::end_sync(int error_number) {
  if (error_number != 0) {
    failure_ =
        concat("cannot sync ", path_.string(), ": ", std::generic_category().message(error_number));
  }
  if (!failure_.empty()) throw Error("io", failure_);
}

}  // namespace dither::detail
