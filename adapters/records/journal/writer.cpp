#include "adapters/records/journal/writer.hpp"

#include <fmt/format.h>

#include <chrono>
#include <ctime>
#include <thread>

#include "adapters/formats/study/study_codec.hpp"
#include "adapters/formats/text/line_reader.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "adapters/formats/text/reading_form.hpp"
#include "engine/optimiser/internal.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

constexpr std::size_t longest_reason = 4000;

std::vector<double> as_list(const Vector& values) { return {values.begin(), values.end()}; }

bool has_details(const Reading& reading) {
  return !reading.outputs.empty() || !reading.context.empty() || !reading.applied.empty() ||
         !reading.notes.empty();
}

Json notes_json(const Reading& reading) {
  Json notes;
  for (const auto& [name, text] : reading.notes) notes[name] = note_json(text);
  return notes;
}

}  // namespace

JournalWriter::JournalWriter(const std::filesystem::path& path, bool sync, bool lasting)
    : path_(absolute(path)), file_(path, File::Mode::append), sync_(sync) {
  constexpr auto longest_wait = std::chrono::minutes(2);
  constexpr auto pause = std::chrono::milliseconds(2);
  if (!file_.is_regular()) {
    throw Error("io", concat("cannot keep a journal in ", file_.name(), ": it is not a file"));
  }
  const auto give_up = std::chrono::steady_clock::now() + longest_wait;
  for (File::Holder holder{}; (holder = file_.try_lock(lasting)) != File::Holder::us;) {
    if (holder == File::Holder::lasting || std::chrono::steady_clock::now() > give_up) {
      throw Error("locked", file_.name() + " is locked: another process is writing this journal");
    }
    std::this_thread::sleep_for(pause);
  }
}

void JournalWriter::continue_after(std::uint64_t records, bool torn) {
  records_ = records;
  left_ = file_.stamp();
  std::uint64_t& end = left_.size;
  const auto ends_a_line = [&](std::uint64_t at) {
    char c = 0;
    file_.read_at(at - 1, {&c, 1});
    return c == '\n' || c == '\r';
  };
  while (torn && end > 0 && !ends_a_line(end)) --end;
  if (torn) file_.truncate(end);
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
    Json& one = members["earlier"].back();
    if (reading.sd > 0) one["sd"] = reading.sd;
    if (!reading.outputs.empty()) one["outputs"] = reading.outputs;
    if (!reading.context.empty()) one["context"] = reading.context;
    if (!reading.applied.empty()) one["applied"] = reading.applied;
  }
  begin("header");
  add_members(members);
  seal();
}

void JournalWriter::ask(const Pair& pair, const Vector& context) {
  begin("ask", pair.id);
  add_list("plus", pair.plus);
  add_list("minus", pair.minus);
  if (context.size() > 0) add_list("context", context);
  seal();
}

void JournalWriter::tell(PairId id, const Reading* plus, const Reading* minus) {
  begin("tell", id);
  add_sides(plus, minus);
  seal();
}

void JournalWriter::amend(PairId id, const Reading* plus, const Reading* minus) {
  begin("amend", id);
  add_sides(plus, minus);
  seal();
}

void JournalWriter::withdraw(PairId id) {
  begin("withdraw", id);
  seal();
}

void JournalWriter::add(std::uint64_t number, const Observation& observation) {
  begin("add");
  add_members({{"added", number}});
  add_list("setting", observation.setting);
  add_reading("reading", observation.reading);
  if (observation.reading.sd > 0) add_members({{"sd", observation.reading.sd}});
  seal();
}

void JournalWriter::withdraw_addition(std::uint64_t number) {
  begin("withdraw");
  add_members({{"added", number}});
  seal();
}

