/* Runs jobs from their folders.
 *
 * A worker may be killed at any moment. The next one restores the last checkpoint, steps up to the end of the
 * trace without writing (trace_writer.h), and appends from there. The trace is synced before each checkpoint,
 * so that there is no gap. */
#include "server/worker/worker.h"

#include "server/folder/folder.h"
#include "server/util/clock.h"
#include "server/util/process.h"
#include "server/util/value.h"
#include "server/worker/frame_writer.h"
#include "server/worker/inventory.h"
#include "server/worker/tables.h"
#include "server/worker/trace_writer.h"
#include "server/worker/trials.h"
#include "support/process.h"
#include "support/report.h"
#include "support/report_json.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

/* Checkpoints take at most one part in this many of a job's time. */
enum { CHECKPOINT_SHARE = 20 };
/* In seconds: new snapshots are looked for this often, within the same share. */
static const double LOOKING_PERIOD = 0.05;
/* A worker has less claim to the processor than the daemon, and is the out-of-memory killer's first choice.
 */
enum { NICENESS = 10 };

typedef struct {
    const emi_communicator *comm;
    const char *folder;
    const work_order *order;
    emi_report *report;
    emi_files *inputs;
    emi_search search; /* without trials unless the order has one */
    emi_run current;
    watch guard;
    trace_writer samples;
    frame_writer frames;
    inventory files;
    json_t *failure; /* of a kind that the library does not have */
    double next_checkpoint, next_look;
    halt_reason halt;
    bool checkpoint_due, prepared;
} task;

static emi_status agree_on(task *work, emi_status status) {
    return emi_comm_agree(work->comm, status, work->report);
}

/* A job that has changed a digit since the daemon wrote it would still be read. */
static emi_status parse_text(task *work, const buffer *text) {
    manifest_entry record = manifest_read_single(work->folder, FOLDER_JOB_RECORD, FOLDER_JOB);
    work->files.job = manifest_entry_of(FOLDER_JOB, text->bytes, text->size);
    if (record.name && !manifest_entries_agree(&record, &work->files.job))
        return emi_fail(work->report, EMI_IO, FOLDER_JOB " has changed since it was written");
    /* The warnings of a search's job are for an end of its range, not for its threshold. */
    emi_report *unheard = work->order->search ? emi_report_create() : NULL;
    bool parsed = unheard && emi_job_parse(text->bytes, text->size, unheard, &work->current.job) == EMI_OK;
    emi_report_destroy(unheard);
    return parsed ? EMI_OK : emi_job_parse(text->bytes, text->size, work->report, &work->current.job);
}

static emi_status parse_job(task *work) {
    buffer text = {0};
    emi_status status = disk_read(path_join(work->folder, FOLDER_JOB).text, SIZE_MAX, &text)
                            ? parse_text(work, &text)
                            : emi_fail_errno(work->report, "read", "the job");
    buffer_free(&text);
    return status;
}

/* A mesh that has lost its end or changed a digit may still be read, and would give another result. */
static emi_status check_inputs(task *work) {
    FOR_EACH (file, work->order->files) {
        path stored = path_printf("%s/" FOLDER_FILES "/%s", work->folder, file->id);
        damage found;
        if (damage_check_input(stored.text, file->id, file->name, &found))
            continue;
        if (access(stored.text, R_OK) != 0 && errno != ENOENT)
            return emi_fail_errno(work->report, "read", file->name);
        work->failure = value_failure(
            "damaged", "the server's copy of %s; submit the job with the file again", found.text.text);
        return EMI_INVALID;
    }
    return EMI_OK;
}

static emi_status bind_inputs(task *work) {
    work->inputs = emi_files_create_confined();
    bool bound = work->inputs != NULL;
    FOR_EACH (file, work->order->files) {
        path stored = path_printf("%s/" FOLDER_FILES "/%s", work->folder, file->id);
        bound = bound && emi_files_bind(work->inputs, file->name, stored.text) == EMI_OK;
    }
    return bound ? EMI_OK : emi_fail_memory(work->report, "the job's files");
}

static emi_run_settings settings_of(const task *work, const char *results) {
    return (emi_run_settings){.comm = work->comm,
                              .files = work->inputs,
                              .start = work->order->start,
                              .threads = work->order->threads,
                              .memory = work->order->memory_limit,
                              .folder = results};
}

