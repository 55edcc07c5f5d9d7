#pragma once

#include "adapters/frontends/cli/arguments.hpp"
#include "dither/result.hpp"
#include "dither/study.hpp"

namespace dither::detail::cli {

/// The result as a person reads it.
std::string summary(const Result& result, const Study& study);

Exit exit_status(const Result& result);

/// Prints the summary, or with --json the result object, and returns the exit status.
Exit conclude(const Result& result, const Study& study, const Arguments& arguments);

}  // namespace dither::detail::cli
