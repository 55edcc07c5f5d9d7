#include "adapters/sources/rig/stream/sample_flow.hpp"

#include "adapters/formats/table/stamp.hpp"
#include "adapters/formats/text/encoding.hpp"
#include "adapters/formats/text/numbers.hpp"
#include "adapters/safety/device.hpp"

namespace dither::detail {

SampleFlow::SampleFlow(const InstrumentOptions& options, const ReadingForm& form, Duration timeout)
    : form_(&form),
      timeout_(in_seconds(timeout)),
      line_rate_(options.address.starts_with("serial:") ? options.baud / 10.0 : 0) {
  for (const auto& [name, query] : options.read) {
    const ReadingForm::Field& field = *form.find(name);
    const bool is_list = field.kind == ReadingForm::Kind::output && field.size != 1;
    topics_[query.query].values.push_back(values_.size());
    Value& value = values_.emplace_back(
        form.number_of(name),
        SampleReader(query, name, is_list ? std::optional(field.size) : std::nullopt));
    value.is_interlocked = is_interlocked(form.study(), form.channel_for(field));
    if (!value.is_interlocked) continue;
    const Constraint& limits = *constraint_of(form.study(), form.channel_for(field));
    value.low = limits.trip_min.value_or(value.low);
    value.high = limits.trip_max.value_or(value.high);
  }
  if (options.time) time_.emplace(*options.time, "time", std::nullopt);
  if (!options.ignore.empty()) ignored_.emplace(options.ignore);
}

void SampleFlow::connected() {
  for (auto& [name, topic] : topics_) {
    Topic fresh;
    fresh.values = std::move(topic.values);
    topic = std::move(fresh);
  }
  loss_.clear();
  torn_since_.reset();
  first_stamp_.reset();
}

/// A line that has lost bytes, or has run into the next, seldom has as many cells as the rest.
bool SampleFlow::Topic::has_usual_cells(std::string_view line) {
  constexpr int most_votes = 16;
  std::size_t marks = 0, words = 0;
  bool is_in_word = false;
  for (const char c : line) {
    marks += c == ',' || c == ';' ? 1 : 0;
    const bool was_in_word = std::exchange(is_in_word, c != ' ' && c != '\t');
    words += is_in_word && !was_in_word ? 1 : 0;
  }
  const std::size_t cells = marks > 0 ? marks + 1 : words;
  if (votes == 0) usual_cells = cells;
  votes = std::min(votes + (cells == usual_cells ? 1 : -1), most_votes);
  return cells == usual_cells;
}

void SampleFlow::hear(std::string_view name, std::string_view line) {
  const auto found = topics_.find(name);
  heard_line_ = true;
  if (found == topics_.end() || (ignored_ && ignored_->occurs_in(line))) return;
  Topic& topic = found->second;
  line = trimmed(line);
  if (line.empty()) return;
  if (!is_utf8(line)) line = rewritten_ = as_utf8(line);
  std::optional<double> stamp = take_stamp(line);
  // Where semicolons or tabs part the cells, a comma within a number is its decimal mark.
  if (line.find(',') != line.npos && line.find_first_of(";\t") != line.npos && line[0] != '{') {
    std::string pointed(line);
    for (std::size_t at = 1; (at = pointed.find(',', at)) < pointed.size() - 1; ++at) {
      if (std::isdigit(static_cast<unsigned char>(pointed[at + 1])) != 0) pointed[at] = '.';
    }
    line = rewritten_ = std::move(pointed);
  }
  const std::size_t before = topic.samples.size();
  std::optional<bool> is_usual;
  for (const std::size_t k : topic.values) {
    const std::size_t first = topic.numbers.size();
    SampleReader& reader = values_[k].reader;
    if (!reader.read(line, topic.numbers)) continue;
    if (reader.goes_by_place() && !is_usual) is_usual = topic.has_usual_cells(line);
    if (time_ && topic.samples.size() == before) stamp = time_->read_time(line);
    topic.samples.push_back({k, topic.lines, first, topic.numbers.size() - first,
                             stamp.value_or(NAN), reader.goes_by_place() && is_usual == false});
  }
  if (topic.samples.size() == before) return;
  ++topic.lines;
  if (keeps_lines) topic.last_line = line;
}

void SampleFlow::end_batch(const Batch& batch) {
  const double now = steady_seconds();
  bytes_ += static_cast<double>(batch.bytes);
  for (auto& [name, topic] : topics_) {
    if (topic.lines > 0) date(topic, batch, now);
  }
  if (std::exchange(heard_line_, false) || !batch.ends_in_mid_line) torn_since_.reset();
  if (batch.ends_in_mid_line && !torn_since_ && !topics_.empty())
    torn_since_ = topics_.begin()->second.arrivals.caught_up();
}

/// How long a sample is on its way though nothing holds it up.
double SampleFlow::latency(const Topic& topic) const {
  constexpr double transit = 2e-3;
  // A board that prints faster than its port can send always has its buffer full.
  constexpr double saturated = 0.7, transmit_buffer = 128;
  const double rate = topic.arrivals.period() > 0 ? bytes_ / lines_ / topic.arrivals.period() : 0;
  return transit + (line_rate_ > 0 && rate > saturated * line_rate_ ? transmit_buffer / rate : 0);
}

void SampleFlow::date(Topic& topic, const Batch& batch, double now) {
  constexpr double time_to_judge_rate = 0.5;
  lines_ += static_cast<double>(topic.lines);
  topic.arrivals.arrive(batch.absent_at.value_or(now), std::exchange(topic.lines, 0),
                        batch.is_drained);
  double newest = -HUGE_VAL;
  for (const Sample& sample : topic.samples)
    newest = sample.is_doubtful ? newest : std::fmax(newest, sample.stamp);
  const bool has_caught_up = std::isfinite(topic.arrivals.caught_up());
  if (std::isfinite(newest)) topic.device.arrive(now, newest);
  if (std::isfinite(newest) && has_caught_up) {
    const auto [then, stamp] = *(first_stamp_ = first_stamp_.value_or(std::pair(now, newest)));
    if (now - then > time_to_judge_rate) clock_rate_ = (newest - stamp) / (now - then);
  }
  const double unix_offset = now - in_seconds(std::chrono::system_clock::now().time_since_epoch());
  const double on_its_way = latency(topic);
  for (const Sample& sample : topic.samples) {
    SampleTime time = topic.arrivals.time_of(sample.line);
    if (sample.line == 0 && torn_since_) time.earliest = *torn_since_;
    if (!std::isnan(sample.stamp) && has_caught_up) {
      time = topic.device.time_of(sample.stamp, unix_offset, timeout_);
    } else if (time_) {
      time.earliest = -HUGE_VAL;
    }
    take(values_[sample.value], sample, std::span(topic.numbers).subspan(sample.first, sample.size),
         {time.earliest - on_its_way, time.likely - on_its_way}, now);
  }
  topic.samples.clear();
  topic.numbers.clear();
}

void SampleFlow::take(Value& value, const Sample& sample, std::span<double> numbers,
                      SampleTime time, double now) {
  const bool is_past = value.is_interlocked && std::ranges::any_of(numbers, [&](double one) {
                         return one < value.low || one > value.high;
                       });
  // One such line is torn. Two may be the device's way to tell of an alarm.
  const bool was_past = std::exchange(value.was_doubtfully_past, is_past && sample.is_doubtful);
  if (is_past && (!sample.is_doubtful || was_past) && on_excess) {
    Reading reading = form_->unread();
    form_->put(reading, form_->fields()[value.field], numbers);
    on_excess(reading, time.earliest);
  }
  if (sample.is_doubtful) return;
  value.reader.keep_in_range(numbers);
  if (on_sample) on_sample(value.field, time, numbers);
  if (std::ranges::none_of(numbers, [](double one) { return std::isfinite(one); })) return;
  value.latest.assign(numbers.begin(), numbers.end());
  value.heard = now;
  value.dated = std::max(value.dated, time.earliest);
}

void SampleFlow::require(const Value& value, double since) const {
  // A block is known to be fresh only when the next has come.
  constexpr double timeouts_to_be_dated = 4;
  const double now = steady_seconds();
  const auto name = [&] { return in_quotes(form_->fields()[value.field].name); };
  if (!loss_.empty()) throw Error("link", "the stream has stopped: " + loss_);
  if (now - std::max(value.heard, since) > timeout_) {
    const std::string& complaint = value.reader.complaint();
    throw Error("timeout",
                concat(value.latest.empty() ? "there has been" : "the stream has stopped:",
                       " no usable sample of ", name(), " within ", rounded(timeout_), " s",
                       complaint.empty() ? "" : "; ", complaint));
  }
  if (now - std::max(value.dated, since) <= timeouts_to_be_dated * timeout_) return;
  const std::string hint = !time_ ? "it sends them faster than they can be read"
                           : time_->complaint().empty() ? "check the field and the unit of time"
                                                        : time_->complaint();
  throw Error("timeout",
              concat("samples of ", name(), " arrive, but none is known to be new; ", hint));
}

const std::string& SampleFlow::line_of(const Value& value) const {
  const auto place = static_cast<std::size_t>(&value - values_.data());
  return std::ranges::find_if(
             topics_,
             [&](const auto& one) { return std::ranges::count(one.second.values, place) > 0; })
      ->second.last_line;
}

}  // namespace dither::detail
