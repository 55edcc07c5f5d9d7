/* The C API. Give it a journal's name to keep one. */
#include <dither.h>
#include <stdio.h>

static const char* const study =
    "[study]\n pairs = 100\n seed = 1\n"
    "[[parameter]]\n name = 'x'\n start = 0\n step = 1\n"
    "[[parameter]]\n name = 'y'\n start = 0\n step = 1\n";

static double measure(const double* at) {
  return (at[0] - 2) * (at[0] - 2) + (at[1] - 1) * (at[1] - 1);
}

int main(int argc, char** argv) {
  dither_handle run = 0;
  int64_t id = 0;
  double plus[2], minus[2], estimate[2], low[2], high[2];
  int32_t state = 0, warnings = 0;
  char text[1000];

  int32_t code = dither_open_text(study, argc > 1 ? argv[1] : NULL, 0, &run);
  while (code == DITHER_OK && (code = dither_ask(run, &id, plus, minus, 2)) == DITHER_OK) {
    const double readings[2] = {measure(plus), measure(minus)};
    code = dither_tell(run, id, &readings[0], &readings[1], 1);
  }
  if (code == DITHER_DONE) code = dither_result(run, &state, &warnings, estimate, low, high, 2);
  if (code != DITHER_OK) {
    dither_last_error(text, sizeof text);
    puts(text);
    return 1;
  }
  printf("%.3f %.3f\n", estimate[0], estimate[1]);
  if (warnings > 0 && dither_warnings(run, text, sizeof text, NULL) == DITHER_OK) puts(text);
  return dither_close(run);
}
