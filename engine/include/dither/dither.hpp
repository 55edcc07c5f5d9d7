#pragma once

#include "dither/algorithm.hpp"
#include "dither/error.hpp"
#include "dither/minimise.hpp"
#include "dither/optimiser.hpp"
#include "dither/prediction.hpp"