static emi_status create_simulation(task *work) {
    path results = path_join(work->folder, FOLDER_RESULTS);
    emi_run_settings settings = settings_of(work, results.text);
    emi_status status = emi_run_create(&work->current, &settings, work->report);
    if (status == EMI_OK && mkdir(results.text, 0777) != 0 && errno != EEXIST)
        return emi_fail_errno(work->report, "make", "the folder of results");
    return status;
}

static emi_status prepare(task *work, emi_run *donor) {
    emi_status status = agree_on(work, create_simulation(work));
    if (status == EMI_OK && emi_run_inherit(&work->current, donor))
        fputs("sharing the factorisation of the job before\n", stderr);
    const emi_plan *plan = NULL;
    if (status == EMI_OK)
        status = agree_on(work, emi_sim_plan(work->current.sim, work->report, &plan));
    if (status != EMI_OK || !plan)
        return status;
    if (emi_comm_is_root(work->comm))
        fprintf(stderr, "%lld unknowns, %s solver, %d threads\n", (long long)plan->dofs, plan->solver,
                plan->threads);
    return agree_on(work, emi_sim_prepare(work->current.sim, work->report));
}

static emi_status open_trace(task *work) {
    if (trace_writer_open(&work->samples, work->folder, emi_sim_probe_count(work->current.sim)))
        return EMI_OK;
    return errno == ENOTSUP ? emi_fail(work->report, EMI_UNAVAILABLE, "the trace log is from a newer release")
                            : emi_fail_errno(work->report, "open", "the trace log");
}

typedef enum { CHECKPOINT_NONE, CHECKPOINT_USABLE, CHECKPOINT_NEWER } checkpoint_kind;

/* The checkpoint must go, or the note of the next one could be taken for its own. */
static checkpoint_kind drop_checkpoint(task *work, const char *cause) {
    fprintf(stderr, "starting again from t = 0: %s\n", cause);
    disk_remove(path_join(work->folder, FOLDER_CHECKPOINT).text);
    inventory_clear(&work->files);
    return CHECKPOINT_NONE;
}

static checkpoint_kind find_checkpoint(task *work) {
    checkpoint_note note;
    message_state state = checkpoint_note_read(work->folder, &note);
    damage found;
    if (state == MESSAGE_NEWER)
        return CHECKPOINT_NEWER;
    if (!disk_exists(path_join(work->folder, FOLDER_CHECKPOINT).text))
        return CHECKPOINT_NONE;
    if (state != MESSAGE_READ)
        return drop_checkpoint(work, FOLDER_CHECKPOINT_NOTE " is missing or damaged");
    if (note.samples > work->samples.log.count)
        return drop_checkpoint(work, FOLDER_TRACE " ends before the checkpoint");
    return inventory_resume(&work->files, &found) ? CHECKPOINT_USABLE
                                                  : drop_checkpoint(work, found.text.text);
}

/* A damaged checkpoint costs only time. One from a newer release is left alone, and fails the job. */
static emi_status resume(task *work) {
    int kind = emi_comm_max_int(work->comm,
                                emi_comm_is_root(work->comm) ? (int)find_checkpoint(work) : CHECKPOINT_NONE);
    if (kind == CHECKPOINT_NEWER)
        return emi_fail(work->report, EMI_UNAVAILABLE, "the checkpoint is from a newer release");
    if (kind == CHECKPOINT_NONE)
        return EMI_OK;
    emi_report *report = emi_report_create();
    if (!report)
        return emi_fail_memory(work->report, "a report");
    path checkpoint = path_join(work->folder, FOLDER_CHECKPOINT);
    emi_status status =
        emi_comm_max_int(work->comm, (int)emi_sim_restore(work->current.sim, checkpoint.text, report));
    const char *cause = emi_report_fault_count(report) ? emi_report_fault(report, 0)->message : "";
    if (status == EMI_OK) {
        emi_report_copy_warnings(report, work->report);
        fprintf(stderr, "resuming from the checkpoint at t = %g ms\n", emi_sim_time(work->current.sim));
    } else if (status == EMI_UNAVAILABLE) {
        emi_report_add(work->report, status, "", "%s", cause);
    } else {
        if (emi_comm_is_root(work->comm))
            drop_checkpoint(work, cause);
        emi_sim_destroy(work->current.sim);
        work->current.sim = NULL;
        status = prepare(work, &(emi_run){0});
    }
    emi_report_destroy(report);
    return status;
}

