#include "adapters/sources/rig/trial.hpp"

#include <algorithm>

#include "adapters/formats/text/named_reading.hpp"
#include "adapters/formats/text/reading_form.hpp"
#include "adapters/safety/faults.hpp"
#include "adapters/sources/rig/commander.hpp"
#include "adapters/sources/rig/protocols.hpp"
#include "adapters/sources/rig/replies/reply.hpp"
#include "adapters/sources/rig/rig.hpp"
#include "adapters/sources/rig/stream/sample_flow.hpp"
#include "engine/numerics/statistics.hpp"

namespace dither::detail {
namespace {

double standard_deviation(const std::vector<double>& values) {
  const Eigen::Map<const Eigen::ArrayXd> all(values.data(), std::ssize(values));
  const Eigen::ArrayXd offsets = all - values.front();  // So that equal values give exactly 0.
  return std::sqrt((offsets - offsets.mean()).square().sum() / static_cast<double>(all.size() - 1));
}

class InstrumentTrial {
 public:
  InstrumentTrial(const InstrumentOptions& options, const RigOptions& rig, const Study& study,
                  std::shared_ptr<Port> port, std::vector<QueryTrial>& trials)
      : options_(options),
        study_(study),
        form_(study),
        talk_(options, rig, port),
        commander_(options, talk_),
        trials_(trials),
        port_(std::move(port)) {
    if (options.stream) port_->listener = &flow_.emplace(options, form_, rig.timeout);
  }
  InstrumentTrial(const InstrumentTrial&) = delete;
  InstrumentTrial& operator=(const InstrumentTrial&) = delete;
  ~InstrumentTrial() {
    if (flow_) port_->link.close();
  }

  /// Returns false if the instrument cannot be reached.
  asio::awaitable<bool> connect() {
    try {
      co_await talk_.ready("");
      if (options_.gpib) co_await talk_.learn_marker();
    } catch (const Error& error) {
      add("address", "").problem = error.what();
      co_return false;
    }
    co_return true;
  }

  asio::awaitable<void> send_all(const char* key, const std::vector<std::string>& commands) {
    for (const std::string& text : commands) {
      QueryTrial& trial = add(key, text);
      try {
        co_await talk_.ready("");
        co_await commander_.take_errors();
        co_await commander_.carry_out(text);
      } catch (const Error& error) {
        trial.problem = error.what();
      }
    }
  }

  asio::awaitable<void> ask_all(unsigned count) {
    const StatusQuery scpi_errors{"SYST:ERR?", "", "^\\+?0"};
    const StatusQuery completion{"*OPC?", "1", ""};
    const StatusQuery sync{options_.sync, "", "^"};
    co_await ask_status("sync", sync);
    if (options_.opc) co_await ask_status("opc", completion);
    co_await ask_status("done", options_.done);
    co_await ask_status("gate", options_.gate);
    for (const auto& [name, query] : options_.get) {
      if (!has_tripped) co_await ask_value(false, name, query, count);
    }
    for (const auto& [name, query] : options_.read) {
      if (!has_tripped && !flow_) co_await ask_value(true, name, query, count);
    }
    if (flow_ && !has_tripped) co_await listen(*flow_, count);
    const StatusQuery& errors = options_.errors && options_.error_status.query.empty()
                                    ? scpi_errors
                                    : options_.error_status;
    co_await ask_status("errors", errors);
  }

  bool has_tripped = false;

 private:
  QueryTrial& add(std::string key, std::string sent) {
    trials_.push_back({full_address(options_), std::move(key), std::move(sent)});
    return trials_.back();
  }

  asio::awaitable<std::string> ask(QueryTrial& trial, std::vector<Duration>& delays) {
    co_await talk_.ready("");
    std::string reply = co_await talk_.exchange(trial.sent, true);
    if (!trial.reply) trial.reply = reply;
    delays.push_back(talk_.last_delay());
    std::ranges::sort(delays);
    trial.delay = delays[delays.size() / 2];
    co_return reply;
  }

  asio::awaitable<void> ask_status(const char* key, const StatusQuery& status) {
    if (status.query.empty()) co_return;
    QueryTrial& trial = add(key, status.query);
    std::vector<Duration> delays;
    try {
      const std::string reply = co_await ask(trial, delays);
      if (!StatusTest(status).passes(reply))
        trial.problem = "that is not the reply that means all is well";
      if (trial.key != "sync") co_return;
      const std::string again = co_await ask(trial, delays);
      if (again != reply)
        trial.problem = concat("its answer must never change, but then it was ", in_quotes(again));
    } catch (const Error& error) {
      trial.problem = error.what();
    }
  }

