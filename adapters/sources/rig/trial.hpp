#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "dither/source.hpp"

namespace dither::detail {

/// What one query gave, when it was asked a few times over.
struct QueryTrial {
  std::string instrument;
  std::string key;  ///< Such as "read.loss" or "sync".
  std::string sent;
  std::optional<std::string> reply{};  ///< The first.
  std::optional<double> value{};       ///< Taken from that.
  std::optional<double> noise{};       ///< The standard deviation of the values.
  std::optional<Duration> delay{};     ///< The median.
  std::string problem{};
};

struct TrialOptions {
  unsigned count = 10;
  bool set_up = false;  ///< Sends the setup commands first, and so the shutdown commands last.
  std::function<bool()>
      must_stop{};  ///< Asked between instruments, so that shutdown is never cut off.
};

/// Asks each instrument all of its queries, and moves nothing. A trip ends the asking.
asio::awaitable<void> try_instruments(const RigOptions& given, const Study& study,
                                      const TrialOptions& options, std::vector<QueryTrial>& trials);

}  // namespace dither::detail
