/* The commands that bring a job's results home. Answers pass through in constant memory. */
#include "client/cli/records.h"
#include "client/cli/watch.h"

#include <errno.h>
#include <string.h>
#include <zlib.h>

/* The record is read first: if it says that the job has ended, what follows is whole. */
static int fetch(remote *r, bool sweep, const char *id, const char *path, bool wait) {
    int code = wait ? wait_for_end(r, sweep, id)
                    : remote_call_json(r, &(request){.path = remote_path(r, sweep, id, "")});
    if (code != CLI_SUCCESS)
        return code;
    json_t *record = json_incref(r->json);
    r->warnings_shown = print_record_warnings(id, record, r->warnings_shown);
    code = remote_copy(r, path, stdout);
    if (code == CLI_SUCCESS)
        code = report_outcome(id, record);
    json_decref(record);
    return code;
}

int command_result(int argc, char **argv) {
    const char *csv = NULL, *wait = NULL, *measures = NULL, *sweep = NULL;
    const cli_option options[] = {
        {"csv", NULL, "print CSV instead of JSON", &csv},
        {"wait", NULL, "wait for the job to end", &wait},
        {"measures", NULL, "print activation times, APDs and the like, not traces", &measures},
        {"sweep", NULL, "ID is a sweep's: print its table", &sweep},
        {0}};
    remote r;
    remote_open(&r,
                (cli_syntax){"result [OPTIONS] ID",
                             "Prints a job's result so far. Exits with 1 if the job failed or was cancelled.",
                             1, 1, options, NULL},
                argc, argv);
    const char *path = remote_path(&r, sweep, argv[1], sweep ? "/table" : measures ? "/measures" : "/traces");
    return remote_close(
        &r, fetch(&r, sweep, argv[1], remote_query(&r, path, "format", csv ? "csv" : NULL), wait));
}

int command_log(int argc, char **argv) {
    remote r;
    remote_open(&r, (cli_syntax){"log [OPTIONS] ID", "Prints the log of a job's worker.", 1, 1, NULL, NULL},
                argc, argv);
    return remote_close(&r, remote_copy(&r, remote_path(&r, false, argv[1], "/log"), stdout));
}

/* A file gets its name only once it is whole. */
static int save(remote *r, const char *route, const char *folder, const char *name) {
    const char *path = cli_need(emi_pool_printf(&r->pool, "%s/%s", folder, name));
    const char *partial = cli_need(emi_pool_printf(&r->pool, "%s.part", path));
    FILE *out = fopen(partial, "wbe");
    int code = out ? remote_copy(r, route, out) : CLI_FAILED;
    bool written = out && !ferror(out);
    if (out && fclose(out) != 0)
        written = false;
    if (!written || (code == CLI_SUCCESS && rename(partial, path) != 0)) {
        cli_error("cannot write %s: %s", path, strerror(errno));
        code = CLI_FAILED;
    }
    if (code == CLI_SUCCESS)
        puts(path);
    else if (out)
        remove(partial);
    return code;
}

/* Whether an earlier download has left this file of the listing in the folder. */
static bool is_saved(const char *path, const json_t *listed) {
    FILE *file = fopen(path, "rbe");
    if (!file)
        return false;
    unsigned char block[BUFSIZ];
    unsigned long sum = 0;
    size_t total = 0;
    for (size_t size; (size = fread(block, 1, sizeof block, file)) > 0; total += size)
        sum = crc32(sum, block, (unsigned)size);
    fclose(file);
    return (double)total == number_of(listed, "size") && (double)sum == number_of(listed, "crc32");
}

static int save_listed(remote *r, const char *id, const char *folder, const json_t *files) {
    int code = CLI_SUCCESS;
    for (size_t i = 0; code == CLI_SUCCESS && i < json_array_size(files); i++) {
        const char *name = text_of(json_array_get(files, i), "name");
        if (!*name || *name == '.' || strchr(name, '/')) {
            cli_error("the daemon lists a file named \"%s\", which has no place in the folder", name);
            return CLI_FAILED;
        }
        const char *rest = cli_need(emi_pool_printf(&r->pool, "/results/%s", remote_escape(r, name)));
        const char *path = cli_need(emi_pool_printf(&r->pool, "%s/%s", folder, name));
        if (is_saved(path, json_array_get(files, i)))
            puts(path);
        else
            code = save(r, remote_path(r, false, id, rest), folder, name);
    }
    return code;
}

static int download(remote *r, const char *id, const char *folder, bool state) {
    int code = remote_call_json(r, &(request){.path = remote_path(r, false, id, "/results?checksums=true")});
    if (code != CLI_SUCCESS)
        return code;
    if (!cli_make_folder(folder))
        return CLI_BAD_INPUT;
    json_t *files = json_incref(json_object_get(r->json, "files"));
    code = save(r, remote_path(r, false, id, "/traces"), folder, "result.json");
    if (code == CLI_SUCCESS)
        code = save_listed(r, id, folder, files);
    if (code == CLI_SUCCESS && state)
        code = save(r, remote_path(r, false, id, "/state"), folder, "final.state");
    json_decref(files);
    return code;
}

int command_download(int argc, char **argv) {
    const char *folder = NULL, *state = NULL;
    const cli_option options[] = {
        {"output", "FOLDER", "where to put them (default: a folder named ID)", &folder},
        {"state", NULL, "save final.state too, for emi run --start", &state},
        {0}};
    remote r;
    remote_open(
        &r,
        (cli_syntax){"download [OPTIONS] ID",
                     "Saves a job's result.json and the files that it wrote, such as snapshots, and prints\n"
                     "their paths. Run again, it fetches only the files that are missing or differ.",
                     1, 1, options, NULL},
        argc, argv);
    return remote_close(&r, download(&r, argv[1], folder ? folder : argv[1], state));
}
