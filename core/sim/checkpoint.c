/* A checkpoint is a header, the records that a step changes, and a hash of both (base/archive.h). With
 * several ranks the file holds one such section for each, which they append in turn. */
#include "sim/steppers.h"
#include "support/intern.h"
#include "support/report.h"

#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <string.h>
#include <unistd.h>

enum { CHECKPOINT_VERSION = 4 };
static const char MAGIC[8] = "EMICHKPT";

typedef struct {
    char magic[8];
    uint64_t layout; /* a hash of the nodes' unknowns, the time step and the records' sizes */
    int64_t steps;
    emi_stats stats;
    uint64_t ended_beats;
    emi_solver_record solver;
    /* From version 3 on: */
    uint64_t scheme;
    double time, output_time; /* of the stepper, and of the observers */
} header;

static void archive_header(header *head, emi_archive *archive) {
    emi_archive_chars(archive, head->magic, sizeof head->magic);
    emi_archive_u64(archive, &head->solver.version, 1);
    emi_archive_u64(archive, &head->layout, 1);
    emi_archive_i64(archive, &head->steps, 1);
    emi_archive_i64(archive, &head->stats.factorizations, 1);
    emi_archive_i64(archive, &head->stats.solves, 1);
    emi_archive_i64(archive, &head->stats.iterations, 1);
    emi_archive_i64(archive, &head->stats.projections, 1);
    emi_archive_i64(archive, &head->stats.step_iterations, 1);
    emi_archive_u64(archive, &head->ended_beats, 1);
    emi_archive_u64(archive, &head->solver.directions, 1);
    emi_archive_u64(archive, &head->solver.room, 1);
    emi_archive_u64(archive, &head->solver.key, 1);
    if (head->solver.version >= 3) {
        emi_archive_u64(archive, &head->scheme, 1);
        emi_archive_f64(archive, &head->time, 1);
        emi_archive_f64(archive, &head->output_time, 1);
        emi_archive_i64(archive, &head->stats.rejected_steps, 1);
    }
    emi_archive_end_record(archive);
}

static void archive_records(emi_sim *sim, const header *head, emi_archive *archive) {
    emi_stepper *stepper = sim->stepper;
    emi_observers *observers = &sim->observers;
    stepper->ops->archive_nodes(stepper, archive);
    emi_archive_record(archive, observers->sample, observers->probes.count);
    emi_manufactured_archive_source(sim->manufactured, archive);
    for (size_t g = 0; g < sim->d.surface.group_count; g++) {
        stepper->ops->archive_states(stepper, g, archive);
        emi_manufactured_archive_states(sim->manufactured, g, archive);
    }
    emi_measures_archive(&observers->measures, head->ended_beats, archive);
    emi_snapshots_archive(&observers->snapshots, archive);
    if (head->solver.version >= 3) {
        emi_hazards_archive(&stepper->hazards, archive);
        emi_findings_archive(&stepper->findings, &sim->d, archive);
        emi_traces_archive(&observers->measures.traces, archive);
    }
    stepper->ops->archive_solver(stepper, &head->solver, archive);
}

static uint64_t layout_of(emi_sim *sim) {
    const emi_surface *surface = &sim->d.surface;
    uint64_t hash = emi_hash(0, &sim->d.problem->step, sizeof(double));
    emi_archive archive = {
        .action = EMI_ARCHIVE_MEASURE,
        .hash = emi_hash(hash, surface->unknowns, surface->node_count * sizeof *surface->unknowns)};
    archive_records(sim, &(header){0}, &archive);
    return archive.hash;
}

static bool write_checkpoint(emi_sim *sim, FILE *file) {
    header head = {.layout = layout_of(sim),
                   .steps = sim->stepper->clock.count,
                   .stats = sim->stats,
                   .ended_beats = sim->observers.measures.ended_count,
                   .solver.version = CHECKPOINT_VERSION,
                   .scheme = sim->stepper->ops->scheme,
                   .time = sim->stepper->clock.time,
                   .output_time = sim->observers.time};
    memcpy(head.magic, MAGIC, sizeof MAGIC);
    sim->stepper->ops->describe_solver(sim->stepper, &head.solver);
    emi_archive archive = {.action = EMI_ARCHIVE_WRITE, .file = file};
    archive_header(&head, &archive);
    archive_records(sim, &head, &archive);
    return !archive.failed && fwrite(&archive.hash, sizeof archive.hash, 1, file) == 1 && fflush(file) == 0 &&
           fsync(fileno(file)) == 0;
}