void JournalWriter::change(const Study& study, const Vector& estimate) {
  begin("change");
  add_members({{"method", method_version(study)}, {"study", to_json(study)}});
  add_list("estimate", estimate);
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

void JournalWriter::event(Happening happening, const Vector& setting) {
  begin("event");
  add_members({{"event", happening_names.at(static_cast<std::size_t>(happening))}});
  if (setting.size() > 0) add_list("setting", setting);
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
  const auto append = [&](std::string_view text, const fmt::format_int& number) {
    buffer_.append(text).append(number.data(), number.size());
  };
  append(R"({"n":)", fmt::format_int(++records_));
  buffer_.append(R"(,"type":")").append(type);
  append(R"(","time":)", fmt::format_int(micros / 1'000'000));
  // The 1 keeps the fraction's leading zeros, and then gives way to the point.
  append("", fmt::format_int(1'000'000 + micros % 1'000'000));
  buffer_[buffer_.size() - std::size("000000")] = '.';
  if (id != 0) append(R"(,"id":)", fmt::format_int(id));
}

void JournalWriter::append_values(std::span<const double> values) {
  buffer_ += '[';
  for (const double& value : values) {
    if (&value != values.data()) buffer_ += ',';
    std::isfinite(value) ? append_number(buffer_, value) : void(buffer_ += "null");
  }
  buffer_ += ']';
}

void JournalWriter::add_list(std::string_view key, const Vector& values) {
  buffer_.append(",\"").append(key).append("\":");
  append_values({values.data(), values.data() + values.size()});
}

void JournalWriter::append_details(const Reading& reading) {
  for (const std::vector<double>& values : reading.outputs) {
    buffer_ += &values == reading.outputs.data() ? R"(,"outputs":[)" : ",";
    append_values(values);
  }
  if (!reading.outputs.empty()) buffer_ += ']';
  for (const auto& [key, values] :
       {std::pair("context", &reading.context), {"applied", &reading.applied}}) {
    if (values->empty()) continue;
    buffer_.append(",\"").append(key).append("\":");
    append_values(*values);
  }
  if (!reading.notes.empty()) add_members({{"notes", notes_json(reading)}});
}

void JournalWriter::add_reading(std::string_view key, const Reading& reading) {
  buffer_.append(",\"").append(key).append("\":");
  if (reading.measured.empty() && std::isfinite(reading.loss)) {
    append_number(buffer_, reading.loss);
  } else {
    std::vector<double> channels{reading.loss};
    channels.insert(channels.end(), reading.measured.begin(), reading.measured.end());
    append_values(channels);
  }
  if (!has_details(reading)) return;
  buffer_.append(",\"").append(key).append("_details\":");
  const std::size_t first_comma = buffer_.size();
  append_details(reading);
  buffer_[first_comma] = '{';
  buffer_ += '}';
}

void JournalWriter::add_sides(const Reading* plus, const Reading* minus) {
  if (plus != nullptr) add_reading("plus", *plus);
  if (minus != nullptr) add_reading("minus", *minus);
  const std::array sd{plus != nullptr ? plus->sd : 0.0, minus != nullptr ? minus->sd : 0.0};
  if (sd[0] > 0 || sd[1] > 0) add_members({{"sd", sd}});
}

void JournalWriter::add_members(const Json& object) {
  const std::string text = dump(object);
  buffer_.append(",").append(text, 1, text.size() - 2);
}

void JournalWriter::seal() {
  if (buffer_.size() - record_begin_ > LineReader::longest_line - 32) {
    failure_ = concat("cannot write to ", file_.name(), ": a record would be over 64 MiB");
  }
  const auto closing = seal_of(std::string_view(buffer_).substr(record_begin_));
  buffer_.append(closing.data(), closing.size()) += '\n';
}

bool JournalWriter::is_in_place() const {
  const std::optional<FileStamp> named = stamp_of(path_);
  // A network drive may be slow to show a size by name, but not through the open file.
  return named && named->is_same_file(left_) &&
         (named->size == left_.size || file_.stamp().size == left_.size);
}

void JournalWriter::give_up_lost_file() {
  failure_ = concat(file_.name(), " has been ",
                    stamp_of(path_) ? "replaced or changed" : "deleted or moved",
                    " during the run, which therefore stops; ", rescue());
  throw Error("io", failure_);
}

/// The open file still holds the records, unless it has itself been written over.
std::string JournalWriter::rescue() const try {
  constexpr std::uint64_t piece = 1 << 20;
  const bool is_whole = file_.stamp().size == left_.size;
  const std::string name = concat(path_.filename().string(), ".rescued-", std::time(nullptr));
  const std::filesystem::path folder = path_.parent_path();
  const File copy(
      (exists(folder) ? folder : std::filesystem::temp_directory_path()) / as_path(name),
      File::Mode::create_private);
  std::string bytes;
  for (std::uint64_t at = 0; is_whole && at < left_.size; at += bytes.size()) {
    bytes.resize(std::min(piece, left_.size - at));
    file_.read_at(at, bytes);
    copy.write(bytes);
  }
  copy.write(buffer_);
  if (const std::error_code error = copy.sync()) throw Error("io", error.message());
  return is_whole ? concat("all of it is saved in ", copy.name(), ", which can take its place")
                  : concat("only its last records could be saved, in ", copy.name());
} catch (const std::exception& error) {
  return concat("it could not be saved: ", error.what());
}

void JournalWriter::write() {
  if (!failure_.empty()) throw Error("io", failure_);
  if (buffer_.empty()) return;
  if (!is_in_place()) {
    // An ask can wait in the buffer, so that the error is the answer to the reading.
    if (!precious_) return;
    give_up_lost_file();
  }
  try {
    file_.write(buffer_);
    left_.size += buffer_.size();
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

std::function<std::error_code()> JournalWriter::begin_sync() {
  precious_ = false;
  return [&file = file_] { return file.sync(); };
}

void JournalWriter::end_sync(std::error_code error) {
  if (error) failure_ = concat("cannot sync ", file_.name(), ": ", error.message());
  if (!failure_.empty()) throw Error("io", failure_);
}

}  // namespace dither::detail
