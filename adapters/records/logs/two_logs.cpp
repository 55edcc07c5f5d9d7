// A log of settings and one of samples, joined into readings as a live stream would be.
#include "adapters/formats/text/reading_form.hpp"
#include "adapters/formats/text/setting_text.hpp"
#include "adapters/records/logs/log.hpp"
#include "adapters/records/logs/time_column.hpp"
#include "adapters/timing/alignment.hpp"
#include "adapters/timing/noise_law.hpp"
#include "adapters/timing/refresh.hpp"
#include "adapters/timing/tape.hpp"
#include "engine/optimiser/internal.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

/// An empty cell keeps the value above it, as in a log of only what has changed.
void read_setting(const TableReader& table, const Study& study, Logged& move) {
  for (Index i = 0; i < move.setting.size(); ++i) {
    const Parameter& parameter = study.parameters[static_cast<std::size_t>(i)];
    const std::optional<std::size_t> column = table.find_column(parameter.name);
    if (!column || table.text(*column).empty()) continue;
    const CellValue cell = parameter.names.empty() ? table.number(*column) : CellValue();
    const std::optional<double> value = cell.kind == CellValue::Kind::number
                                            ? cell.value
                                            : parse_setting(parameter, table.text(*column));
    if (!value || !std::isfinite(*value) || (parameter.scale == Scale::log && *value <= 0)) {
      throw BadLine(table.place(), concat(parameter.name, " is ", in_quotes(table.text(*column)),
                                          ", which is not ", wanted_of(parameter)));
    }
    move.setting[i] = *value;
    move.tolerance[i] = cell.last_digit / 2;
  }
}

std::vector<Logged> read_moves(const Study& study, const TableOptions& options) {
  constexpr std::size_t most_values = 10'000'000;
  TableReader table(LineReader(options.settings), options, parameter_names(study));
  std::optional<TimeColumn> clock;
  std::vector<Logged> moves;
  Logged move;
  move.setting.setConstant(std::ssize(study.parameters), NAN);
  move.tolerance.setZero(move.setting.size());
  for (Index i = 0; i < move.setting.size(); ++i) {
    const auto assumed = options.assumed.find(study.parameters[static_cast<std::size_t>(i)].name);
    if (assumed != options.assumed.end()) move.setting[i] = assumed->second;
  }
  for (std::optional<std::uint64_t> revision; table.next();) {
    if (std::exchange(revision, table.revision()) != table.revision() || !clock)
      clock.emplace(table, options);
    move.time = clock->read(table);
    move.place = table.place();
    try {
      if (!move.time || table.is_short())
        throw BadLine(table.place(), "the row lacks its time, or a cell");
      read_setting(table, study, move);
    } catch (const BadLine& fault) {
      table.pass_over(fault);
      continue;
    }
    if (!moves.empty() && *move.time < moves.back().time)
      table.refuse("its time is before that of the row above");
    if (!moves.empty() && move.time == moves.back().time) moves.pop_back();
    if (!move.setting.hasNaN()) moves.push_back(move);
    if (moves.size() * (study.parameters.size() + 32) > most_values)
      table.refuse(concat("the log has over ", moves.size() - 1,
                          " rows, which is the limit for this study"));
  }
  for (Index i = 0; i < move.setting.size(); ++i) {
    const std::string& name = study.parameters[static_cast<std::size_t>(i)].name;
    if (std::isnan(move.setting[i]))
      throw Error("bad-table", concat(table.lines().name(), ": no column holds ", in_quotes(name),
                                      "; name it with --column ", name, "=NAME"));
  }
  // A log that mostly repeats itself was written by the clock, and not at each move.
  std::size_t changes = 0;
  for (std::size_t k = 0; k < moves.size(); ++k)
    changes += k == 0 || moves[k].setting != moves[k - 1].setting ? 1 : 0;
  if (3 * changes < 2 * moves.size())
    moves.erase(std::ranges::unique(moves, {}, &Logged::setting).begin(), moves.end());
  if (moves.size() < 4)
    throw Error("bad-table", table.lines().name() + " holds fewer than four moves");
  return moves;
}

class TwoLogs final : public Log {
 public:
  TwoLogs(LineReader lines, const Study& study, TableOptions options)
      : study_(study), form_(study), options_(std::move(options)), lines_(std::move(lines)) {
    if (!lines_.can_be_read_again())
      throw Error("bad-table", lines_.name() + " has to be read twice, so give it as a file");
    if (study.compare) throw Error("bad-table", "with compare, a log of samples means nothing");
    readings_ = read_moves(study, options_);
    const Alignment alignment = find_alignment();
    std::vector<Refresh> meters(form_.fields().size());
    credit(alignment, meters);
    // Repeats counted as samples until a meter was seen to hold its values.
    if (std::ranges::any_of(meters, &Refresh::has_held)) credit(alignment, meters);
    describe(alignment);
  }

  Pull pull(std::vector<Logged>& out) override {
    if (next_ == readings_.size()) return Pull::end;
    out.push_back(std::move(readings_[next_++]));
    return Pull::item;
  }

  [[nodiscard]] const LineReader& lines() const override { return lines_; }

 private:
  void for_each_sample(const TableOptions& options, const auto& take) const {
    const std::unique_ptr<Log> samples = table_log(LineReader(lines_.path()), study_, options);
    std::uint64_t timeless = 0;
    std::string first;
    for (std::vector<Logged> batch; samples->pull(batch) != Pull::end; batch.clear()) {
      for (const Logged& sample : batch) {
        if (sample.time) take(*sample.time, sample.reading);
        if (!sample.time && timeless++ == 0) first = sample.place;
      }
    }
    if (timeless > 0 && options.on_notice)
      options.on_notice(
          concat(first, ": its time cannot be read; such samples are left out: ", timeless));
  }

