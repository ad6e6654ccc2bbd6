#include "support/machine.h"

#include <math.h>
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <time.h>

int emi_machine_threads(void) {
    return omp_get_max_threads();
}

/* The number after `label` at the start of a line of the file; infinite if there is none. */
static double number_in(const char *path, const char *label) {
    FILE *file = fopen(path, "re");
    if (!file)
        return INFINITY;
    double value = INFINITY;
    char line[256];
    while (isinf(value) && fgets(line, sizeof line, file)) {
        if (strncmp(line, label, strlen(label)) != 0)
            continue;
        char *start = line + strlen(label), *end = NULL;
        double number = strtod(start, &end);
        if (end != start)
            value = number;
    }
    fclose(file);
    return value;
}

double emi_machine_memory(void) {
    double bytes =
        fmin(1024 * number_in("/proc/meminfo", "MemAvailable:"), number_in("/sys/fs/cgroup/memory.max", ""));
    struct rlimit limit;
    if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY)
        bytes = fmin(bytes, (double)limit.rlim_cur);
    return bytes;
}

double emi_machine_clock(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}
