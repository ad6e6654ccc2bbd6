/* We keep a vector p near w whose response s = Tp - p is known, and answer Tw = w + s. That treats the rest
 * r = w - p as if T left it alone, which errs by at most r, and lets a weak current build up in r until it
 * forces a solve. A step goes only as far down this list as it must:
 *
 *   1. Move p and s on at their last velocity. If r has hardly changed, stop: no basis is read.
 *   2. Project r on the basis of past solves. If what is left is under the tolerance, stop.
 *   3. Project again, solve for what is left, and add it to the basis.
 *
 * The basis carries increments only, so floats hold it, and an iterative solver needs few digits for a new
 * direction, which starts with a coefficient near the tolerance. Should that coefficient grow, the error it
 * brings grows too. So each direction's error and travel are tallied, and when their product could reach the
 * tolerance, the worst direction and p itself are solved for again. */
#include "linear/reuse.h"

#include "base/simd.h"
#include "linear/basis.h"

#include <math.h>
#include <string.h>

enum { CAPACITY = EMI_BASIS_CAPACITY, KEPT = 40, PARALLEL_FROM_CHUNKS = 12 };

static const double FLOAT_ERROR = 6e-8;
static const double COASTING_SHARE = 0.25; /* of the tolerance, by which r may change without a projection */
static const double EXPECTED_GROWTH = 1e3; /* of a new direction's coefficient, until proved too low */
static const double FINEST = 1e-11, ROUGHEST = 1e-3; /* accuracies to ask of a solve */
static const double MEMORY =
    0.9; /* the weight of the earlier projections' use of the basis, at each new one */

void dsyev_(const char *job, const char *triangle, const int *n, double *a, const int *stride, double *values,
            double *work, const int *work_length, int *info, size_t job_length, size_t triangle_length);

typedef struct {
    double p[EMI_CHUNK], s[EMI_CHUNK];
    float p_velocity[EMI_CHUNK], s_velocity[EMI_CHUNK];
    float rest[EMI_CHUNK]; /* r after the last projection */
    float weights[EMI_CHUNK];
} chunk_state;

/* What a pass found in a chunk. Chunks are added in order, so the threads do not change the result. */
typedef struct {
    float products[CAPACITY];
    double largest_rest, largest_change;
} __attribute__((aligned(64))) chunk_sums;

struct emi_reuse {
    size_t chunk_count;
    bool parallel;
    int count;
    double tolerance, growth;
    chunk_state *states;
    chunk_sums *sums;
    emi_basis_chunk *q, *s;
    double *question, *answer; /* of a solve */
    int64_t coasted;           /* steps since the last projection */
    int64_t projections;
    double velocity[CAPACITY], travel[CAPACITY]; /* of p, along each direction */
    double error[CAPACITY];                      /* of s, for each unit of travel */
    double settled_error;                        /* squared: from rounding, and from dropped directions */
    double use[CAPACITY][CAPACITY];              /* the recent velocities' outer products */
};

/* One step's vectors. */
typedef struct {
    const double *w, *offset;
    double *v;
} step;

size_t emi_reuse_length(size_t count) {
    return (count / EMI_CHUNK + 1) * EMI_CHUNK;
}

double emi_reuse_bytes(size_t count) {
    return (double)emi_reuse_length(count) / EMI_CHUNK *
           (double)(sizeof(chunk_state) + 2 * sizeof(emi_basis_chunk) + 2 * sizeof(double[EMI_CHUNK]));
}

emi_reuse *emi_reuse_create(emi_pool *pool, size_t count, const double *weights, double tolerance,
                            int threads) {
    size_t length = emi_reuse_length(count), chunks = length / EMI_CHUNK;
    emi_reuse *r = emi_pool_new(pool, emi_reuse, 1);
    if (!r)
        return NULL;
    r->chunk_count = chunks;
    r->parallel = threads > 1 && chunks >= PARALLEL_FROM_CHUNKS;
    r->tolerance = tolerance;
    r->growth = EXPECTED_GROWTH;
    r->states = emi_pool_new(pool, chunk_state, chunks);
    r->sums = emi_pool_new(pool, chunk_sums, chunks);
    r->q = emi_pool_new(pool, emi_basis_chunk, chunks);
    r->s = emi_pool_new(pool, emi_basis_chunk, chunks);
    r->question = emi_pool_new(pool, double, length);
    r->answer = emi_pool_new(pool, double, length);
    if (pool->failed)
        return NULL;
    double total = 0;
    for (size_t i = 0; i < count; i++)
        total += weights[i];
    for (size_t i = 0; i < count && total > 0; i++)
        r->states[i / EMI_CHUNK].weights[i % EMI_CHUNK] = (float)(weights[i] / total);
    return r;
}

