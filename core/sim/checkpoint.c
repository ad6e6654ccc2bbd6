/* A checkpoint is a header, the arrays that a step changes, and a hash of both, in the machine's byte order.
 * The basis of past solves is among them, so that a resumed run takes the same path as an undisturbed one; at
 * the end, when it would only fill the disk, it is left out. With several ranks the file holds one such
 * section for each, which they append in turn. */
#include "reduced_basis/basis.h"
#include "sim/sim.h"
#include "support/intern.h"
#include "support/report.h"

#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { CHECKPOINT_VERSION = 2 }; /* version 1 ends with the basis */
static const char MAGIC[8] = "EMICHKPT";

typedef struct {
    char magic[8];
    uint64_t version;
    uint64_t layout; /* a hash of the nodes' places, the time step and the arrays' sizes */
    int64_t step;
    int64_t factorizations, solves, iterations, projections, step_iterations;
    uint64_t ended_beats, directions, room; /* the last two are 0 without a basis */
    uint64_t circuit; /* the key of the one whose basis follows; a clamp may have switched it since t = 0 */
} header;

/* What to do with each array in turn. */
typedef struct {
    enum { MEASURE, WRITE, VERIFY, READ } action;
    FILE *file;
    uint64_t hash;
    size_t size; /* measured */
    bool failed;
} transfer;

static void transfer_bytes(void *context, void *bytes, size_t size) {
    transfer *t = context;
    char buffer[4096];
    if (t->action == MEASURE) {
        t->hash = emi_hash(t->hash, &size, sizeof size);
        t->size += size;
        return;
    }
    for (size_t done = 0; done < size && !t->failed; done += sizeof buffer) {
        size_t count = size - done < sizeof buffer ? size - done : sizeof buffer;
        char *piece = t->action == VERIFY ? buffer : (char *)bytes + done;
        t->failed = (t->action == WRITE ? fwrite(piece, 1, count, t->file)
                                        : fread(piece, 1, count, t->file)) != count;
        t->hash = t->failed ? 0 : emi_hash(t->hash, piece, count);
    }
}

static void transfer_patch(transfer *t, const emi_patch *patch) {
    size_t count = 0;
    double *states = patch ? emi_patch_states(patch, &count) : NULL;
    transfer_bytes(t, states, count * sizeof(double));
}

static bool basis_fits(const emi_sim *sim, const header *head) {
    return head->circuit == sim->circuit->key &&
           head->directions <= (uint64_t)emi_reuse_room(sim->circuit->reuse);
}

static void transfer_arrays(transfer *t, const emi_sim *sim, const header *head) {
    const emi_membranes *m = &sim->membranes;
    size_t node_bytes = sim->surface.node_count * sizeof(double);
    transfer_bytes(t, m->v, node_bytes + sim->probes.point_count * sizeof(double));
    transfer_bytes(t, m->w, node_bytes);
    transfer_bytes(t, m->current, node_bytes);
    transfer_bytes(t, sim->probes.sample, sim->probes.count * sizeof(double));
    transfer_bytes(t, sim->exact.forcing, sim->problem->manufactured ? node_bytes : 0);
    for (size_t g = 0; g < sim->surface.group_count; g++) {
        transfer_patch(t, m->patches[g]);
        transfer_patch(t, m->shadows[g]);
    }
    transfer_bytes(t, sim->measures.finders, sim->measures.count * sizeof(emi_beat_finder));
    transfer_bytes(t, sim->measures.ended, head->ended_beats * sizeof(emi_beat));
    transfer_bytes(t, sim->snapshots.map, sim->snapshots.map_count * sizeof(double));
    transfer_bytes(t, sim->snapshots.earlier, sim->snapshots.map_count * sizeof(double));
    if (!sim->circuit->reuse || !head->room || (t->action == READ && !basis_fits(sim, head)))
        return;
    emi_reuse_visit(sim->circuit->reuse, (int)head->directions, transfer_bytes, t);
    if (head->version == 1)
        return;
    transfer_bytes(t, &sim->circuit->solver->least_eigenvalue, sizeof(double));
    emi_reuse_visit_pace(sim->circuit->reuse, transfer_bytes, t);
    emi_charges_visit(&sim->circuit->charges, transfer_bytes, t);
}

