// The engine in a foreign event loop: four pairs are out at once, and each ends on a libuv timer.
#include <uv.h>

#include <array>

#include "plant.hpp"

namespace {

struct Channel {
  uv_timer_t timer{};
  const dither::Pair* pair = nullptr;
  dither::Optimiser* optimiser = nullptr;
  Plant* plant = nullptr;
};

void on_measured(uv_timer_t* timer);

void start_next(Channel& channel) {
  channel.pair = channel.optimiser->ask();
  if (channel.pair == nullptr) {
    uv_close(reinterpret_cast<uv_handle_t*>(&channel.timer), nullptr);
    return;
  }
  uv_timer_start(&channel.timer, on_measured, 1 + channel.pair->id % 3, 0);
}

void on_measured(uv_timer_t* timer) {
  Channel& channel = *static_cast<Channel*>(timer->data);
  const double plus = channel.plant->ripple(channel.pair->plus);
  const double minus = channel.plant->ripple(channel.pair->minus);
  channel.optimiser->tell(channel.pair->id, plus, minus);
  start_next(channel);
}

}  // namespace

int main() {
  std::array<Channel, 4> channels;
  dither::Study study = Plant::study(200);
  study.in_flight = channels.size();
  dither::Optimiser optimiser(study);
  Plant plant;
  for (Channel& channel : channels) {
    uv_timer_init(uv_default_loop(), &channel.timer);
    channel.timer.data = &channel;
    channel.optimiser = &optimiser;
    channel.plant = &plant;
    start_next(channel);
  }
  uv_run(uv_default_loop(), UV_RUN_DEFAULT);
  uv_loop_close(uv_default_loop());
  print(optimiser.result());
}