int64_t emi_reuse_projections(const emi_reuse *reuse) {
    return reuse->projections;
}

/* p += dp, s += ds and v = w + s + offset; measures r, and how it has changed. */
EMI_KERNEL static void move_chunk(chunk_state *restrict state, const float *dp, const float *ds, step at,
                                  size_t first, chunk_sums *sums) {
    const double *w = at.w + first;
    double *v = at.v + first, largest_rest = 0, largest_change = 0;
#pragma omp simd reduction(max : largest_rest, largest_change)
    for (int i = 0; i < EMI_CHUNK; i++) {
        double rest = w[i] - (state->p[i] += dp[i]), size = fabs(rest), change = fabs(rest - state->rest[i]);
        v[i] = w[i] + (state->s[i] += ds[i]);
        largest_rest = size > largest_rest ? size : largest_rest;
        largest_change = change > largest_change ? change : largest_change;
    }
    if (at.offset)
#pragma omp simd
        for (int i = 0; i < EMI_CHUNK; i++)
            v[i] += at.offset[first + i];
    sums->largest_rest = largest_rest;
    sums->largest_change = largest_change;
}

EMI_KERNEL static void find_rest(const chunk_state *state, const double *w, bool weighted, float *rest) {
#pragma omp simd
    for (int i = 0; i < EMI_CHUNK; i++)
        rest[i] = (float)(w[i] - state->p[i]) * (weighted ? state->weights[i] : 1);
}

static double largest_rest(const emi_reuse *r) {
    double largest = 0;
    for (size_t k = 0; k < r->chunk_count; k++)
        largest = r->sums[k].largest_rest > largest ? r->sums[k].largest_rest : largest;
    return largest;
}

/* Returns whether the last velocity was good enough. */
static bool coast(emi_reuse *r, step at) {
#pragma omp parallel for schedule(static) if (r->parallel)
    for (size_t k = 0; k < r->chunk_count; k++) {
        chunk_state *state = &r->states[k];
        move_chunk(state, state->p_velocity, state->s_velocity, at, k * EMI_CHUNK, &r->sums[k]);
    }
    r->coasted++;
    for (int j = 0; j < r->count; j++)
        r->travel[j] += r->velocity[j];
    for (size_t k = 0; k < r->chunk_count; k++)
        if (r->sums[k].largest_rest > r->tolerance ||
            r->sums[k].largest_change > COASTING_SHARE * r->tolerance)
            return false;
    return true;
}

/* Moves p by r's projection on the basis. The velocity becomes the mean one since the last projection; its
 * vectors are formed anew, so that their rounding errors do not persist. */
static void project(emi_reuse *r, step at) {
#pragma omp parallel for schedule(static) if (r->parallel)
    for (size_t k = 0; k < r->chunk_count; k++) {
        float weighted[EMI_CHUNK];
        find_rest(&r->states[k], at.w + k * EMI_CHUNK, true, weighted);
        emi_basis_project(r->q[k], r->count, weighted, r->sums[k].products);
    }
    double sums[CAPACITY] = {0}, moved = FLOAT_ERROR * largest_rest(r);
    for (size_t k = 0; k < r->chunk_count; k++)
        for (int j = 0; j < r->count; j++)
            sums[j] += r->sums[k].products[j];
    float shift[CAPACITY] = {0}, velocity[CAPACITY] = {0};
    for (int j = 0; j < r->count; j++) {
        r->travel[j] += shift[j] = (float)sums[j];
        r->velocity[j] = velocity[j] = (float)(r->velocity[j] + sums[j] / (double)r->coasted);
    }
    r->settled_error += r->count ? moved * moved : 0;
#pragma omp parallel for schedule(static) if (r->parallel)
    for (size_t k = 0; k < r->chunk_count; k++) {
        chunk_state *state = &r->states[k];
        float dp[EMI_CHUNK], ds[EMI_CHUNK];
        emi_basis_combine(r->q[k], r->count, shift, velocity, dp, state->p_velocity);
        emi_basis_combine(r->s[k], r->count, shift, velocity, ds, state->s_velocity);
        move_chunk(state, dp, ds, at, k * EMI_CHUNK, &r->sums[k]);
        find_rest(state, at.w + k * EMI_CHUNK, false, state->rest);
    }
}

