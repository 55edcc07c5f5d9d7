#pragma once

#include <memory>
#include <vector>

#include "dither/source_options.hpp"
#include "dither/study.hpp"
#include "engine/problem/findings.hpp"

namespace dither {
class Source;
}

// Each kind of source supplies a check, which touches nothing outside, and a factory.
namespace dither::detail {

std::vector<Finding> check_source(const SourceOptions& options, const Study& study);

void check_options(const ExpressionOptions& options, const Study& study, Findings& found);
void check_options(const CommandOptions& options, const Study& study, Findings& found);
void check_options(const RigOptions& options, const Study& study, Findings& found);
void check_options(const FileOptions& options, const Study& study, Findings& found);
inline void check_options(const ReplayOptions& /*options*/, const Study& /*study*/,
                          Findings& /*found*/) {}

std::unique_ptr<Source> source_for(const ExpressionOptions& options, const Study& study);
std::unique_ptr<Source> source_for(const CommandOptions& options, const Study& study);
std::unique_ptr<Source> source_for(const RigOptions& options, const Study& study);
std::unique_ptr<Source> source_for(const FileOptions& options, const Study& study);
std::unique_ptr<Source> source_for(const ReplayOptions& options, const Study& study);

}  // namespace dither::detail