static emi_status record_sample(task *work) {
    double time = emi_sim_time(work->current.sim);
    const double *values = emi_sim_sample(work->current.sim);
    frame_writer_sample(&work->frames, work->current.sim, work->comm);
    return !emi_comm_is_root(work->comm) || trace_writer_sample(&work->samples, time, values)
               ? EMI_OK
               : emi_fail_errno(work->report, "write", "the trace log");
}

/* Tells the inventory and the trace what this run inherits. */
static emi_status take_over_files(task *work) {
    double time = emi_sim_time(work->current.sim);
    if (time > 0 && !trace_writer_resume(&work->samples, time))
        return emi_fail_errno(work->report, "read", "the trace log");
    return inventory_begin(&work->files) ? EMI_OK : emi_fail_errno(work->report, "read", "the snapshots");
}

/* Damage ends the run as trouble with the storage does, and without a checkpoint the next starts from 0. */
static emi_status check_files(task *work) {
    damage found;
    work->files.frames = work->frames.frames_file;
    work->files.samples = work->samples.file;
    if (!inventory_look(&work->files))
        return emi_fail_errno(work->report, "read", "the snapshots");
    if (inventory_check(&work->files, emi_sim_finished(work->current.sim), &found))
        return EMI_OK;
    fprintf(stderr, "starting again from t = 0: %s\n", found.text.text);
    disk_remove(path_join(work->folder, FOLDER_CHECKPOINT).text);
    return emi_fail(work->report, EMI_IO, "a file was damaged while the job ran: %s", found.text.text);
}

/* A look that fails is made again before the next checkpoint, which reports it. */
static void look_for_snapshots(task *work, double now) {
    inventory_look(&work->files);
    double end = clock_steady();
    work->next_look = end + fmax(LOOKING_PERIOD, CHECKPOINT_SHARE * (end - now));
}

static emi_status save_checkpoint(task *work) {
    double start = clock_steady();
    frame_writer_sync(&work->frames);
    emi_status status = EMI_OK;
    if (emi_comm_is_root(work->comm))
        status = trace_writer_sync(&work->samples, emi_sim_finished(work->current.sim))
                     ? check_files(work)
                     : emi_fail_errno(work->report, "write", "a checkpoint");
    double frame_time = frame_writer_reach(&work->frames, work->folder, emi_sim_time(work->current.sim));
    if (status == EMI_OK && emi_comm_is_root(work->comm) &&
        !(inventory_save(&work->files, work->samples.log.count, frame_time) &&
          checkpoint_note_write(work->folder, &(checkpoint_note){.samples = work->samples.log.count})))
        status = emi_fail_errno(work->report, "write", "a checkpoint");
    path checkpoint = path_join(work->folder, FOLDER_CHECKPOINT);
    if ((status = agree_on(work, status)) == EMI_OK)
        status = agree_on(work, emi_sim_save(work->current.sim, checkpoint.text, work->report));
    if (status == EMI_OK)
        work->guard.checkpoint_time = emi_sim_time(work->current.sim);
    double now = clock_steady();
    work->next_checkpoint = now + fmax(work->order->checkpoint_every, CHECKPOINT_SHARE * (now - start));
    work->checkpoint_due = false;
    return status;
}

/* The root rank decides whether to halt and whether to checkpoint. Both go to the other ranks in one integer.
 */
static bool tick(void *context, double time) {
    task *work = context;
    work->guard.time = time;
    if (emi_comm_is_root(work->comm))
        watch_note_warnings(&work->guard, work->report);
    double now = clock_steady();
    if (emi_comm_is_root(work->comm) && now >= work->next_look)
        look_for_snapshots(work, now);
    bool due = emi_comm_is_root(work->comm) && now >= work->next_checkpoint;
    int decision = emi_comm_max_int(work->comm, 2 * (int)work->guard.halt + due);
    work->halt = (halt_reason)(decision / 2);
    work->checkpoint_due = decision % 2;
    return decision == 0;
}

