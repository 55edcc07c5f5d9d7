#include "adapters/formats/study/study_codec.hpp"
#include "adapters/formats/text/named_reading.hpp"
#include "adapters/formats/text/reading_form.hpp"
#include "adapters/formats/text/setting_text.hpp"
#include "adapters/records/journal/measurements.hpp"
#include "adapters/records/logs/log.hpp"
#include "engine/optimiser/internal.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

class JournalLog final : public Log {
 public:
  JournalLog(LineReader lines, const Study& study, TableOptions options)
      : reader_(std::move(lines)), study_(study), form_(study), options_(std::move(options)) {}

  Pull pull(std::vector<Logged>& out) override {
    if (const Pull pulled = reader_.pull_header(); pulled != Pull::item) return pulled;
    if (!theirs_) {
      reader_.read_ahead();
      match(recorded_ = study_from_json(reader_.header().study));
      for (const auto& [setting, reading] : reader_.header().earlier) {
        Measurement one{.kind = Measurement::Kind::added, .setting = setting, .reading = reading};
        for (Index i = 0; const double applied : reading.applied) {
          if (!std::isnan(applied) && i < one.setting.size()) one.setting[i] = applied;
          ++i;
        }
        out.push_back(restated(one));
      }
      return Pull::item;
    }
    const Pull pulled = reader_.pull();
    if (pulled != Pull::item) return pulled;
    for (const Measurement& one : measurements_.take(reader_)) {
      if (!one.is_withdrawn) out.push_back(restated(one));
    }
    return pulled;
  }

  [[nodiscard]] const LineReader& lines() const override { return reader_.lines(); }

 private:
  void match(const Study& recorded) {
    const ReadingForm& their_form = theirs_.emplace(recorded);
    for (const ReadingForm::Field& field : form_.told()) {
      const auto found = std::ranges::find(their_form.fields().rbegin(), their_form.fields().rend(),
                                           field.name, &ReadingForm::Field::name);
      if (found != their_form.fields().rend()) fields_.emplace_back(field, *found);
      if (found == their_form.fields().rend() && field.is_needed)
        reader_.refuse("the journal has nothing named " + in_quotes(field.name));
    }
    if (recorded.compare && !study_.compare) {
      reader_.refuse("the journal holds only differences, since its study has compare = true");
    }
    const Names theirs(parameter_names(recorded));
    std::vector<std::string> unused = theirs.list();
    assumed_.setZero(std::ssize(study_.parameters));
    for (Index i = 0; const Parameter& parameter : study_.parameters) {
      const auto renamed = options_.columns.find(parameter.name);
      const std::string& name =
          renamed != options_.columns.end() ? renamed->second : parameter.name;
      parameters_.push_back(theirs.find(name));
      std::erase(unused, name);
      const auto stated = options_.assumed.find(parameter.name);
      assumed_[i] = stated != options_.assumed.end() ? stated->second : parameter.start;
      if (parameters_.back() < 0) {
        notify(concat("it has no ", in_quotes(name), ", which is taken to have been ",
                      value_text(parameter, assumed_[i])));
      }
      ++i;
    }
    if (unused.size() == theirs.list().size())
      reader_.refuse("the journal has none of the study's parameters");
    if (!unused.empty()) {
      notify(concat("it also has ", listed(unused), ", whose effect is now taken for noise"));
    }
  }

  void notify(const std::string& text) const {
    if (options_.on_notice) options_.on_notice(concat(lines().name(), ": ", text));
  }

  [[nodiscard]] Logged restated(const Measurement& one) const {
    using Kind = Measurement::Kind;
    Logged logged{.id = one.id,
                  .side = one.side.value_or(Side::plus),
                  .failed = one.kind == Kind::failed,
                  .reading = form_.unread(),
                  .setting = assumed_,
                  .tolerance = Vector::Zero(assumed_.size()),
                  .time = one.time,
                  .place = lines().place(),
                  .skipped = one.kind == Kind::skipped,
                  .is_lone = one.kind == Kind::added};
    for (Index i = 0; i < assumed_.size() && !logged.failed; ++i) {
      const Index place = parameters_[static_cast<std::size_t>(i)];
      if (place < 0) continue;
      const Parameter& before = recorded_.parameters[static_cast<std::size_t>(place)];
      const Parameter& now = study_.parameters[static_cast<std::size_t>(i)];
      const std::optional<double> value = restate_value(before, one.setting[place], now);
      logged.setting[i] = value.value_or(now.start);
      if (value && one.asked.size() > 0 && one.asked[place] != one.setting[place]) {
        logged.reading.applied.resize(study_.parameters.size(), missing);
        logged.reading.applied[static_cast<std::size_t>(i)] = *value;
        logged.setting[i] = restate_value(before, one.asked[place], now).value_or(*value);
      }
      if (value) continue;
      logged.failed = true;
      logged.stranger = concat(now.name, " is ", in_quotes(value_text(before, one.setting[place])),
                               ", which is not ", wanted_of(now));
    }
    logged.reading.sd = one.reading.sd;
    if (logged.failed || logged.skipped) return logged;
    for (const auto& [ours, theirs] : fields_) {
      const std::span<const double> values = ReadingForm::values(one.reading, theirs);
      if (values.empty() && theirs.kind == ReadingForm::Kind::channel)
        reader_.refuse("a measured value is missing");
      form_.put(logged.reading, ours, values.empty() ? std::span(&missing, 1) : values);
    }
    logged.failed = !form_.fault_in(logged.reading).empty();
    return logged;
  }

  JournalReader reader_;
  const Study& study_;
  ReadingForm form_;
  std::optional<ReadingForm> theirs_;
  std::vector<std::pair<ReadingForm::Field, ReadingForm::Field>>
      fields_;  ///< Ours, and the journal's.
  Study recorded_;
  TableOptions options_;
  Measurements measurements_;
  std::vector<Index> parameters_;  ///< Where the journal has each of the study's.
  Vector assumed_;
};

}  // namespace

std::unique_ptr<Log> journal_log(LineReader lines, const Study& study,
                                 const TableOptions& options) {
  return std::make_unique<JournalLog>(std::move(lines), study, options);
}

std::unique_ptr<Log> open_log(LineReader& lines, const Study& study, const TableOptions& options) {
  bool is_journal = false;
  if (peek_journal(lines, is_journal) == Pull::wait) return nullptr;
  const Names names(options.assumed.empty() ? std::vector<std::string>() : parameter_names(study));
  for (const auto& [name, value] : options.assumed) {
    if (names.find(name) >= 0) continue;
    throw Error("bad-table", concat("the study has no parameter ", in_quotes(name),
                                    suggestion(name, names.list())));
  }
  if (!options.settings.empty() && is_journal)
    throw Error("bad-table", lines.name() + " is a journal, which has its own settings");
  if (!options.settings.empty()) return two_logs(std::move(lines), study, options);
  return is_journal ? journal_log(std::move(lines), study, options)
                    : table_log(std::move(lines), study, options);
}

}  // namespace dither::detail
