/* We keep a vector p near w whose response s = Tp - p is known, and answer Tw = w + s. That treats the rest
 * r = w - p as if T left it alone, which errs by at most r, and lets a weak current build up in r until it
 * forces a solve. Where T damps r fast, the caller lets r leak instead. A step goes only as far down this
 * list as it must to bring r under the tolerance:
 *
 *   1. Coast: move p and s on at their last velocity. This is tried only while the velocity is steady.
 *   2. Project r on the few hot directions, which span the recent velocities.
 *   3. Project r on the whole basis of past solves.
 *   4. Project again, solve for what is left, and add it to the basis.
 *
 * An iterative solver needs few digits for a new direction, which starts with a coefficient near the
 * tolerance. Should that coefficient grow, the error it brings grows too. So each direction's error and
 * travel are tallied, and when their product could reach the tolerance, the worst direction is solved for
 * again; or p itself, if the error is one that no direction holds any more. */
#include "reduced_basis/reuse_parts.h"

#include <math.h>
#include <string.h>

/* Shares of the tolerance. A rest that stayed just under it would read the whole basis at every step. What
 * the basis could remove from r is smooth, and so weighs most with the membranes' own dynamics: little is let
 * in. */
static const double SOLVING_SHARE = 0.85, DRIFT_SHARE = 0.15;
static const double GROWTH_LESSON = 1.25; /* by which the expected growth rises each time it proves too low */
/* Busy is a wave that forces a solve in this share of the steps. The hot directions then never suffice, and
 * where solves are cheap, a long basis costs more to read than it saves. */
static const double BUSY_SHARE = 0.25, BUSY_MEMORY = 0.98;
static const double FINEST = 1e-11; /* accuracy to ask of a solve */

static double accuracy_for(const emi_reuse *r, double size) {
    return fmax(FINEST, r->tolerance / (r->growth * size));
}

/* question = r; returns its norm. */
static double ask_rest(emi_reuse *r, const double *w) {
    double squared = 0;
    for (size_t k = 0; k < r->chunk_count; k++) {
        const emi_chunk *state = &r->states[k];
        double *question = r->question + k * EMI_CHUNK;
#pragma omp simd reduction(+ : squared)
        for (int i = 0; i < EMI_CHUNK; i++) {
            question[i] = w[k * EMI_CHUNK + i] - state->p[i];
            squared += state->weights[i] * question[i] * question[i];
        }
    }
    emi_comm_sum(r->ranks, &squared, 1);
    return sqrt(squared);
}

/* Solves for r, makes p equal to w, and adds r to the basis. `move` gains its length. */
static emi_status learn(emi_reuse *r, emi_response response, step at, emi_report *report, double *move) {
    emi_tally *t = &r->tally;
    double size = r->rest, norm = ask_rest(r, at.w), scale = 1 / norm;
    double accuracy = accuracy_for(r, size);
    emi_status status = response.apply(response.context, r->question, &accuracy, report, r->answer);
    if (status != EMI_OK)
        return status;
    r->rest = 0;
    int j = t->count++;
    memset(t->use[j], 0, sizeof t->use[j]);
    move[j] = norm / (double)r->coasted;
    t->travel[j] = norm;
    t->error[j] = accuracy * size / norm;
    FOR_CHUNKS (r, k) {
        emi_reuse_arrive(r, at, k, 1);
#pragma omp simd
        for (int i = 0; i < EMI_CHUNK; i++) {
            size_t n = k * EMI_CHUNK + i;
            r->q[k][j][i] = (float)(scale * r->question[n]);
            r->s[k][j][i] = (float)(scale * r->answer[n]);
        }
    }
    return EMI_OK;
}

static bool is_busy(const emi_reuse *r) {
    return r->solving > BUSY_SHARE && r->busy_room < EMI_BASIS_NARROW;
}