/* What a run that has reached its end leaves besides its checkpoint. */
static emi_status conclude(task *work) {
    if (work->search.trials)
        emi_search_review(&work->search, emi_job_end_time(work->current.job), work->current.sim,
                          work->report);
    return emi_sim_save_state(work->current.sim, path_join(work->folder, FOLDER_STATE).text, work->report);
}

static emi_status step_to_end(task *work) {
    emi_sim *sim = work->current.sim;
    work->prepared = true;
    work->next_checkpoint = clock_steady() + work->order->checkpoint_every;
    if (emi_comm_is_root(work->comm))
        watch_begin_stepping(&work->guard, emi_sim_time(sim));
    if (emi_comm_is_root(work->comm))
        frame_writer_start(&work->frames, work->folder, work->current.job, sim, work->order->output_limit);
    work->files.surface = work->frames.surface_file;
    emi_sim_set_tick(sim, tick, work);
    emi_status status = agree_on(work, emi_sim_time(sim) == 0 ? record_sample(work) : EMI_OK);
    while (status == EMI_OK && !work->halt && !emi_sim_finished(sim)) {
        status = emi_sim_advance(sim, work->report);
        if (status == EMI_OK && emi_sim_at_sample(sim))
            status = agree_on(work, record_sample(work));
        if (status == EMI_OK && work->checkpoint_due)
            status = save_checkpoint(work);
    }
    if (status == EMI_OK && emi_sim_finished(sim) && work->halt != HALT_OUTPUT)
        work->halt = emi_comm_max_int(work->comm,
                                      emi_comm_is_root(work->comm) && watch_output_is_too_large(&work->guard))
                         ? HALT_OUTPUT
                         : HALT_NONE;
    if (status == EMI_OK && (work->halt == HALT_NONE || work->halt == HALT_ASKED || work->halt == HALT_DISK))
        status = save_checkpoint(work);
    if (status == EMI_OK && work->halt == HALT_NONE)
        status = conclude(work);
    work->files.frames = work->frames.frames_file;
    work->files.samples = work->samples.file;
    frame_writer_stop(&work->frames);
    return status;
}

static emi_status simulate(task *work, emi_run *donor) {
    emi_status status = agree_on(work, emi_comm_is_root(work->comm) ? check_inputs(work) : EMI_OK);
    if (status == EMI_OK)
        status = agree_on(work, bind_inputs(work));
    emi_run_settings settings = settings_of(work, NULL);
    if (status == EMI_OK && work->order->search)
        status = trials_run(&work->guard, &settings, donor, work->report, &work->search, &work->current.job);
    if (status == EMI_OK)
        status = prepare(work, donor);
    if (status == EMI_OK)
        status = agree_on(work, emi_comm_is_root(work->comm) ? open_trace(work) : EMI_OK);
    if (status == EMI_OK)
        status = resume(work);
    if (status == EMI_OK)
        status = agree_on(work, emi_comm_is_root(work->comm) ? take_over_files(work) : EMI_OK);
    return status == EMI_OK ? step_to_end(work) : status;
}

/* Writes the summary, the tables and the manifest, and gives the stats as a new reference. */
static json_t *summarise(task *work) {
    char *text = emi_sim_summary_json(work->current.sim);
    json_t *object = text && emi_comm_is_root(work->comm) ? json_loads(text, 0, NULL) : NULL;
    job_summary summary = {0};
    bool read = object && RECORD_READ(job_summary, object, NULL, &summary);
    if (read &&
        !(trace_sync(&work->samples.log) &&
          disk_replace(path_join(work->folder, FOLDER_SUMMARY).text, text, strlen(text), DISK_DURABLE) &&
          tables_write(work->folder, work->current.sim, &work->samples.log, text, &summary) &&
          inventory_seal(&work->files, &work->samples.log)))
        emi_fail_errno(work->report, "write", "the summary");
    if (read && folder_samples(work->folder) < work->samples.log.count)
        emi_report_add(work->report, EMI_IO, "", "the trace log lost samples while the job ran");
    if (!text || (!read && emi_comm_is_root(work->comm)))
        emi_report_add(work->report, EMI_MEMORY, "", "out of memory for the summary");
    json_t *stats = json_incref(summary.stats);
    json_decref(object);
    free(text);
    return stats;
}

