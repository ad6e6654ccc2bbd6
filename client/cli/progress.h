/* A progress bar on standard error, drawn only if that is a terminal. */
#ifndef CLI_PROGRESS_H
#define CLI_PROGRESS_H

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    char label[48]; /* goes before the bar */
    bool visible, drawn;
    double drawn_at;
    double first_at, first_fraction; /* where the estimate of the time left begins */
} progress_bar;

progress_bar progress_start(bool quiet);
/* Begins the bar anew with this label, for one of several runs. */
void progress_restart(progress_bar *bar, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* Shows words in the place of the bar. */
void progress_say(progress_bar *bar, const char *words);
/* Cheap enough to call at every step. `time` and `end` are simulated ms. */
void progress_update(progress_bar *bar, double time, double end);
/* Erases the line, so that other text can follow. */
void progress_clear(progress_bar *bar);

/* Seconds on a clock that only goes forward. */
double progress_clock(void);
/* Such as "42 s", "3 min 20 s" or "2 h 5 min". Returns `out`. */
const char *progress_duration(double seconds, char out[32]);

#endif
