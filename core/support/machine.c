#include "support/machine.h"

#include <limits.h>
#include <math.h>
#include <omp.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <time.h>

int emi_machine_threads(void) {
    return omp_get_max_threads();
}

static FILE *open_in(const char *folder, const char *name) {
    char path[PATH_MAX];
    return (size_t)snprintf(path, sizeof path, "%s/%s", folder, name) < sizeof path ? fopen(path, "re")
                                                                                    : NULL;
}

/* The number after `label` at the start of a line of the file; infinite if there is none. */
static double number_in(const char *folder, const char *name, const char *label) {
    FILE *file = open_in(folder, name);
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

static bool list_has(const char *list, const char *word) {
    size_t length = strlen(word);
    for (const char *at = list; (at = strstr(at, word)); at++)
        if ((at == list || at[-1] == ',') && (at[length] == ',' || !at[length]))
            return true;
    return false;
}

/* The process's group in the memory hierarchy of version 1, or in the one hierarchy of version 2. A line is
 * "number:controllers:group", and version 2 lists no controllers. */
static bool find_group(const char *proc, bool version_1, char group[PATH_MAX]) {
    FILE *file = open_in(proc, "cgroup");
    bool found = false;
    for (char line[PATH_MAX]; file && !found && fgets(line, sizeof line, file);) {
        char *rest = line;
        strsep(&rest, ":");
        const char *controllers = strsep(&rest, ":");
        found = rest && (version_1 ? list_has(controllers, "memory") : !*controllers);
        if (found)
            snprintf(group, PATH_MAX, "%s", strsep(&rest, "\n"));
    }
    if (file)
        fclose(file);
    return found;
}

/* The least limit of a group and of its ancestors, up to the one at `mount`. Version 1 also tells the least
 * of those above. Over memory.high a group is not killed, but throttled to a crawl. */
static double least_limit(const char *mount, char *group) {
    double bytes = INFINITY;
    for (char *end = strchr(group, '\0'); end; end = strrchr(group, '/')) {
        *end = '\0';
        char folder[PATH_MAX];
        if ((size_t)snprintf(folder, sizeof folder, "%s%s", mount, group) >= sizeof folder)
            continue;
        bytes = fmin(bytes, number_in(folder, "memory.max", ""));
        bytes = fmin(bytes, number_in(folder, "memory.high", ""));
        bytes = fmin(bytes, number_in(folder, "memory.limit_in_bytes", ""));
        bytes = fmin(bytes, number_in(folder, "memory.stat", "hierarchical_memory_limit "));
    }
    return bytes;
}

/* mountinfo writes a blank or a backslash as three octal digits, and systemd's names have backslashes. */
static char *unescape(char *text) {
    char *to = text;
    for (const char *from = text; *from; to++) {
        bool escaped = *from == '\\' && strspn(from + 1, "01234567") >= 3;
        *to = (char)(escaped ? 64 * (from[1] - '0') + 8 * (from[2] - '0') + (from[3] - '0') : *from);
        from += escaped ? 4 : 1;
    }
    *to = '\0';
    return text;
}

/* A line of mountinfo is "id parent device top mount ... - type source options". In a container, `top` may be
 * a group below the root of the hierarchy. */
static double limit_in_mount(const char *proc, const char *line) {
    const char *tail = strstr(line, " - ");
    char top[1024], mount[1024], type[16], options[256], group[PATH_MAX];
    if (!tail || sscanf(line, "%*s %*s %*s %1023s %1023s", top, mount) != 2 ||
        sscanf(tail, " - %15s %*s %255s", type, options) != 2)
        return INFINITY;
    bool version_1 = strcmp(type, "cgroup") == 0 && list_has(options, "memory");
    if (!(version_1 || strcmp(type, "cgroup2") == 0) || !find_group(proc, version_1, group))
        return INFINITY;
    size_t length = strcmp(unescape(top), "/") == 0 ? 0 : strlen(top);
    bool below = strncmp(group, top, length) == 0 && (group[length] == '/' || !group[length]);
    return below ? least_limit(unescape(mount), group + length) : INFINITY;
}

double emi_machine_group_memory(const char *proc) {
    FILE *file = open_in(proc, "mountinfo");
    if (!file)
        return INFINITY;
    double bytes = INFINITY;
    for (char line[PATH_MAX]; fgets(line, sizeof line, file);)
        bytes = fmin(bytes, limit_in_mount(proc, line));
    fclose(file);
    return bytes;
}

double emi_machine_memory(void) {
    double bytes =
        fmin(1024 * number_in("/proc", "meminfo", "MemAvailable:"), emi_machine_group_memory("/proc/self"));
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
