#include "adapters/formats/study/study_codec.hpp"
#include "adapters/formats/text/named_reading.hpp"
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
      : reader_(std::move(lines)), study_(study), options_(std::move(options)) {}

  Pull pull(std::vector<Logged>& out) override {
    if (const Pull pulled = reader_.pull_header(); pulled != Pull::item) return pulled;
    if (channels_.empty()) {
      reader_.read_ahead();
      match(recorded_ = study_from_json(reader_.header().study));
      for (const auto& [setting, reading] : reader_.header().earlier) {
        out.push_back(
            restated({.kind = Measurement::Kind::added, .setting = setting, .reading = reading}));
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
    const Names their_channels(channel_names(recorded));
    for (const std::string& name : channel_names(study_)) {
      channels_.push_back(their_channels.find(name));
      if (channels_.back() < 0) reader_.refuse("the journal has nothing named " + in_quotes(name));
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

  [[nodiscard]] Logged restated(Measurement one) const {
    using Kind = Measurement::Kind;
    Logged logged{.id = one.id,
                  .side = one.side.value_or(Side::plus),
                  .failed = one.kind == Kind::failed,
                  .reading = blank_reading(channels_.size()),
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
      if (value) continue;
      logged.failed = true;
      logged.stranger = concat(now.name, " is ", in_quotes(value_text(before, one.setting[place])),
                               ", which is not ", wanted_of(now));
    }
    logged.reading.sd = one.reading.sd;
    for (std::size_t k = 0; k < channels_.size() && !logged.failed && !logged.skipped; ++k) {
      if (channels_[k] > std::ssize(one.reading.measured))
        reader_.refuse("a measured value is missing");
      channel_of(logged.reading, k) =
          channel_of(one.reading, static_cast<std::size_t>(channels_[k]));
    }
    return logged;
  }

  JournalReader reader_;
  const Study& study_;
  Study recorded_;
  TableOptions options_;
  Measurements measurements_;
  std::vector<Index> parameters_, channels_;  ///< Where the journal has each of the study's.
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
  return is_journal ? journal_log(std::move(lines), study, options)
                    : table_log(std::move(lines), study, options);
}

}  // namespace dither::detail
