#include "client/cli/progress.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

enum { BAR_WIDTH = 30 };
static const double REDRAW_SECONDS = 0.1;

double progress_clock(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

const char *progress_duration(double seconds, char out[32]) {
    long whole = lround(fmin(ceil(seconds), 1e9));
    if (whole < 60)
        snprintf(out, 32, "%ld s", whole);
    else if (whole < 3600)
        snprintf(out, 32, "%d min %d s", (int)(whole / 60), (int)(whole % 60));
    else
        snprintf(out, 32, "%d h %d min", (int)(whole / 3600), (int)(whole / 60 % 60));
    return out;
}

progress_bar progress_start(bool quiet) {
    const char *terminal = getenv("TERM");
    bool dumb = terminal && strcmp(terminal, "dumb") == 0;
    return (progress_bar){.visible = !quiet && !dumb && isatty(STDERR_FILENO), .first_at = NAN};
}

void progress_restart(progress_bar *bar, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(bar->label, sizeof bar->label, format, arguments);
    va_end(arguments);
    bar->first_at = NAN;
}

/* A line that wrapped could not be erased, so it is cut to the terminal's width. */
void progress_say(progress_bar *bar, const char *words) {
    if (!bar->visible)
        return;
    struct winsize size = {0};
    int columns = ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col ? size.ws_col : 80;
    fprintf(stderr, "\r%.*s\033[K", columns - 1, words);
    bar->drawn = true;
}

void progress_update(progress_bar *bar, double time, double end) {
    if (!bar->visible)
        return;
    double now = progress_clock(), fraction = fmax(0, fmin(1, time / end));
    if (isnan(bar->first_at)) {
        bar->first_at = now;
        bar->first_fraction = fraction;
    } else if (now - bar->drawn_at < REDRAW_SECONDS) {
        return;
    }
    char filled[BAR_WIDTH + 1] = "", left[32], line[200];
    memset(filled, '#', (size_t)(fraction * BAR_WIDTH));
    int length = snprintf(line, sizeof line, "%s[%-*s] %3d%%  %.4g of %.4g ms", bar->label, BAR_WIDTH, filled,
                          (int)(100 * fraction), time, end);
    if (fraction > bar->first_fraction) {
        double seconds = (now - bar->first_at) * (1 - fraction) / (fraction - bar->first_fraction);
        snprintf(line + length, sizeof line - (size_t)length, ", %s left", progress_duration(seconds, left));
    }
    progress_say(bar, line);
    bar->drawn_at = now;
}

void progress_clear(progress_bar *bar) {
    if (bar->drawn)
        fputs("\r\033[K", stderr);
    bar->drawn = false;
}
