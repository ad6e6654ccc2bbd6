/* Every setting is one row of a table, and is written `name = value` in the file or `--name value` as a flag.
 */
#include "server/util/config.h"

#include "server/util/process.h"
#include "support/machine.h"
#include "support/text.h"

#include <ctype.h>
#include <errno.h>
#include <libgen.h>
#include <math.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

typedef enum { WORD, COUNT, SIZE, TIME, SWITCH } setting_kind;

typedef struct {
    const char *name;
    size_t offset;
    setting_kind kind;
    double least;
    const char *initial; /* NULL where the machine or another setting decides */
    const char *help;
} setting;

#define SETTING(name, ...) \
    { #name, offsetof(config, name), __VA_ARGS__ }

static const setting SETTINGS[] = {
    SETTING(data, WORD, 0, NULL, "folder of the database, on a local disk (required)"),
    SETTING(shared, WORD, 0, NULL, "folder of jobs and uploads, if not in the data folder"),
    SETTING(bind, WORD, 0, "127.0.0.1", "address to listen on"),
    SETTING(port, COUNT, 0, "8080", "port; 0 picks a free one"),
    SETTING(tls_certificate, WORD, 0, NULL, "PEM certificate chain, to serve HTTPS"),
    SETTING(tls_key, WORD, 0, NULL, "its PEM key"),
    SETTING(log_level, WORD, 0, "info", "debug, info, warning or error"),
    SETTING(connections, COUNT, 1, "1000", "open connections"),
    SETTING(timeout, TIME, 1, "30s", "for an idle or slow connection"),
    SETTING(request_rate, COUNT, 0, "200", "requests a second for each user"),
    SETTING(cores, COUNT, 1, NULL, "cores for jobs (all)"),
    SETTING(memory, SIZE, 1e6, NULL, "memory for jobs (75% of the machine's)"),
    SETTING(job_threads, COUNT, 1, NULL, "threads for a job that does not say (as emi run, up to 8)"),
    SETTING(patience, TIME, 0, "60s", "how long smaller jobs, or a sweep, may keep a job waiting"),
    SETTING(job_time, TIME, 0, "7d", "wall time of a job"),
    SETTING(job_memory, SIZE, 1e6, NULL, "memory of a job (all of memory)"),
    SETTING(job_output, SIZE, 0, "10GB", "traces and snapshots of a job"),
    SETTING(job_attempts, COUNT, 1, "5", "crashes without progress before a job fails"),
    SETTING(checkpoint_every, TIME, 0, "10s", "least time between checkpoints"),
    SETTING(user_jobs, COUNT, 0, "2000", "unfinished jobs of a user"),
    SETTING(user_disk, SIZE, 0, "100GB", "results and uploads of a user"),
    SETTING(body_size, SIZE, 1, "2MiB", "a JSON request"),
    SETTING(upload_size, SIZE, 1, "2GB", "the files of a request"),
    SETTING(sweep_size, COUNT, 1, "1000", "members of a sweep"),
    SETTING(checks, COUNT, 1, "2", "submissions checked at once"),
    SETTING(check_time, TIME, 0.001, "2min", "to check a submission"),
    SETTING(check_memory, SIZE, 1e6, NULL, "to check a submission (1/8 of the machine's, at least 3GB)"),
    SETTING(keep_jobs, TIME, 0, "0", "after which a job that has ended is deleted"),
    SETTING(keep_uploads, TIME, 0, "7d", "after which an upload that no job uses is deleted"),
    SETTING(disk_reserve, SIZE, 0, "100MB", "free space at which jobs and uploads are stopped"),
    SETTING(executor, WORD, 0, "local", "local or slurm, for a job that does not choose"),
    SETTING(mpi_program, WORD, 0, NULL, "path of emi-mpi (beside emid)"),
    SETTING(mpirun, WORD, 0, "mpirun", "Open MPI's launcher"),
    SETTING(slurm, SWITCH, 0, "no", "let jobs choose Slurm; executor = slurm implies it"),
    SETTING(slurm_partition, WORD, 0, NULL, "sbatch --partition"),
    SETTING(slurm_account, WORD, 0, NULL, "sbatch --account"),
    SETTING(slurm_options, WORD, 0, NULL, "more options for sbatch, with spaces between"),
    SETTING(slurm_jobs, COUNT, 1, "100", "Slurm jobs submitted at once"),
    SETTING(slurm_cores, COUNT, 1, "32", "most threads for a rank on Slurm"),
    SETTING(slurm_memory, SIZE, 1e6, "64GB", "most memory for a rank on Slurm"),
    SETTING(slurm_time, TIME, 60, "1d", "longest allocation to ask for"),
    SETTING(slurm_poll, TIME, 0.05, "10s", "between calls of squeue"),
    SETTING(slurm_program, WORD, 0, NULL, "path of emid on the nodes (as here)"),
    SETTING(slurm_mpi, WORD, 0, "pmix", "srun --mpi"),
};

enum { SETTING_COUNT = sizeof SETTINGS / sizeof *SETTINGS, LONGEST_WORD = 500 };

static const struct {
    setting_kind kind;
    const char *name;
    double factor;
} UNITS[] = {
    {SIZE, "B", 1},        {SIZE, "kB", 1e3},     {SIZE, "MB", 1e6},     {SIZE, "GB", 1e9},
    {SIZE, "TB", 1e12},    {SIZE, "KiB", 0x1p10}, {SIZE, "MiB", 0x1p20}, {SIZE, "GiB", 0x1p30},
    {SIZE, "TiB", 0x1p40}, {SIZE, "K", 0x1p10},   {SIZE, "M", 0x1p20},   {SIZE, "G", 0x1p30},
    {SIZE, "T", 0x1p40},   {TIME, "ms", 1e-3},    {TIME, "s", 1},        {TIME, "min", 60},
    {TIME, "h", 3600},     {TIME, "d", 86400},
};

static const char *const EXPECTED[] = {
    [WORD] = "at most 500 bytes",
    [COUNT] = "a whole number",
    [SIZE] = "a size such as 500MB or 2GiB",
    [TIME] = "a time such as 30s, 5min, 2h or 7d",
    [SWITCH] = "yes or no",
};

/* NaN if the text is not of this kind. */
static double parse_number(setting_kind kind, const char *text) {
    if (kind == SWITCH) {
        bool yes = !strcmp(text, "yes") || !strcmp(text, "true");
        bool no = !strcmp(text, "no") || !strcmp(text, "false");
        return yes || no ? (double)yes : NAN;
    }
    char *unit = NULL;
    double number = strtod(text, &unit);
    if (unit == text || !(fabs(number) < 1e15) ||
        (kind == COUNT && (number != floor(number) || number > 1e9)))
        return NAN;
    unit += strspn(unit, " ");
    for (size_t i = 0; i < sizeof UNITS / sizeof *UNITS; i++)
        if (UNITS[i].kind == kind && strcasecmp(UNITS[i].name, unit) == 0)
            return number * UNITS[i].factor;
    return *unit ? NAN : number;
}

static bool assign(config *settings, const setting *row, const char *text, const char *place) {
    void *field = (char *)settings + row->offset;
    double number = row->kind == WORD ? 0 : parse_number(row->kind, text);
    if (isnan(number) || strlen(text) > LONGEST_WORD) {
        fprintf(stderr, "emid: %s: %s must be %s, not \"%s\"\n", place, row->name, EXPECTED[row->kind], text);
        return false;
    }
    if (number < row->least) {
        fprintf(stderr, "emid: %s: %s must be at least %g, not %s\n", place, row->name, row->least, text);
        return false;
    }
    if (row->kind == WORD)
        *(path *)field = path_printf("%s", text);
    else
        *(double *)field = number;
    return true;
}

static bool assign_named(config *settings, const char *spelling, const char *text, const char *place) {
    path name = path_printf("%s", spelling);
    for (char *dash; (dash = strchr(name.text, '-'));)
        *dash = '_';
    const char *names[SETTING_COUNT];
    for (size_t i = 0; i < SETTING_COUNT; i++) {
        names[i] = SETTINGS[i].name;
        if (strcmp(names[i], name.text) == 0)
            return assign(settings, &SETTINGS[i], text, place);
    }
    fprintf(stderr, "emid: %s: unknown setting \"%s\"; the nearest is \"%s\"\n", place, spelling,
            emi_text_nearest(name.text, names, SETTING_COUNT));
    return false;
}

/* Removes the blanks, and then any quotes, around the text. */
static char *trim(char *text) {
    text += strspn(text, " \t");
    size_t length = strlen(text);
    while (length > 0 && isspace((unsigned char)text[length - 1]))
        length--;
    bool quoted = length >= 2 && text[0] == '"' && text[length - 1] == '"';
    text[length - quoted] = '\0';
    return text + quoted;
}

static bool read_line(config *settings, char *line, const char *place) {
    for (char *c = line; *c; c++)
        if (*c == '#' && (c == line || isspace((unsigned char)c[-1])))
            c[0] = '\0';
    char *value = line, *name = trim(strsep(&value, "="));
    if (value)
        return assign_named(settings, name, trim(value), place);
    if (*name)
        fprintf(stderr, "emid: %s: expected name = value\n", place);
    return !*name;
}

static bool read_file(config *settings, const char *name) {
    buffer bytes = {0};
    emi_pool pool = {0};
    size_t length = 0;
    bool good = disk_read(name, SIZE_MAX, &bytes);
    char *rest = good ? emi_text_decode(&pool, bytes.bytes, bytes.size, &length) : NULL;
    if (!rest)
        fprintf(stderr, "emid: cannot read %s: %s\n", name, good ? "it is not text" : disk_reason(errno));
    good = rest != NULL;
    for (int line = 1; rest; line++)
        good &= read_line(settings, strsep(&rest, "\n"), path_printf("%s:%d", name, line).text);
    emi_pool_release(&pool);
    buffer_free(&bytes);
    return good;
}

static bool is_setting(const char *argument) {
    return strncmp(argument, "--", 2) == 0 && strcmp(argument, "--admin") != 0;
}

/* Takes either the --config flags or all the others. */
static bool read_flags(config *settings, int count, char **arguments, bool files) {
    for (int i = 0; i < count; i++) {
        if (!is_setting(arguments[i]))
            continue;
        const char *flag = arguments[i], *equals = strchrnul(flag, '=');
        path name = path_printf("%.*s", (int)(equals - flag - 2), flag + 2);
        if (!*equals && ++i == count) {
            fprintf(stderr, "emid: %s needs a value; see emid --help\n", flag);
            return false;
        }
        const char *value = *equals ? equals + 1 : arguments[i];
        if (files != (strcmp(name.text, "config") == 0))
            continue;
        if (!(files ? read_file(settings, value) : assign_named(settings, name.text, value, flag)))
            return false;
    }
    return true;
}

/* The machine's memory, or less where a control group of this process says so. */
static double machine_memory(void) {
    double bytes = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
    return fmin(bytes, emi_machine_group_memory("/proc/self"));
}

static void make_absolute(path *name) {
    path here = {""};
    if (name->text[0] != '/' && getcwd(here.text, sizeof here.text))
        *name = path_join(here.text, name->text);
}

static void derive_defaults(config *settings) {
    cpu_set_t cores;
    if (settings->cores == 0)
        settings->cores = sched_getaffinity(0, sizeof cores, &cores) == 0 ? CPU_COUNT(&cores) : 1;
    if (settings->job_threads == 0)
        settings->job_threads = fmin(emi_machine_threads(), 8);
    double memory = machine_memory();
    if (settings->memory == 0)
        settings->memory = floor(0.75 * memory);
    if (settings->job_memory == 0 || settings->job_memory > settings->memory)
        settings->job_memory = settings->memory;
    if (settings->check_memory == 0)
        settings->check_memory = fmin(fmax(memory / 8, 3e9), 0.5 * memory);
    path program = process_program();
    if (!*settings->slurm_program.text)
        settings->slurm_program = program;
    if (!*settings->mpi_program.text)
        settings->mpi_program = path_join(dirname(program.text), "emi-mpi");
    if (!*settings->shared.text)
        settings->shared = settings->data;
    make_absolute(&settings->data);
    make_absolute(&settings->shared);
    make_absolute(&settings->mpi_program);
    if (strcmp(settings->executor.text, "slurm") == 0)
        settings->slurm = 1;
}

static const char *find_conflict(const config *settings) {
    const char *executor = settings->executor.text;
    if (!*settings->data.text)
        return "name the data folder with --data DIR; see emid --help";
    if (settings->port > 65535)
        return "port must be at most 65535";
    if (strcmp(executor, "local") != 0 && strcmp(executor, "slurm") != 0)
        return "executor must be local or slurm";
    if (!*settings->tls_certificate.text != !*settings->tls_key.text)
        return "tls_certificate and tls_key must be given together";
    return NULL;
}

int config_load(config *settings, int count, char **arguments) {
    memset(settings, 0, sizeof *settings);
    for (const setting *row = SETTINGS; row < SETTINGS + SETTING_COUNT; row++)
        if (row->initial)
            assign(settings, row, row->initial, "default");
    if (!read_flags(settings, count, arguments, true) || !read_flags(settings, count, arguments, false))
        return -1;
    const char *conflict = find_conflict(settings);
    if (conflict) {
        fprintf(stderr, "emid: %s\n", conflict);
        return -1;
    }
    derive_defaults(settings);
    int others = 0;
    for (int i = 0; i < count; i++) {
        if (!is_setting(arguments[i]))
            arguments[others++] = arguments[i];
        else if (!strchr(arguments[i], '='))
            i++;
    }
    return others;
}

void config_print_help(FILE *out) {
    for (const setting *row = SETTINGS; row < SETTINGS + SETTING_COUNT; row++) {
        path flag = path_printf("%s", row->name);
        for (char *bar; (bar = strchr(flag.text, '_'));)
            *bar = '-';
        fprintf(out, "  --%-17s %s", flag.text, row->help);
        if (row->initial)
            fprintf(out, " (%s)", row->initial);
        fputc('\n', out);
    }
}
