#include "engine/search/search.hpp"

namespace dither::detail {

// A pair is proposed as soon as there is room for it, not when someone asks. The run then depends
// on the order of tells alone, which is all that a log of measurements records.
Search search(SearchState* state) {
  for (;;) {
    while (state->can_propose()) {
      const Pair& pair = state->propose();
      co_yield pair;
    }
    if (!state->awaits_measurements()) co_return;
    Slot& measured = co_await Measurement();
    state->step(measured);
  }
}

}  // namespace dither::detail