/* Replaces `values`, along the old directions, with those along the kept ones, and returns what is lost. */
static void rotate_values(const double *rotation, double *values, double *lost) {
    double rotated[CAPACITY] = {0};
    memcpy(lost, values, sizeof rotated);
    for (int k = 0; k < KEPT; k++) {
        for (int j = 0; j < CAPACITY; j++)
            rotated[k] += rotation[k * CAPACITY + j] * values[j];
        for (int j = 0; j < CAPACITY; j++)
            lost[j] -= rotation[k * CAPACITY + j] * rotated[k];
    }
    memcpy(values, rotated, sizeof rotated);
}

/* Keeps the directions that recent steps used most: the leading eigenvectors of `use`. */
static void compress(emi_reuse *r) {
    const int n = CAPACITY, work_length = 34 * CAPACITY;
    double values[CAPACITY], work[34 * CAPACITY], lost[CAPACITY], error[CAPACITY] = {0};
    int info = 0;
    dsyev_("V", "U", &n, &r->use[0][0], &n, values, work, &work_length, &info, 1, 1);
    const double *rotation = r->use[CAPACITY - KEPT]; /* eigenvalues increase */
#pragma omp parallel for schedule(static) if (r->parallel)
    for (size_t k = 0; k < r->chunk_count; k++) {
        emi_basis_rotate(r->q[k], CAPACITY, rotation, KEPT);
        emi_basis_rotate(r->s[k], CAPACITY, rotation, KEPT);
    }
    rotate_values(rotation, r->velocity, lost);
    rotate_values(rotation, r->travel, lost);
    for (int j = 0; j < CAPACITY; j++) {
        r->settled_error += pow(lost[j] * r->error[j], 2);
        for (int k = 0; k < KEPT; k++)
            error[k] = hypot(error[k], rotation[k * CAPACITY + j] * r->error[j]);
    }
    memcpy(r->error, error, sizeof error);
    memset(r->use, 0, sizeof r->use);
    for (int k = 0; k < KEPT; k++)
        r->use[k][k] = values[CAPACITY - KEPT + k];
    r->count = KEPT;
}

static double accuracy_for(const emi_reuse *r, double size) {
    return fmax(FINEST, fmin(ROUGHEST, r->tolerance / (r->growth * size)));
}

/* Solves for r, makes p equal to w, and adds r to the basis. */
static emi_status learn(emi_reuse *r, emi_response response, step at, emi_report *report) {
    double norm = 0, size = largest_rest(r), accuracy = accuracy_for(r, size);
    for (size_t k = 0; k < r->chunk_count; k++) {
        const chunk_state *state = &r->states[k];
        double *question = r->question + k * EMI_CHUNK;
#pragma omp simd reduction(+ : norm)
        for (int i = 0; i < EMI_CHUNK; i++) {
            question[i] = at.w[k * EMI_CHUNK + i] - state->p[i];
            norm += state->weights[i] * question[i] * question[i];
        }
    }
    emi_status status = response.apply(response.context, r->question, &accuracy, report, r->answer);
    if (status != EMI_OK)
        return status;
    norm = sqrt(norm);
    int j = r->count++;
    double scale = 1 / norm;
    float velocity = (float)(norm / (double)r->coasted);
    r->velocity[j] = velocity;
    r->travel[j] = 0;
    r->error[j] = (accuracy + FLOAT_ERROR) * size / norm;
    r->settled_error += pow(accuracy * size, 2);
#pragma omp parallel for schedule(static) if (r->parallel)
    for (size_t k = 0; k < r->chunk_count; k++) {
        chunk_state *state = &r->states[k];
#pragma omp simd
        for (int i = 0; i < EMI_CHUNK; i++) {
            size_t n = k * EMI_CHUNK + i;
            state->p[i] = at.w[n];
            state->s[i] += r->answer[n];
            state->rest[i] = 0;
            state->p_velocity[i] += velocity * (r->q[k][j][i] = (float)(scale * r->question[n]));
            state->s_velocity[i] += velocity * (r->s[k][j][i] = (float)(scale * r->answer[n]));
            at.v[n] += r->answer[n];
        }
    }
    return EMI_OK;
}

