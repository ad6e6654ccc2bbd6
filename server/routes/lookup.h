/* Finding what a request names, as far as its caller may see it: what a caller may not read does not exist
 * for them. Rows last as long as the request. */
#ifndef EMID_ROUTES_LOOKUP_H
#define EMID_ROUTES_LOOKUP_H

#include "server/folder/search_note.h"
#include "server/http/request.h"
#include "server/store/integrity.h"
#include "server/store/sweeps.h"

/* The greatest integer that every client can hold. */
#define LARGEST_INTEGER ((int64_t)1 << 53)

typedef enum { TO_READ, TO_CHANGE } purpose;

/* NULL after a reply. */
const job_row *lookup_job(request *call, const char *id, purpose why);
const sweep_row *lookup_sweep(request *call, const char *id, purpose why);

/* The path of a file in a job's folder. */
path job_file_path(const request *call, const job_row *job, const char *name);
/* False after a reply. A file that the job never wrote is whole. */
bool job_file_is_whole(request *call, const job_row *job, const char *name);
/* Gives false. */
bool reply_damage(request *call, const job_row *job, const damage *found);

/* Reads the query's limit, cursor and filters. False after a reply. */
bool page_from_query(request *call, page *wanted);
/* The cursor of the next page, or null, as a new reference. */
json_t *page_cursor(const page *shown);

/* False after a reply. */
bool job_has_final_state(request *call, const job_row *job);
/* What the job's search has written; empty for a job with none, or before its first trial has ended. */
search_note job_search(const request *call, const char *id, arena *memory);
/* The job's document, with a search's field at its threshold once that is found. NULL after a reply. */
const job_document *lookup_document(request *call, const job_row *job);

#endif
