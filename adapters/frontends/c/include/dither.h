/* The C API of dither. docs/c-api.md explains it.
 *
 * Each function returns DITHER_OK or a negative code, and dither_last_error() then says why.
 * Text is UTF-8. One thread at a time may use a handle; calls from others wait their turn. */
#ifndef DITHER_H
#define DITHER_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* NOLINTBEGIN: this is C */

#define DITHER_OK 0
#define DITHER_DONE 1 /* From dither_ask: the run is over. */
#define DITHER_WAIT 2 /* From dither_ask: all pairs that may be out are out. */

#define DITHER_BAD_ARGUMENT (-1) /* A null pointer, a wrong length, or a closed handle. */
#define DITHER_BAD_STUDY (-2)
#define DITHER_BAD_READING (-3)
#define DITHER_UNKNOWN_ID (-4)
#define DITHER_ALREADY_TOLD (-5)
#define DITHER_BAD_JOURNAL (-6) /* It is damaged, or is needed and there is none. */
#define DITHER_STUDY_CHANGED (-7)
#define DITHER_LOCKED (-8)
#define DITHER_IO (-9)
#define DITHER_TOO_SHORT (-10) /* The text does not fit; *needed says what would. */
#define DITHER_FAILED (-11)

/* Flags for opening, which may be added together. */
#define DITHER_NO_SYNC 1
#define DITHER_LIFT_LATCH 2
#define DITHER_ACCEPT_CHANGES 4

#define DITHER_PLUS 1
#define DITHER_MINUS 2
#define DITHER_BOTH 3

/* States. */
#define DITHER_STATE_RUNNING 0
#define DITHER_STATE_FINISHED 1
#define DITHER_STATE_STOPPED 2
#define DITHER_STATE_FAILED 3

/* Opaque, and never 0. A handle that has been closed is refused. */
typedef int32_t dither_handle;

/* Grows when functions are added. None is ever changed or removed. */
int32_t dither_api_version(void);

/* The message of this thread's last call that failed. It is cut to fit, and always ends in a 0.
 * Returns the size that the whole would need. */
int32_t dither_last_error(char* text, int32_t size);
/* The same for a handle, since LabVIEW may make the next call on another thread. */
int32_t dither_error(dither_handle run, char* text, int32_t size);

/* A `journal` that is null or empty keeps none; one that exists is resumed. */
int32_t dither_open_text(const char* toml, const char* journal, int32_t flags, dither_handle* run);
int32_t dither_open_file(const char* path, const char* journal, int32_t flags, dither_handle* run);
int32_t dither_close(dither_handle run);

/* A setting has `parameters` values. A reading has `channels`: the loss, then each measured one. */
int32_t dither_sizes(dither_handle run, int32_t* parameters, int32_t* channels);

int32_t dither_ask(dither_handle run, int64_t* id, double* plus, double* minus, int32_t parameters);
int32_t dither_tell(dither_handle run, int64_t id, const double* plus, const double* minus,
                    int32_t channels);
/* `sd` is the loss's own standard deviation, or 0. */
int32_t dither_tell_side(dither_handle run, int64_t id, int32_t side, const double* reading,
                         int32_t channels, double sd);
int32_t dither_tell_difference(dither_handle run, int64_t id, double difference);
/* `reason` may be null. */
int32_t dither_fail(dither_handle run, int64_t id, const char* reason);
int32_t dither_skip(dither_handle run, int64_t id, int32_t side, const char* reason);
/* A side that is null stays as it was. */
int32_t dither_amend(dither_handle run, int64_t id, const double* plus, const double* minus,
                     int32_t channels);
int32_t dither_withdraw(dither_handle run, int64_t id);
/* Ends the run, unless it is over already, and records its result. */
int32_t dither_stop(dither_handle run);

/* The answer so far and its 95% intervals, with NaN where there is none. Do not use an answer
 * without reading its `warnings`, which this counts. */
int32_t dither_result(dither_handle run, int32_t* state, int32_t* warnings, double* estimate,
                      double* low, double* high, int32_t parameters);

/* Each of these writes text that ends in a 0. `needed` may be null, and so may `text` if `size`
 * is 0. */
int32_t dither_result_json(dither_handle run, char* text, int32_t size, int32_t* needed);
/* What a person should know of how the journal was opened, and then the warnings, a line each. */
int32_t dither_warnings(dither_handle run, char* text, int32_t size, int32_t* needed);
int32_t dither_parameter_name(dither_handle run, int32_t index, char* text, int32_t size,
                              int32_t* needed);
/* A value of that parameter as it is written. In a setting, a name is its place in its list, from
 * 0. Since version 2. */
int32_t dither_value_text(dither_handle run, int32_t index, double value, char* text, int32_t size,
                          int32_t* needed);

/* The rest is since version 3, for studies with outputs or contexts. */

/* As dither_ask, for a context: a value for each of the study's, or NaN for its latest. */
int32_t dither_ask_in_context(dither_handle run, const double* context, int32_t contexts,
                              int64_t* id, double* plus, double* minus, int32_t parameters);
/* All values of one side in a row: the loss unless the study makes it, the measured values that are
 * no outputs, the outputs and the contexts. A NaN is missing. `applied` may be null. */
int32_t dither_tell_values(dither_handle run, int64_t id, int32_t side, const double* values,
                           int32_t count, const double* applied, int32_t parameters);
/* One side as the protocol has it, such as {"miss":[0.1,-0.3],"humidity":41,"x":0.93}. */
int32_t dither_tell_json(dither_handle run, int64_t id, int32_t side, const char* reading);
int32_t dither_amend_json(dither_handle run, int64_t id, int32_t side, const char* reading);
/* The values of an output that are expected at the estimate. `needed` gets their number. */
int32_t dither_output(dither_handle run, const char* name, double* values, int32_t size,
                      int32_t* needed);

/* NOLINTEND */

#ifdef __cplusplus
}
#endif

#endif
