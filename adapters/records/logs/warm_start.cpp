#include "adapters/records/logs/log.hpp"
#include "dither/study_file.hpp"
#include "engine/numerics/random.hpp"
#include "engine/text/text.hpp"

namespace dither {
namespace detail {
namespace {

void require_whole_setting(const Logged& logged, const Study& study) {
  for (Eigen::Index i = 0; const Parameter& parameter : study.parameters) {
    const double value = logged.setting[i++];
    if (std::isnan(value)) {
      throw Error("bad-table", concat(logged.place, ": no column holds ", in_quotes(parameter.name),
                                      "; name it with --column ", parameter.name,
                                      "=NAME, or give its value with --assume ", parameter.name,
                                      parameter.names.empty() ? "=NUMBER" : "=VALUE"));
    }
    if (parameter.scale == Scale::log && value <= 0) {
      throw Error("bad-table", concat(logged.place, ": ", in_quotes(parameter.name), " is ", value,
                                      ", which is not on its log scale"));
    }
  }
}

}  // namespace
}  // namespace detail

std::vector<Observation> load_observations(const std::filesystem::path& log, const Study& study,
                                           const TableOptions& options, std::size_t* failed) {
  using namespace detail;
  // They go into the journal's header, so a long log is thinned evenly as it is read.
  const std::size_t most =
      std::clamp<std::size_t>(400'000 / (study.parameters.size() + 8), 16, 20'000);
  constexpr std::size_t most_values = 2'000'000;  // Of outputs.
  LineReader lines(log);
  std::unique_ptr<Log> source;
  while (!(source = open_log(lines, study, options))) lines.wait();
  std::vector<Observation> kept;
  std::vector<Logged> batch;
  std::size_t failures = 0, strangers = 0;
  std::string first_stranger;
  Random random(0);
  std::uint64_t stride = 1;
  for (Pull pulled{}; (pulled = source->pull(batch)) != Pull::end; batch.clear()) {
    if (pulled == Pull::wait) source->lines().wait();
    for (Logged& logged : batch) {
      if (!logged.stranger.empty()) {
        if (strangers++ == 0) first_stranger = concat(logged.place, ": ", logged.stranger);
        continue;
      }
      accept_gaps(logged);
      failures += logged.failed || logged.skipped ? 1 : 0;
      if (logged.failed || logged.skipped) continue;
      require_whole_setting(logged, study);
      if (random.below(stride) == 0) {
        kept.emplace_back(std::move(logged.setting), std::move(logged.reading));
      }
      std::size_t values = 0;
      for (std::size_t k = 0; !kept.empty() && k < kept.back().reading.outputs.size(); ++k)
        values += kept.back().reading.outputs[k].size();
      if (kept.size() < most && kept.size() * values < most_values) continue;
      std::erase_if(kept, [&](const Observation& /*one*/) { return random.sign() > 0; });
      stride *= 2;
    }
  }
  if (kept.empty()) {
    throw Error("bad-table", concat(source->lines().name(), " holds no usable measurement",
                                    strangers > 0 ? "; " : "", first_stranger));
  }
  if (strangers > 0 && options.on_notice)
    options.on_notice(concat(first_stranger, "; ", strangers, " such readings are left out"));
  if (failed != nullptr) *failed = failures;
  return kept;
}

}  // namespace dither
