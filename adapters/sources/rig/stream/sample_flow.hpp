#pragma once

#include <functional>
#include <map>

#include "adapters/formats/text/reading_form.hpp"
#include "adapters/sources/rig/stream/feed.hpp"
#include "adapters/sources/rig/stream/sample_reader.hpp"
#include "adapters/timing/sample_clocks.hpp"

namespace dither::detail {

/// Makes a stream's lines into dated samples, holds each against its trip limits, and notices when
/// they stop. Times are those of steady_seconds().
class SampleFlow final : public FeedListener {
 public:
  /// One entry of `read`.
  struct Value {
    Value(std::size_t number, SampleReader how) : field(number), reader(std::move(how)) {}

    std::size_t field;
    SampleReader reader;
    double low = -HUGE_VAL, high = HUGE_VAL;  ///< Its trip limits.
    bool is_interlocked = false, was_doubtfully_past = false;
    std::vector<double> latest;  ///< Empty until it has had a usable sample.
    double heard = -HUGE_VAL;    ///< When that came.
    double dated = -HUGE_VAL;    ///< It has had one that was taken after this.
  };

  SampleFlow(const InstrumentOptions& options, const ReadingForm& form, Duration timeout);

  void connected() override;
  void hear(std::string_view name, std::string_view line) override;
  void end_batch(const Batch& batch) override;
  void lost(const std::string& cause) override { loss_ = cause; }

  [[nodiscard]] const std::vector<Value>& values() const { return values_; }
  /// Throws Error if `value`, which has been awaited since then, is not coming.
  void require(const Value& value, double since) const;
  /// The last line that held a sample of it, if `keeps_lines`.
  [[nodiscard]] const std::string& line_of(const Value& value) const;
  /// The seconds of its timestamps in one of ours; NaN until that is known.
  [[nodiscard]] double clock_rate() const { return clock_rate_; }

  std::function<void(std::size_t field, SampleTime, std::span<const double>)> on_sample;
  /// For a sample that is past a trip limit, with when it was taken at the earliest.
  std::function<void(const Reading&, double earliest)> on_excess;
  bool keeps_lines = false;

 private:
  struct Sample {
    std::size_t value, line;  ///< Its places in `values_`, and among the batch's lines.
    std::size_t first, size;  ///< In `numbers`.
    double stamp;             ///< NaN if it has none.
    bool is_doubtful;         ///< Its line has an unusual number of cells.
  };
  struct Topic {
    std::vector<std::size_t> values;
    ArrivalClock arrivals;
    DeviceClock device;
    std::vector<Sample> samples;  ///< Of the batch so far.
    std::vector<double> numbers;
    std::size_t lines = 0, usual_cells = 0;
    int votes = 0;
    std::string last_line;

    bool has_usual_cells(std::string_view line);
  };

  void date(Topic& topic, const Batch& batch, double now);
  void take(Value& value, const Sample& sample, std::span<double> numbers, SampleTime time,
            double now);
  [[nodiscard]] double latency(const Topic& topic) const;

  const ReadingForm* form_;
  std::vector<Value> values_;
  std::map<std::string, Topic, std::less<>> topics_;
  std::optional<SampleReader> time_;
  std::optional<Pattern> ignored_;
  double timeout_, line_rate_;  ///< The bytes that a serial port carries in a second, or 0.
  double bytes_ = 0, lines_ = 0;
  std::optional<double> torn_since_;  ///< The line that is under way was taken after this.
  std::optional<std::pair<double, double>> first_stamp_;
  double clock_rate_ = NAN;
  bool heard_line_ = false;
  std::string loss_, rewritten_;
};

}  // namespace dither::detail