  Alignment find_alignment() {
    // That of the loss, or else of the outputs that it is made of.
    const auto is_aim = [&](const ReadingForm::Field& field) {
      return derives_loss(study_) ? field.kind == ReadingForm::Kind::output && field.is_needed
                                  : &field == form_.fields().data();
    };
    SignalLog signal;
    for_each_sample(options_, [&](double time, const Reading& reading) {
      double sum = 0, weight = 0;
      for (const ReadingForm::Field& field : form_.fields()) {
        if (!is_aim(field)) continue;
        const std::span<const double> values = ReadingForm::values(reading, field);
        if (!has_value(values)) return;
        sum += ++weight * signal_of(values);
      }
      signal.add(time, sum);
    });
    signal.close();
    if (!(signal.last() > signal.first()))
      throw Error("bad-table", lines_.name() + " holds no samples at two different times");
    const Space space(study_);
    std::vector<LoggedMove> moves;
    for (const Logged& move : readings_) {
      std::vector<double> z(study_.parameters.size());
      for (Index i = 0; i < space.size(); ++i)
        z[static_cast<std::size_t>(i)] = space.to_z(i, move.setting[i]);
      moves.push_back({move.time.value_or(0), std::move(z)});
    }
    const std::optional<Alignment> found = align(moves, signal, options_.delay);
    if (!found) {
      throw Error("bad-table", concat("no delay stands out at which the samples of ", lines_.name(),
                                      " step as the settings of ", options_.settings.string(),
                                      " do. If they are of one run, give the samples' time less "
                                      "the settings' with --delay"));
    }
    for (const LoggedMove& move : moves) edges_.push_back(found->edge(move.time - moves[0].time));
    edges_.push_back(edges_.back() + found->rate * usual_dwell(moves));
    return *found;
  }

  void credit(const Alignment& alignment, std::vector<Refresh>& meters) {
    std::vector<Tape> tapes(form_.fields().size());
    NoiseLearner noise;
    std::vector<double> counts(readings_.size());
    for (Logged& logged : readings_) logged.failed = true, logged.reading = form_.unread();
    std::size_t begun = 0;  // Moves.
    const auto conclude_move = [&] {
      if (begun == 0) return;
      Logged& logged = readings_[begun - 1];
      for (std::size_t k = 0; k < tapes.size(); ++k)
        form_.put_means(logged.reading, form_.fields()[k], tapes[k].means(0));
      logged.failed = !form_.fault_in(logged.reading).empty();
      counts[begun - 1] = tapes[0].window(0).count;
      noise.learn(tapes[0].series(0), tapes[0].bin_size(), true);
      for (Tape& tape : tapes) tape.clear();
    };
    TableOptions quiet = options_;
    quiet.on_notice = nullptr;
    for_each_sample(quiet, [&](double time, const Reading& reading) {
      const auto after =
          static_cast<std::size_t>(std::ranges::upper_bound(edges_, time) - edges_.begin());
      if (after == 0 || after < begun || after == edges_.size() ||
          time < edges_[after - 1] + alignment.lead || time > edges_[after] - alignment.trail)
        return;
      if (after > begun) {
        conclude_move();
        begun = after;
        for (Refresh& meter : meters) meter.begin(time);
      }
      for (std::size_t k = 0; k < tapes.size(); ++k) {
        const std::span<const double> values = ReadingForm::values(reading, form_.fields()[k]);
        // A context may change too seldom to give a new value at each move.
        const bool may_repeat = form_.fields()[k].kind == ReadingForm::Kind::context;
        if (has_value(values) && (may_repeat || meters[k].take({time, time}, signal_of(values))))
          tapes[k].add(0, time, values);
      }
    });
    conclude_move();
    const double rounding = noise.law().of_rounding(meters[0].digit());
    for (std::size_t k = 0; k < counts.size(); ++k) {
      if (counts[k] > 0)
        readings_[k].reading.sd = std::sqrt(noise.law().of_mean(counts[k]) + rounding);
    }
  }

  void describe(const Alignment& alignment) const {
    if (!options_.on_notice) return;
    const double onset = alignment.offset - alignment.trail, first = readings_[0].time.value_or(0);
    const bool is_one_unit = std::abs(std::log10(alignment.rate)) < 1;
    const auto empty = std::ranges::count_if(readings_, &Logged::failed);
    options_.on_notice(concat(
        lines_.name(), ": ",
        is_one_unit
            ? concat("the delay is ", rounded(onset - first, 3 + static_cast<int>(std::log10(
                                                                     1 + std::abs(onset - first)))))
            : concat("the first move is at ", rounded(onset, 7), " by its clock, which runs ",
                     rounded(alignment.rate), " times as fast"),
        "; samples count from ", rounded(alignment.lead + alignment.trail, 2), " after that",
        empty > 0 ? concat("; ", empty, " of the ", readings_.size(), " moves have none") : ""));
    if (!alignment.has_settled) {
      options_.on_notice(
          "warning: the samples are still changing halfway to the next move, so each reading is "
          "partly of the setting before");
    }
  }

  const Study& study_;
  ReadingForm form_;
  TableOptions options_;
  LineReader lines_;
  std::vector<Logged> readings_;  ///< One for each move.
  std::vector<double> edges_;     ///< Of those, and the end of the last.
  std::size_t next_ = 0;
};

}  // namespace

std::unique_ptr<Log> two_logs(LineReader samples, const Study& study, const TableOptions& options) {
  return std::make_unique<TwoLogs>(std::move(samples), study, options);
}

}  // namespace dither::detail
