#include "server/schedule/pending.h"

#include "server/util/value.h"

void pending_init(pending_reasons *reasons) {
    *reasons = (pending_reasons){0};
    pthread_mutex_init(&reasons->mutex, NULL);
}

void pending_release(pending_reasons *reasons) {
    json_decref(reasons->by_run);
    json_decref(reasons->others);
    pthread_mutex_destroy(&reasons->mutex);
}

/* During an outage, whatever else is known is out of date. */
static json_t *describe(const pending_reasons *reasons, const path *reason) {
    const char *words = *reasons->outage.text ? reasons->outage.text : reason->text;
    return *words ? value_printf("%s", words) : json_null();
}

void pending_publish(pending_reasons *reasons, const run *runs) {
    pthread_mutex_lock(&reasons->mutex);
    json_decref(reasons->by_run);
    json_decref(reasons->others);
    reasons->by_run = json_object();
    for (const run *work = runs; work; work = work->next)
        json_object_set_new(reasons->by_run, work->id.hex, describe(reasons, &work->pending));
    reasons->others = describe(reasons, &reasons->refusal);
    pthread_mutex_unlock(&reasons->mutex);
}

json_t *pending_reason(pending_reasons *reasons, const char *run_id) {
    pthread_mutex_lock(&reasons->mutex);
    const json_t *own = run_id ? json_object_get(reasons->by_run, run_id) : NULL;
    json_t *copy = json_deep_copy(own ? own : reasons->others);
    pthread_mutex_unlock(&reasons->mutex);
    return copy ? copy : json_null();
}
