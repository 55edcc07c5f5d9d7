/* The C API from C: a whole run, and every way of calling it wrongly. */
#include <dither.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

static int failures = 0;
static char text[4000];

static void expect(int holds, int line) {
  if (holds) return;
  dither_last_error(text, sizeof text);
  printf("line %d does not hold; the last error was: %s\n", line, text);
  ++failures;
}
#define EXPECT(condition) expect(condition, __LINE__)

static int last_error_has(const char* part) {
  dither_last_error(text, sizeof text);
  return strstr(text, part) != NULL;
}

static const char* const study =
    "[study]\npairs = 60\nseed = 1\n"
    "[[parameter]]\nname = 'x'\nstart = 0\nstep = 1\n"
    "[[parameter]]\nname = '\xc2\xb5'\nstart = 0\nstep = 1\n"
    "[[constraint]]\nmeasured = 'heat'\nmax = 9\ntrip_max = 50\n";
static const char* const journal = "c_api_test.journal";

static void measure(const double* at, double* reading) {
  reading[0] = (at[0] - 2) * (at[0] - 2) + (at[1] + 1) * (at[1] + 1);
  reading[1] = at[0];
}

static void refuses_what_is_wrong(void) {
  dither_handle run = 7;
  int64_t id = 0;
  int32_t size = 0;
  double a[2] = {0, 0}, b[2] = {0, 0};
  EXPECT(dither_open_text(NULL, NULL, 0, &run) == DITHER_BAD_ARGUMENT && run == 0);
  EXPECT(dither_open_text(study, NULL, 0, NULL) == DITHER_BAD_ARGUMENT);
  EXPECT(dither_open_text(study, NULL, 64, &run) == DITHER_BAD_ARGUMENT);
  EXPECT(dither_open_text("[study]\npairs = 0", NULL, 0, &run) == DITHER_BAD_STUDY &&
         last_error_has("study:2"));
  EXPECT(dither_open_file("no such file", NULL, 0, &run) == DITHER_IO);
  EXPECT(dither_open_text(study, "", 0, &run) == DITHER_OK);
  EXPECT(dither_ask(run, &id, a, b, 3) == DITHER_BAD_ARGUMENT && last_error_has("the study has 2"));
  EXPECT(dither_ask(run, &id, NULL, b, 2) == DITHER_BAD_ARGUMENT);
  EXPECT(dither_ask(run, NULL, a, b, 2) == DITHER_BAD_ARGUMENT);
  EXPECT(dither_tell(run, 1, a, b, 2) == DITHER_UNKNOWN_ID);
  EXPECT(dither_ask(run, &id, a, b, 2) == DITHER_OK && id == 1);
  EXPECT(dither_ask(run, &id, a, b, 2) == DITHER_WAIT);
  EXPECT(dither_tell(run, 1, a, b, -2) == DITHER_BAD_ARGUMENT);
  EXPECT(dither_tell_side(run, 1, DITHER_BOTH, a, 2, 0) == DITHER_BAD_ARGUMENT);
  EXPECT(dither_tell_difference(run, 1, 1) == DITHER_BAD_READING);
  a[0] = NAN;
  EXPECT(dither_tell(run, 1, a, b, 2) == DITHER_BAD_READING);
  EXPECT(dither_error(run, text, sizeof text) > 1 && strstr(text, "not finite") != NULL);
  EXPECT(dither_skip(run, 1, DITHER_BOTH, NULL) == DITHER_OK);
  EXPECT(dither_fail(run, 1, NULL) == DITHER_ALREADY_TOLD);
  EXPECT(dither_withdraw(run, 1) == DITHER_BAD_JOURNAL);
  EXPECT(dither_value_text(run, 1, 0.5, text, sizeof text, NULL) == DITHER_OK &&
         strcmp(text, "0.5") == 0);
  EXPECT(dither_parameter_name(run, 2, text, sizeof text, NULL) == DITHER_BAD_ARGUMENT);
  EXPECT(dither_parameter_name(run, 1, text, 2, &size) == DITHER_TOO_SHORT && size == 3 &&
         text[0] == 0);
  EXPECT(dither_result_json(run, NULL, 0, &size) == DITHER_TOO_SHORT && size > 100);
  EXPECT(dither_result_json(run, NULL, size, NULL) == DITHER_BAD_ARGUMENT);
  EXPECT(dither_close(run) == DITHER_OK);
  EXPECT(dither_close(run) == DITHER_BAD_ARGUMENT && dither_stop(0) == DITHER_BAD_ARGUMENT);
}

