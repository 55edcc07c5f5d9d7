#pragma once

#include <string>
#include <vector>

#include "adapters/formats/study/section.hpp"
#include "dither/study.hpp"

namespace dither::detail {

/// Reads every table of `root` but [source]. It notes mistakes of form, not of meaning.
Study read_study(Section& root);

/// The same from JSON alone. Throws StudyError. What only code could supply is left out.
Study study_from_json(Json document);

/// The study with the study file's keys. Functions appear by name, under "code".
Json to_json(const Study& study);

/// How `now` differs from `before`, a line each, leaving aside the budgets and a seed not given.
std::vector<std::string> differences(const Json& before, const Study& now);

}  // namespace dither::detail