/* The direction that adds most to the error of s, if that error may have reached the tolerance; else -1. */
static int suspect(const emi_reuse *r) {
    double total = r->settled_error, most = 0;
    int worst = 0;
    for (int j = 0; j < r->count; j++) {
        double error = fabs(r->travel[j] * r->error[j]);
        total += error * error;
        if (error > most) {
            most = error;
            worst = j;
        }
    }
    return total > r->tolerance * r->tolerance ? worst : -1;
}

static emi_status refine_direction(emi_reuse *r, emi_response response, int j, emi_report *report) {
    size_t length = r->chunk_count * EMI_CHUNK;
    double size = 0;
    for (size_t n = 0; n < length; n++)
        size = fmax(size, fabs(r->question[n] = r->q[n / EMI_CHUNK][j][n % EMI_CHUNK]));
    if (r->error[j] < 4 * FLOAT_ERROR * size) /* floats can hold no better */
        return EMI_OK;
    double accuracy = FLOAT_ERROR;
    r->growth *= 2;
    emi_status status = response.apply(response.context, r->question, &accuracy, report, r->answer);
    for (size_t n = 0; n < length; n++)
        r->s[n / EMI_CHUNK][j][n % EMI_CHUNK] = (float)r->answer[n];
    r->error[j] = (accuracy + FLOAT_ERROR) * size;
    return status;
}

/* Starts the tally again from an accurate response to w. */
static emi_status refresh(emi_reuse *r, emi_response response, step at, emi_report *report) {
    double accuracy = FINEST;
    emi_status status = response.apply(response.context, at.w, &accuracy, report, r->answer);
    for (size_t k = 0; k < r->chunk_count; k++) {
        chunk_state *state = &r->states[k];
        memcpy(state->p, at.w + k * EMI_CHUNK, sizeof state->p);
        memcpy(state->s, r->answer + k * EMI_CHUNK, sizeof state->s);
        memset(state->p_velocity, 0, sizeof state->p_velocity);
        memset(state->s_velocity, 0, sizeof state->s_velocity);
        memset(state->rest, 0, sizeof state->rest);
        move_chunk(state, state->p_velocity, state->s_velocity, at, k * EMI_CHUNK, &r->sums[k]);
    }
    memset(r->velocity, 0, sizeof r->velocity);
    memset(r->travel, 0, sizeof r->travel);
    r->settled_error = 0;
    return status;
}

static void record_use(emi_reuse *r) {
    for (int j = 0; j < r->count; j++)
        for (int k = 0; k <= j; k++)
            r->use[j][k] = MEMORY * r->use[j][k] + r->velocity[j] * r->velocity[k];
}

emi_status emi_reuse_apply(emi_reuse *r, emi_response response, const double *w, const double *offset,
                           emi_report *report, double *v) {
    step at = {w, offset, v};
    emi_status status = EMI_OK;
    if (!coast(r, at)) {
        r->projections++;
        project(r, at);
        if (largest_rest(r) > r->tolerance) {
            if (r->count == CAPACITY)
                compress(r);
            project(r, at);
        }
        if (largest_rest(r) > r->tolerance)
            status = learn(r, response, at, report);
        record_use(r);
        r->coasted = 0;
    }
    int worst = status == EMI_OK ? suspect(r) : -1;
    if (worst < 0)
        return status;
    status = refine_direction(r, response, worst, report);
    return status == EMI_OK ? refresh(r, response, at, report) : status;
}