static void resumes_and_finds_the_optimum(void) {
  dither_handle run = 0, second = 0;
  int64_t id = 0;
  int32_t state = -1, warnings = -1;
  double plus[2], minus[2], at_plus[2], at_minus[2], estimate[2], low[2], high[2];
  EXPECT(dither_open_text(study, journal, DITHER_NO_SYNC, &run) == DITHER_OK);
  EXPECT(dither_open_text(study, journal, 0, &second) == DITHER_LOCKED);
  while (dither_ask(run, &id, plus, minus, 2) == DITHER_OK) {
    measure(plus, at_plus);
    measure(minus, at_minus);
    if (id == 20) at_plus[0] += 500;
    EXPECT(dither_tell(run, id, at_plus, at_minus, 2) == DITHER_OK);
    if (id != 20) continue;
    EXPECT(dither_close(run) == DITHER_OK &&
           dither_open_text(study, journal, 0, &run) == DITHER_OK);
    measure(plus, at_plus);
    EXPECT(dither_amend(run, id, NULL, NULL, 2) == DITHER_BAD_ARGUMENT);
    EXPECT(dither_amend(run, id, at_minus, at_plus, 2) == DITHER_OK);
    EXPECT(dither_amend(run, id, at_plus, NULL, 2) == DITHER_OK);
    EXPECT(dither_amend(run, id, NULL, at_minus, 2) == DITHER_OK);
  }
  EXPECT(dither_result(run, &state, &warnings, estimate, low, high, 2) == DITHER_OK);
  EXPECT(state == DITHER_STATE_FINISHED && warnings == 0);
  EXPECT(estimate[0] > 1.99 && estimate[0] < 2.01 && estimate[1] > -1.01 && estimate[1] < -0.99);
  EXPECT(dither_result_json(run, text, sizeof text, NULL) == DITHER_OK &&
         strstr(text, "\"pairs\":60") != NULL);
  EXPECT(dither_close(run) == DITHER_OK);
}

static void a_trip_ends_the_run(void) {
  dither_handle run = 0;
  int64_t id = 0;
  double plus[2], minus[2];
  const double hot[2] = {1, 51};
  EXPECT(dither_open_text(study, NULL, 0, &run) == DITHER_OK &&
         dither_ask(run, &id, plus, minus, 2) == DITHER_OK);
  EXPECT(dither_tell_side(run, id, DITHER_PLUS, hot, 2, 0.1) == DITHER_OK);
  EXPECT(dither_ask(run, &id, plus, minus, 2) == DITHER_DONE);
  EXPECT(dither_warnings(run, text, sizeof text, NULL) == DITHER_OK &&
         strstr(text, "interlock") != NULL);
  EXPECT(dither_close(run) == DITHER_OK);
}

static void outputs_meet_their_targets_in_any_context(void) {
  const char* lists =
      "[study]\npairs = 30\nseed = 1\n[[parameter]]\nname = 'x'\nstart = 0\nstep = 1\n"
      "[[output]]\nname = 'y'\ntarget = [2, 4]\n[[context]]\nname = 'heat'\n";
  dither_handle run = 0;
  int64_t id = 0;
  int32_t needed = 0;
  double plus = 0, minus = 0, heat = 0, values[3];
  EXPECT(dither_open_text(lists, NULL, 0, &run) == DITHER_OK);
  while (dither_ask_in_context(run, &heat, 1, &id, &plus, &minus, 1) == DITHER_OK) {
    EXPECT(id < 20 || (plus + minus) / 2 + heat > 0.99);
    values[0] = plus + heat;
    values[1] = 2 * values[0];
    values[2] = heat;
    EXPECT(dither_tell_values(run, id, DITHER_PLUS, values, 2, NULL, 0) < 0);
    EXPECT(dither_tell_values(run, id, DITHER_PLUS, values, 3, &plus, 1) == DITHER_OK);
    (void)snprintf(text, sizeof text, "{\"y\":[%.17g,null],\"heat\":%g}", minus + heat, heat);
    EXPECT(dither_tell_json(run, id, DITHER_MINUS, text) == DITHER_OK);
    heat = (double)(id % 3);
  }
  EXPECT(dither_output(run, "y", values, 1, &needed) == DITHER_TOO_SHORT && needed == 2);
  EXPECT(dither_output(run, "y", values, 3, &needed) == DITHER_OK);
  EXPECT(values[0] > 1.999 && values[0] < 2.001 && values[1] > 3.999 && values[1] < 4.001);
  EXPECT(dither_close(run) == DITHER_OK);
}

int main(void) {
  (void)remove(journal);
  refuses_what_is_wrong();
  resumes_and_finds_the_optimum();
  a_trip_ends_the_run();
  outputs_meet_their_targets_in_any_context();
  EXPECT(remove(journal) == 0);
  return failures;
}