/* Steps 3 and 4 of the list above. */
static emi_status consult_basis(emi_reuse *r, emi_response response, step at, emi_report *report) {
    r->projections++;
    r->steady = false;
    bool busy = is_busy(r);
    if (busy) {
        memset(r->tally.velocity, 0, sizeof r->tally.velocity);
        r->tally.hot_count = 0;
    }
    emi_reuse_project_on_all(r, at, busy ? HASTEN : HEAT);
    if (r->rest > SOLVING_SHARE * r->tolerance) {
        int count = r->tally.count;
        if (count == r->room || (busy && count >= r->busy_room && count % 8 == 0))
            emi_reuse_compress(r);
        emi_reuse_project_on_all(r, at, CORRECT);
    }
    emi_coordinates move;
    memcpy(move, r->tally.velocity, sizeof move);
    emi_status status = EMI_OK;
    bool novel = r->rest > SOLVING_SHARE * r->tolerance;
    r->new_rest = novel ? 0 : r->rest;
    r->solving += novel * (1 - BUSY_MEMORY);
    if (novel)
        status = learn(r, response, at, report, move);
    emi_tally_use(&r->tally, move);
    return status;
}

/* Solves for a direction again, as if its travel so far were new, and corrects s along that travel. */
static emi_status refine(emi_reuse *r, emi_response response, int j, step at, emi_report *report) {
    emi_tally *t = &r->tally;
    size_t length = r->chunk_count * EMI_CHUNK;
    double size = 0;
    for (size_t n = 0; n < length; n++)
        size = fmax(size, fabs(r->question[n] = r->q[n / EMI_CHUNK][j][n % EMI_CHUNK]));
    size = emi_comm_max(r->ranks, size);
    double accuracy = accuracy_for(r, fabs(t->travel[j]) * size);
    emi_status status = response.apply(response.context, r->question, &accuracy, report, r->answer);
    for (size_t n = 0; n < length; n++) {
        float *old = &r->s[n / EMI_CHUNK][j][n % EMI_CHUNK];
        double correction = t->travel[j] * (r->answer[n] - *old);
        r->states[n / EMI_CHUNK].s[n % EMI_CHUNK] += correction;
        at.v[n] += correction;
        *old = (float)r->answer[n];
    }
    t->error[j] = accuracy * size;
    t->hot_count = 0; /* they hold the old response */
    r->steady = false;
    r->coasted = 0;
    r->growth *= GROWTH_LESSON;
    return status;
}

/* Starts the tally of errors again from an accurate response to w. */
static emi_status refresh(emi_reuse *r, emi_response response, step at, emi_report *report) {
    double accuracy = FINEST;
    emi_status status = response.apply(response.context, at.w, &accuracy, report, r->answer);
    for (size_t k = 0; k < r->chunk_count; k++)
        emi_reuse_arrive(r, at, k, 0);
    memset(r->tally.travel, 0, sizeof r->tally.travel);
    r->tally.settled_error = 0;
    return status;
}

emi_status emi_reuse_apply(emi_reuse *r, emi_response response, const double *w, const double *offset,
                           emi_report *report, double *v) {
    step at = {w, offset, v, false};
    emi_status status = EMI_OK;
    r->coasted++;
    r->moved = false;
    r->solving *= BUSY_MEMORY;
    if (r->steady)
        emi_reuse_coast(r, at);
    double allowed = r->new_rest + DRIFT_SHARE * r->tolerance;
    if (!r->steady || r->rest > allowed) {
        if (!is_busy(r))
            emi_reuse_project_on_hot(r, at);
        if (is_busy(r) || r->rest > allowed)
            status = consult_basis(r, response, at, report);
        r->coasted = 0;
    }
    if (status != EMI_OK)
        return status;
    if (r->leak && r->moved)
        r->leak->bound += r->rest;
    if (emi_tally_is_worn(&r->tally, r->tolerance))
        return refresh(r, response, at, report);
    int worst = emi_tally_suspect(&r->tally, r->tolerance);
    return worst < 0 ? EMI_OK : refine(r, response, worst, at, report);
}