/* Takes over `stats`. */
static worker_outcome describe_outcome(const task *work, json_t *stats) {
    worker_outcome outcome = {.result = OUTCOME_SUCCEEDED};
    if (work->halt)
        outcome = watch_outcome_of_halt(&work->guard, work->halt);
    else if (work->failure)
        outcome = (worker_outcome){.result = OUTCOME_FAILED, .failure = json_incref(work->failure)};
    else if (emi_report_fault_count(work->report))
        outcome = (worker_outcome){.result = OUTCOME_FAILED,
                                   .failure = emi_fault_json(emi_report_fault(work->report, 0))};
    outcome.stats = stats;
    outcome.warnings = emi_report_warnings_json(work->report);
    return outcome;
}

static void log_into(const char *folder) {
    int descriptor =
        open(path_join(folder, FOLDER_LOG).text, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
    if (descriptor < 0)
        return;
    dup2(descriptor, STDOUT_FILENO);
    dup2(descriptor, STDERR_FILENO);
    close(descriptor);
}

/* Leaves in `donor` what the next job may adopt. Gives an exit status. */
static int run_task(task *work, emi_run *donor) {
    bool root = emi_comm_is_root(work->comm);
    if (root) {
        log_into(work->folder);
        fprintf(stderr, "emid " EMI_VERSION ", run %s, process %d\n", work->order->run, (int)getpid());
    }
    emi_status status = agree_on(work, parse_job(work));
    work->guard.folder = work->folder;
    work->guard.order = work->order;
    work->guard.processes = emi_comm_size(work->comm);
    work->guard.end_time = work->current.job ? emi_job_end_time(work->current.job) : 0;
    if (emi_comm_max_int(work->comm, root && !watch_start(&work->guard)))
        return EXIT_FAILURE;
    if (status == EMI_OK)
        status = simulate(work, donor);
    json_t *stats = work->prepared ? summarise(work) : NULL;
    if (status == EMI_OK) {
        emi_sim_set_tick(work->current.sim, NULL, NULL);
        *donor = work->current;
        work->current = (emi_run){0};
    }
    if (!root)
        return 0;
    watch_stop(&work->guard);
    return watch_write_outcome(&work->guard, describe_outcome(work, stats));
}

static int visit_folder(const emi_communicator *comm, const char *run, const char *folder, emi_run *donor) {
    arena memory = {0};
    work_order order;
    task work = {.comm = comm,
                 .folder = folder,
                 .order = order_read(folder, run, &memory, &order) ? &order : NULL,
                 .report = emi_report_create(),
                 .files.folder = folder,
                 .samples.log.descriptor = -1};
    int code = work.report ? 0 : EXIT_FAILURE;
    bool ready = work.order && work.report && !watch_signal_caught();
    bool others_ready = !emi_comm_max_int(comm, !ready);
    if (ready && others_ready)
        code = run_task(&work, donor);
    emi_run_release(&work.current);
    emi_search_release(&work.search);
    emi_files_destroy(work.inputs);
    trace_close(&work.samples.log);
    inventory_clear(&work.files);
    json_decref(work.failure);
    emi_report_destroy(work.report);
    arena_release(&memory);
    return emi_comm_max_int(comm, code);
}

static void lower_priority(void) {
    if (getpriority(PRIO_PROCESS, 0) < NICENESS) {
        disk_listing threads = disk_list("/proc/self/task");
        FOR_EACH (thread, threads)
            setpriority(PRIO_PROCESS, (id_t)strtol(thread->name, NULL, 10), NICENESS);
        free(threads.items);
    }
    int score = open("/proc/self/oom_score_adj", O_WRONLY | O_CLOEXEC);
    if (score >= 0) {
        disk_write_all(score, "500", 3);
        close(score);
    }
}

int worker_main(int count, char **arguments, const emi_communicator *comm) {
    if (count < 2) {
        fputs("usage: worker RUN FOLDER...\n", stderr);
        return 2;
    }
    if (!comm)
        emi_process_tune();
    process_tether();
    watch_catch_signals();
    lower_priority();
    emi_run donor = {0};
    int code = 0;
    for (int i = 1; i < count && code == 0; i++)
        code = visit_folder(comm, arguments[0], arguments[i], &donor);
    emi_run_release(&donor);
    return code;
}
