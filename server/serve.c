/* emid as a server: it locks the data folder, starts its threads, and does housekeeping until a signal stops
 * it. */
#include "emi.h"
#include "server/commands.h"
#include "server/http/listener.h"
#include "server/routes/routes.h"
#include "server/schedule/command.h"
#include "server/store/queue.h"
#include "server/util/clock.h"
#include "server/util/log.h"
#include "server/util/value.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <signal.h>
#include <string.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/statfs.h>

#include <linux/magic.h>

/* In seconds. A daemon that has just been killed may need LOCK_WAIT to release its lock. */
static const double LOCK_WAIT = 0.5, WORKERS_WAIT = 60, EXPIRY_PERIOD = 60;
/* A stream sees within a tenth of a second that the daemon stops, and then shows its reader that it was cut
 * off. */
static const double STREAMS_WAIT = 0.5;

static bool set_log_level(const char *name) {
    for (log_level level = LOG_DEBUG; level <= LOG_ERROR; level++)
        if (strcmp(name, log_level_name(level)) == 0) {
            log_set_level(level);
            return true;
        }
    fprintf(stderr, "emid: log_level must be debug, info, warning or error, not \"%s\"\n", name);
    return false;
}

static bool refuse_folder(const config *settings, const char *cause) {
    fprintf(stderr, "emid: cannot use %s: %s\n", settings->data.text, cause);
    return false;
}

/* Both locks last as long as the process. Every child inherits the second, so having it means that none of
 * the last daemon's workers, checks or calls of sbatch is left. */
static bool lock_folder(const config *settings) {
    const char *folder = settings->data.text;
    struct statfs system;
    if (!disk_make_folder(folder) || statfs(folder, &system) != 0)
        return refuse_folder(settings, disk_reason(errno));
    if (system.f_type == NFS_SUPER_MAGIC)
        return refuse_folder(settings,
                             "SQLite is not safe on NFS; keep data on a local disk, and name this as shared");
    if (disk_lock(path_join(folder, "daemon.lock").text, LOCK_EX, LOCK_WAIT) < 0)
        return refuse_folder(settings, errno == EWOULDBLOCK ? "another emid is serving this folder"
                                                            : disk_reason(errno));
    int children = disk_lock(path_join(folder, "children.lock").text, LOCK_EX, WORKERS_WAIT);
    if (children < 0 || fcntl(children, F_SETFD, 0) != 0)
        return refuse_folder(settings, errno == EWOULDBLOCK ? "a worker of the last emid has not ended"
                                                            : disk_reason(errno));
    return true;
}

/* A connection may have a file open besides its socket. */
static void allow_descriptors(const config *settings) {
    struct rlimit limit;
    rlim_t wanted = 2 * (rlim_t)settings->connections + 256;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0 && limit.rlim_cur < wanted) {
        limit.rlim_cur = wanted < limit.rlim_max ? wanted : limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

/* Slurm jobs from before a restart are followed to their end, even if Slurm has since been switched off. */
static bool start_schedulers(service *app) {
    bool slurm = app->data.settings->slurm != 0 || queue_has_work(app->data.db, SLURM_EXECUTOR.name);
    app->local = scheduler_start(&app->data, &LOCAL_EXECUTOR);
    if (slurm)
        command_log_withheld();
    app->slurm = slurm ? scheduler_start(&app->data, &SLURM_EXECUTOR) : NULL;
    return (app->local && (app->slurm || !slurm)) ||
           refuse_folder(app->data.settings, "its queue cannot be read");
}

static atomic_int stop_signal;

static void note_signal(int number) {
    stop_signal = number;
}

static double expiry_period(const config *settings) {
    double period = EXPIRY_PERIOD;
    if (settings->keep_jobs > 0)
        period = fmin(period, settings->keep_jobs);
    return settings->keep_uploads > 0 ? fmin(period, settings->keep_uploads) : period;
}

static void run_housekeeping(service *app, listener *server) {
    double next_expiry = 0;
    while (!stop_signal) {
        listener_cut_slow(server);
        if (clock_steady() >= next_expiry) {
            store_expire(&app->data);
            next_expiry = clock_steady() + expiry_period(app->data.settings);
        }
        clock_sleep(0.25);
    }
}

static bool serve(service *app) {
    const config *settings = app->data.settings;
    listener *server = listener_open(app);
    if (server)
        store_clear_scratch(&app->data);
    bool started = server && start_schedulers(app) && listener_start(server, ROUTES);
    if (started) {
        log_event(LOG_INFO, "listening", "{ss ss so si sf}", "url", listener_url(server), "version",
                  EMI_VERSION, "data", value_printf("%s", settings->data.text), "cores", (int)settings->cores,
                  "memory", settings->memory);
        printf("%s\n", listener_url(server));
        fflush(stdout);
        run_housekeeping(app, server);
        log_event(LOG_INFO, "stopping", "{si}", "signal", (int)stop_signal);
    }
    app->stopping = true;
    for (double end = clock_steady() + STREAMS_WAIT; app->streams > 0 && clock_steady() < end;)
        clock_sleep(STREAMS_WAIT / 50);
    listener_close(server);
    scheduler_stop(app->local);
    scheduler_stop(app->slurm);
    return started;
}

int command_serve(const config *settings) {
    if (!set_log_level(settings->log_level.text))
        return 2;
    struct sigaction action = {.sa_handler = note_signal, .sa_flags = SA_RESTART};
    sigaction(SIGTERM, &action, NULL);
    sigaction(SIGINT, &action, NULL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGCHLD, SIG_DFL);
    allow_descriptors(settings);
    json_object_seed(0);
    service app = {.started_at = clock_wall()};
    if (!lock_folder(settings) || !store_open(&app.data, settings))
        return 1;
    app.rates = json_object();
    pthread_mutex_init(&app.rate_mutex, NULL);
    sem_init(&app.check_slots, 0, (unsigned)settings->checks);
    bool served = store_claim(&app.data) && serve(&app);
    json_decref(app.rates);
    store_close(&app.data);
    return served ? 0 : 1;
}