  asio::awaitable<void> ask_value(bool is_reading, const std::string& name, const Query& query,
                                  unsigned count) {
    QueryTrial& trial = add(concat(is_reading ? "read." : "get.", name), query.query);
    ReplyReader reader(query);
    std::vector<Duration> delays;
    std::vector<double> values;
    try {
      while (values.size() < count) {
        const std::string reply = co_await ask(trial, delays);
        const bool is_output = is_reading && form_.find(name)->kind == ReadingForm::Kind::output;
        std::vector<double> all =
            is_output ? reader.read_list(reply) : std::vector{reader.read(reply)};
        // A list is shown by its first value.
        const auto first = std::ranges::find_if(all, [](double one) { return std::isfinite(one); });
        const double value = first != all.end() ? *first : NAN;
        if (!trial.value && std::isfinite(value)) trial.value = value;
        if (is_reading) require_sound(name, all);
        reader.mark_unusable(all, reply);
        values.push_back(value);
      }
    } catch (const Error& error) {
      trial.problem = error.what();
    }
    if (values.size() > 1) trial.noise = standard_deviation(values);
  }

  /// A stream's delay is the time from one sample to the next.
  asio::awaitable<void> listen(SampleFlow& flow, unsigned count) {
    constexpr Duration poll = std::chrono::milliseconds(10);
    constexpr double least_time = 1;  // To see how fast its clock runs.
    std::vector<Moments> seen(form_.fields().size());
    std::optional<Trip> fired;
    flow.keeps_lines = true;
    flow.on_sample = [&](std::size_t field, SampleTime /*time*/, std::span<const double> values) {
      if (std::isfinite(values[0])) seen[field].add(values[0]);
    };
    flow.on_excess = [&](const Reading& reading, double /*earliest*/) {
      fired = tripped(study_, reading);
    };
    const double since = steady_seconds();
    for (const SampleFlow::Value& value : flow.values()) {
      const std::string& name = form_.fields()[value.field].name;
      std::string problem;
      try {
        while (!fired && (seen[value.field].count < count || value.dated < since ||
                          steady_seconds() < since + least_time)) {
          flow.require(value, since);
          co_await sleep_for(poll);
        }
      } catch (const Error& error) {
        problem = error.what();
      }
      const std::string& topic = options_.read.at(name).query;
      QueryTrial& trial = add("read." + name, topic.empty() ? "(nothing)" : topic);
      trial.problem = fired ? fired->message : problem;
      const Moments& samples = seen[value.field];
      if (samples.count == 0) continue;
      trial.reply = flow.line_of(value);
      trial.value = value.latest[0];
      trial.noise = std::sqrt(samples.variance());
      trial.delay = from_seconds((steady_seconds() - since) / samples.count);
    }
    flow.on_sample = nullptr;
    flow.on_excess = nullptr;
    has_tripped = fired.has_value();
    // A logger that writes in blocks makes it rough, but a wrong unit makes it a thousand.
    if (std::abs(std::log10(flow.clock_rate())) > 1) {
      add("time", "").problem = concat("its timestamps advance by ", rounded(flow.clock_rate(), 2),
                                       " s in a second; check their field and unit");
    }
  }

  void require_sound(const std::string& name, std::span<const double> values) {
    Reading reading = form_.unread();
    if (!values.empty()) form_.put(reading, *form_.find(name), values);
    const std::optional<Trip> fired = tripped(study_, reading);
    has_tripped = fired.has_value();
    if (fired) throw Tripped(*fired);
    const std::string fault = ReadingForm::fault_in(reading, *form_.find(name));
    if (!fault.empty()) throw Error("bad-reading", fault);
  }

  const InstrumentOptions& options_;
  const Study& study_;
  ReadingForm form_;
  Conversation talk_;
  Commander commander_;
  std::vector<QueryTrial>& trials_;
  std::shared_ptr<Port> port_;
  std::optional<SampleFlow> flow_;
};

}  // namespace

asio::awaitable<void> try_instruments(const RigOptions& given, const Study& study,
                                      const TrialOptions& options,
                                      std::vector<QueryTrial>& trials) {
  const RigOptions rig = with_implied_keys(given);
  const auto ports = ports_of(rig);
  bool has_tripped = false;
  for (const InstrumentOptions& one : rig.instruments) {
    if (has_tripped || (options.must_stop && options.must_stop())) break;
    InstrumentTrial trial(one, rig, study, ports.at(one.address), trials);
    const bool connected = co_await trial.connect();
    if (!connected) continue;
    if (options.set_up) co_await trial.send_all("setup", one.setup);
    co_await trial.ask_all(options.count);
    if (options.set_up) co_await trial.send_all("shutdown", one.shutdown);
    has_tripped = trial.has_tripped;
  }
}

}  // namespace dither::detail
