/* Finding what a request names, as far as its caller may see it, and describing it. What a caller may not
 * read does not exist for them. All results are new references. */
#ifndef EMID_ROUTES_LOOKUP_H
#define EMID_ROUTES_LOOKUP_H

#include "server/http/request.h"

typedef enum { TO_READ, TO_CHANGE } purpose;

/* Binds ?1 and ?2 for VISIBLE, which is a condition on a row of `jobs` or `removals`. */
#define CALLER(call) INTEGER((call)->admin), TEXT((call)->user)
#define VISIBLE "(?1 OR owner = ?2 OR shared)"

/* The row of the job or the sweep, or NULL after a reply. */
json_t *lookup_job(request *call, const char *id, purpose why);
json_t *lookup_sweep(request *call, const char *id, purpose why);
/* {"id", "size"} of one of the caller's uploads or of a file of a job that they can read; or NULL, with no
 * reply. */
json_t *lookup_file(request *call, const char *id);

path job_folder(const request *call, const json_t *job);
bool job_has_ended(const json_t *job);
/* [{"name", "id", "size"}] */
json_t *job_files(const request *call, const json_t *job);
json_t *job_progress(const request *call, const json_t *job);
json_t *job_position(const request *call, const json_t *job);
/* As the API gives it. A detailed record also has the files and the end of the log. */
json_t *job_record(const request *call, const json_t *job, bool detailed);
json_t *sweep_record(const request *call, const json_t *sweep);

/* A page of a list, newest first: rows whose seq is below `before`, and one more than `size` to see if it
 * ends. */
typedef struct {
    int64_t before, size;
    const char *owner, *text; /* filters, or NULL */
} page;

/* Binds ?1 to ?6 for VISIBLE and for PAGE, which ends a query of rows with a seq, an owner, a name and an id.
 */
#define PAGE_OF(call, wanted) \
    CALLER(call), INTEGER((wanted).before), INTEGER((wanted).size), TEXT((wanted).owner), TEXT((wanted).text)
#define PAGE                                       \
    " AND seq < ?3 AND (?5 IS NULL OR owner = ?5)" \
    " AND (?6 IS NULL OR instr(lower(name), lower(?6)) OR instr(id, ?6) = 1) ORDER BY seq DESC LIMIT ?4 + 1"

bool page_from_query(request *call, page *wanted);
/* Drops the extra row, and gives the next cursor or null. */
json_t *page_trim(const page *wanted, json_t *rows);

/* The greatest integer that every client can hold. */
#define LARGEST_INTEGER ((int64_t)1 << 53)

#endif