static uint64_t layout_of(const emi_sim *sim) {
    transfer t = {.action = MEASURE, .hash = emi_hash(0, &sim->problem->step, sizeof(double))};
    t.hash = emi_hash(t.hash, sim->surface.unknowns, sim->surface.node_count * sizeof *sim->surface.unknowns);
    transfer_arrays(&t, sim, &(header){0});
    return t.hash;
}

static bool write_checkpoint(const emi_sim *sim, FILE *file) {
    const emi_stats *stats = &sim->stats;
    const emi_reuse *reuse = emi_sim_finished(sim) ? NULL : sim->circuit->reuse;
    header head = {"",
                   CHECKPOINT_VERSION,
                   layout_of(sim),
                   sim->step,
                   stats->factorizations,
                   stats->solves,
                   stats->iterations,
                   stats->projections,
                   stats->step_iterations,
                   sim->measures.ended_count,
                   reuse ? emi_reuse_directions(reuse) : 0,
                   reuse ? emi_reuse_room(reuse) : 0,
                   sim->circuit->key};
    memcpy(head.magic, MAGIC, sizeof MAGIC);
    transfer t = {.action = WRITE, .file = file};
    transfer_bytes(&t, &head, sizeof head);
    transfer_arrays(&t, sim, &head);
    return !t.failed && fwrite(&t.hash, sizeof t.hash, 1, file) == 1 && fflush(file) == 0 &&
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

static emi_status write_section(const emi_sim *sim, const char *path, bool first, emi_report *report) {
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
    const emi_communicator *ranks = sim->share.ranks;
    char partial[PATH_MAX];
    if (sim->stage != EMI_PREPARED)
        return emi_fail(report, EMI_INVALID, "only a prepared simulation can be saved");
    if (snprintf(partial, sizeof partial, "%s.partial", path) >= (int)sizeof partial)
        return emi_fail(report, EMI_IO, "the checkpoint's path is too long");
    emi_status status = EMI_OK;
    for (int turn = 0; status == EMI_OK && turn < (ranks ? ranks->size : 1); turn++)
        status = emi_sim_agree(
            sim, !ranks || ranks->rank == turn ? write_section(sim, partial, turn == 0, report) : EMI_OK,
            report);
    if (emi_comm_is_root(ranks)) {
        if (status == EMI_OK && rename(partial, path) != 0)
            status = emi_fail_errno(report, "write", "the checkpoint");
        if (status == EMI_OK)
            sync_folder(partial);
        else
            unlink(partial);
    }
    return emi_sim_agree(sim, status, report);
}

static bool counts_fit(const emi_sim *sim, const header *head) {
    return head->ended_beats <= sim->measures.ended_capacity && head->directions <= EMI_BASIS_CAPACITY;
}

/* Where this rank's section starts. The counts in the first header hold for all sections. */
static long section_start(const emi_sim *sim, FILE *file) {
    const emi_communicator *ranks = sim->share.ranks;
    header first = {0};
    if (!ranks)
        return 0;
    if (fread(&first, sizeof first, 1, file) != 1 || !counts_fit(sim, &first))
        first = (header){0};
    transfer t = {.action = MEASURE, .size = sizeof first + sizeof t.hash};
    transfer_arrays(&t, sim, &first);
    double start = 0;
    for (int rank = 0; rank + 1 < ranks->size; rank++) {
        double size = emi_comm_max(ranks, rank == ranks->rank ? (double)t.size : 0);
        start += rank < ranks->rank ? size : 0;
    }
    return (long)start;
}

/* Changes nothing in the simulation. */
static emi_status verify(const emi_sim *sim, FILE *file, emi_report *report, header *head) {
    transfer t = {.action = READ, .file = file};
    transfer_bytes(&t, head, sizeof *head);
    if (t.failed || memcmp(head->magic, MAGIC, sizeof MAGIC) != 0)
        return emi_fail(report, EMI_INVALID, "the file is not a checkpoint");
    if (head->version < 1 || head->version > CHECKPOINT_VERSION)
        return emi_fail(report, head->version > CHECKPOINT_VERSION ? EMI_UNAVAILABLE : EMI_INVALID,
                        "the checkpoint has version %llu, and this program reads versions 1 to %d",
                        (unsigned long long)head->version, CHECKPOINT_VERSION);
    if (head->layout != layout_of(sim))
        return emi_fail(
            report, EMI_INVALID,
            "the checkpoint is of a job with another mesh, model, step, probes, output or number of ranks");
    t.action = VERIFY;
    t.failed = !counts_fit(sim, head);
    transfer_arrays(&t, sim, head);
    uint64_t hash = 0;
    if (t.failed || fread(&hash, sizeof hash, 1, file) != 1 || hash != t.hash || head->step < 0)
        return emi_fail(report, EMI_INVALID, "the checkpoint is damaged or cut short");
    if (head->step > sim->problem->steps)
        return emi_fail_at(report, EMI_INVALID, "/time/end",
                           "the checkpoint is at %.9g ms, after the job's end",
                           emi_step_time(sim->problem, head->step));
    return EMI_OK;
}

static emi_status read_checkpoint(emi_sim *sim, FILE *file, emi_report *report) {
    header head = {0};
    long start = section_start(sim, file);
    fseek(file, start, SEEK_SET); /* if it fails, so does the verification */
    emi_status status = emi_sim_agree(sim, verify(sim, file, report, &head), report);
    if (status != EMI_OK)
        return status;
    if (sim->circuit->reuse && head.room > EMI_BASIS_NARROW)
        emi_reuse_widen(sim->circuit->reuse, &sim->circuit->pool, sim->memory - sim->plan.memory_bytes);
    transfer t = {
        .action = READ, .file = file, .failed = fseek(file, start + (long)sizeof head, SEEK_SET) != 0};
    transfer_arrays(&t, sim, &head);
    status = emi_sim_agree(sim, t.failed ? emi_fail_errno(report, "read", "the checkpoint") : EMI_OK, report);
    if (status != EMI_OK) {
        sim->stage = EMI_SPENT;
        return status;
    }
    sim->step = head.step;
    sim->measures.ended_count = head.ended_beats;
    sim->stats.factorizations += head.factorizations;
    sim->stats.solves += head.solves;
    sim->stats.iterations += head.iterations;
    sim->stats.projections += head.projections;
    sim->stats.step_iterations = head.step_iterations;
    if (!sim->problem->manufactured || !emi_sim_finished(sim))
        return EMI_OK;
    /* The errors come from the last step's solution, so that step is solved again. */
    const double *u = NULL;
    status = emi_loads_update(sim, emi_sim_time(sim), report);
    if (status == EMI_OK)
        status = emi_sim_potentials(sim, report, &u);
    return status == EMI_OK ? emi_exact_measure(sim, report) : status;
}

emi_status emi_sim_restore(emi_sim *sim, const char *path, emi_report *report) {
    if (sim->stage != EMI_PREPARED)
        return emi_fail(report, EMI_INVALID, "only a prepared simulation can be restored");
    FILE *file = fopen(path, "rbe");
    emi_status status =
        emi_sim_agree(sim, file ? EMI_OK : emi_fail_errno(report, "open", "the checkpoint"), report);
    if (!file)
        return status;
    emi_threads_enter(&sim->team, sim->threads);
    if (status == EMI_OK)
        status = read_checkpoint(sim, file, report);
    emi_threads_leave(&sim->team);
    fclose(file);
    return status;
}
