#pragma once

#include "dither/error.hpp"
#include "dither/minimise.hpp"
#include "dither/optimiser.hpp"
#include "dither/prediction.hpp"
