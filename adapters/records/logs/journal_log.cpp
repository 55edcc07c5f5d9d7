#include <unordered_map>

#include "adapters/formats/study/study_codec.hpp"
#include "adapters/formats/text/named_reading.hpp"
#include "adapters/records/journal/reader.hpp"
#include "adapters/records/logs/log.hpp"
#include "engine/optimiser/internal.hpp"
#include "engine/text/text.hpp"

namespace dither::detail {
namespace {

class JournalLog final : public Log {
 public:
  JournalLog(LineReader lines, const Study& study) : reader_(std::move(lines)), study_(study) {}

  Pull pull(std::vector<Logged>& out) override {
    if (const Pull pulled = reader_.pull_header(); pulled != Pull::item) return pulled;
    if (parameters_.empty()) {
      const Study theirs = study_from_json(reader_.header().study);
      parameters_ = match(parameter_names(study_), Names(parameter_names(theirs)));
      channels_ = match(channel_names(study_), Names(channel_names(theirs)));
    }
    const Pull pulled = reader_.pull();
    if (pulled != Pull::item) return pulled;
    const Record& record = reader_.record();
    if (record.type == Record::Type::ask) open_[record.pair.id].pair = record.pair;
    if (record.type == Record::Type::fail || record.type == Record::Type::tell ||
        record.type == Record::Type::skip) {
      take(record, out);
    }
    return pulled;
  }

  [[nodiscard]] const LineReader& lines() const override { return reader_.lines(); }

 private:
  struct Open {
    Pair pair;
    std::array<bool, 2> told{};
  };

  [[nodiscard]] std::vector<Index> match(const std::vector<std::string>& ours,
                                         const Names& theirs) const {
    std::vector<Index> places;
    for (const std::string& name : ours) {
      places.push_back(theirs.find(name));
      if (places.back() < 0) reader_.refuse("the journal has nothing named " + in_quotes(name));
    }
    return places;
  }

  void take(const Record& record, std::vector<Logged>& out) {
    if (!open_.contains(record.pair.id)) {
      reader_.refuse(concat("pair ", record.pair.id, " has not been asked"));
    }
    Open& open = open_[record.pair.id];
    const bool failed = record.type == Record::Type::fail;
    for (const Side side : {Side::plus, Side::minus}) {
      if (failed ? side == Side::minus : !record.has[static_cast<std::size_t>(side)]) continue;
      Logged& logged = out.emplace_back(
          Logged{record.pair.id, side, failed, blank_reading(channels_.size()),
                 open.pair[side](parameters_), Vector::Zero(std::ssize(parameters_)), record.time,
                 lines().place()});
      open.told[static_cast<std::size_t>(side)] = true;
      logged.skipped = record.skips(side);
      if (failed || logged.skipped) continue;
      Reading recorded = *record.side(side);
      for (std::size_t k = 0; k < channels_.size(); ++k) {
        if (channels_[k] > std::ssize(recorded.measured)) {
          reader_.refuse("a measured value is missing");
        }
        channel_of(logged.reading, k) =
            channel_of(recorded, static_cast<std::size_t>(channels_[k]));
      }
    }
    if (failed) open.told = {};
    if (open.told[0] && open.told[1]) open_.erase(record.pair.id);
  }

  JournalReader reader_;
  const Study& study_;
  std::vector<Index> parameters_, channels_;  ///< Where the journal has each of the study's.
  std::unordered_map<PairId, Open> open_;
};

}  // namespace

std::unique_ptr<Log> journal_log(LineReader lines, const Study& study) {
  return std::make_unique<JournalLog>(std::move(lines), study);
}

std::unique_ptr<Log> open_log(LineReader& lines, const Study& study, const TableOptions& options) {
  bool is_journal = false;
  if (peek_journal(lines, is_journal) == Pull::wait) return nullptr;
  return is_journal ? journal_log(std::move(lines), study)
                    : table_log(std::move(lines), study, options);
}

}  // namespace dither::detail