/* Makes a rename in the folder of `path` last. It changes the text of `path`. */
static void sync_folder(char *path) {
    int folder = open(dirname(path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder < 0)
        return;
    fsync(folder);
    close(folder);
}

static emi_status write_section(emi_sim *sim, const char *path, bool first, emi_report *report) {
    FILE *file = fopen(path, first ? "wbe" : "abe");
    if (!file)
        return emi_fail_errno(report, "create", "the checkpoint");
    emi_status status =
        write_checkpoint(sim, file) ? EMI_OK : emi_fail_errno(report, "write", "the checkpoint");
    if (fclose(file) != 0 && status == EMI_OK)
        return emi_fail_errno(report, "write", "the checkpoint");
    return status;
}

emi_status emi_sim_save(const emi_sim *sim, const char *path, emi_report *report) {
    const emi_communicator *comm = sim->d.comm;
    emi_sim *listed = (emi_sim *)sim; /* the lists of fields serve reading too, but writing changes none */
    char partial[PATH_MAX];
    if (sim->stage != EMI_PREPARED)
        return emi_fail(report, EMI_INVALID, "only a prepared simulation can be saved");
    if (snprintf(partial, sizeof partial, "%s.partial", path) >= (int)sizeof partial)
        return emi_fail(report, EMI_IO, "the checkpoint's path is too long");
    emi_status status = EMI_OK;
    for (int turn = 0; status == EMI_OK && turn < emi_comm_size(comm); turn++)
        status = emi_comm_agree(
            sim->d.comm,
            emi_comm_rank(comm) == turn ? write_section(listed, partial, turn == 0, report) : EMI_OK, report);
    if (emi_comm_is_root(comm)) {
        if (status == EMI_OK && rename(partial, path) != 0)
            status = emi_fail_errno(report, "write", "the checkpoint");
        if (status == EMI_OK)
            sync_folder(partial);
        else
            unlink(partial);
    }
    return emi_comm_agree(sim->d.comm, status, report);
}

/* Where this rank's section starts. The counts in the first header hold for all sections. */
static long section_start(emi_sim *sim, FILE *file) {
    const emi_communicator *comm = sim->d.comm;
    header first = {0};
    if (!comm)
        return 0;
    archive_header(&first, &(emi_archive){.action = EMI_ARCHIVE_READ, .file = file});
    emi_archive section = {.action = EMI_ARCHIVE_MEASURE, .size = sizeof section.hash};
    archive_header(&first, &section);
    archive_records(sim, &first, &section);
    double start = 0;
    for (int rank = 0; rank + 1 < comm->size; rank++) {
        double size = emi_comm_max(comm, rank == comm->rank ? (double)section.size : 0);
        start += rank < comm->rank ? size : 0;
    }
    return (long)start;
}

/* Changes nothing in the simulation. */
static emi_status verify(emi_sim *sim, FILE *file, emi_report *report) {
    header head = {0};
    emi_archive archive = {.action = EMI_ARCHIVE_READ, .file = file};
    archive_header(&head, &archive);
    uint64_t version = head.solver.version, hash = 0;
    if (archive.failed || memcmp(head.magic, MAGIC, sizeof MAGIC) != 0)
        return emi_fail(report, EMI_INVALID, "the file is not a checkpoint");
    if (version < 1 || version > CHECKPOINT_VERSION)
        return emi_fail(report, version > CHECKPOINT_VERSION ? EMI_UNAVAILABLE : EMI_INVALID,
                        "the checkpoint has version %llu, and this program reads versions 1 to %d",
                        (unsigned long long)version, CHECKPOINT_VERSION);
    if (head.layout != layout_of(sim))
        return emi_fail(
            report, EMI_INVALID,
            "the checkpoint is of a job with another mesh, model, step, probes, output or number of ranks");
    archive.action = EMI_ARCHIVE_VERIFY;
    archive_records(sim, &head, &archive);
    if (archive.failed || fread(&hash, sizeof hash, 1, file) != 1 || hash != archive.hash || head.steps < 0)
        return emi_fail(report, EMI_INVALID, "the checkpoint is damaged or cut short");
    double time = version >= 3 ? head.time : (double)head.steps * sim->d.problem->step;
    if (!emi_time_has_reached(emi_end_time(sim->d.problem), time))
        return emi_fail_at(report, EMI_INVALID, "/time/end",
                           "the checkpoint is at %.9g ms, after the job's end", time);
    return EMI_OK;
}

static void add_counts(emi_stats *stats, const emi_stats *earlier) {
    stats->factorizations += earlier->factorizations;
    stats->solves += earlier->solves;
    stats->iterations += earlier->iterations;
    stats->rejected_steps += earlier->rejected_steps;
    stats->projections += earlier->projections;
    stats->step_iterations = earlier->step_iterations;
}

/* The section has been verified. */
static emi_status load(emi_sim *sim, FILE *file, long start, const emi_step_findings *known,
                       emi_report *report) {
    header head = {0};
    emi_archive archive = {
        .action = EMI_ARCHIVE_READ, .file = file, .failed = fseek(file, start, SEEK_SET) != 0};
    archive_header(&head, &archive);
    archive_records(sim, &head, &archive);
    emi_status status = emi_comm_agree(
        sim->d.comm, archive.failed ? emi_fail_errno(report, "read", "the checkpoint") : EMI_OK, report);
    add_counts(&sim->stats, &head.stats);
    if (status == EMI_OK)
        status = sim->stepper->ops->resume(sim->stepper, head.steps, report);
    emi_hazards_recall(&sim->stepper->hazards, report);
    emi_findings_recall(&sim->stepper->findings, known, &sim->d, report);
    emi_observers_resume(&sim->observers,
                         head.solver.version >= 3 ? head.output_time : sim->stepper->clock.time);
    if (status == EMI_OK && sim->stepper->finished)
        status = emi_manufactured_measure(sim->manufactured, sim->stepper, report);
    if (status == EMI_OK)
        status = emi_sim_relieve_stepper(sim, report);
    sim->stage = status == EMI_OK ? EMI_PREPARED : EMI_SPENT;
    return status;
}

/* The scheme that wrote the file; that of the simulation if the file does not say. */
static emi_scheme scheme_of(const emi_sim *sim, FILE *file) {
    header first = {0};
    emi_archive archive = {.action = EMI_ARCHIVE_READ, .file = file};
    archive_header(&first, &archive);
    rewind(file);
    bool known = !archive.failed && memcmp(first.magic, MAGIC, sizeof MAGIC) == 0 &&
                 first.solver.version <= CHECKPOINT_VERSION && first.scheme <= EMI_SCHEME_IMPLICIT;
    return known && sim->d.problem->step > 0 ? (emi_scheme)first.scheme : sim->stepper->ops->scheme;
}

/* A run with a fixed step may have gone over to the implicit scheme, and its checkpoint is then read into a
 * new stepper. The reverse happens too: a stiff job starts with the implicit scheme, but a checkpoint of
 * version 1 or 2 always holds the split one. */
static emi_status read_checkpoint(emi_sim *sim, FILE *file, emi_report *report) {
    emi_stepper *own = sim->stepper, *other = NULL;
    emi_step_findings known = own->findings;
    emi_status status = EMI_OK;
    emi_scheme scheme = scheme_of(sim, file);
    if (scheme != own->ops->scheme &&
        (status = emi_sim_create_stand_in(sim, scheme, report, &other)) == EMI_OK)
        sim->stepper = other;
    long start = status == EMI_OK ? section_start(sim, file) : 0;
    fseek(file, start, SEEK_SET); /* if it fails, so does the verification */
    if (status == EMI_OK)
        status = emi_comm_agree(sim->d.comm, verify(sim, file, report), report);
    if (status != EMI_OK)
        sim->stepper = own;
    sim->stimuli.disturbed = other && status != EMI_OK;
    if (other)
        emi_stepper_destroy(status == EMI_OK ? own : other);
    return status == EMI_OK ? load(sim, file, start, &known, report) : status;
}

emi_status emi_sim_restore(emi_sim *sim, const char *path, emi_report *report) {
    if (sim->stage != EMI_PREPARED)
        return emi_fail(report, EMI_INVALID, "only a prepared simulation can be restored");
    FILE *file = fopen(path, "rbe");
    emi_status status =
        emi_comm_agree(sim->d.comm, file ? EMI_OK : emi_fail_errno(report, "open", "the checkpoint"), report);
    if (!file)
        return status;
    emi_threads_enter(&sim->threads, sim->thread_limit);
    if (status == EMI_OK)
        status = read_checkpoint(sim, file, report);
    emi_threads_leave(&sim->threads);
    fclose(file);
    return status;
}
