/* The routes of schema/openapi.json, and their handlers by file. */
#ifndef EMID_ROUTES_ROUTES_H
#define EMID_ROUTES_ROUTES_H

#include "server/http/reply.h"

extern const route ROUTES[];

/* about.c */
void get_health(request *call);
void get_models(request *call);
void get_schema(request *call);
void get_openapi(request *call);
void get_examples(request *call);
void get_example_file(request *call);
void get_me(request *call);

/* load.c */
void get_queue(request *call);
void get_metrics(request *call);

/* submit.c */
void post_validate(request *call);
void post_job(request *call);
void post_continue(request *call);
void post_sweep(request *call);

/* jobs.c */
void get_jobs(request *call);
void get_job(request *call);
void get_document(request *call);

/* control.c */
void patch_job(request *call);
void patch_sweep(request *call);
void post_cancel_job(request *call);
void post_cancel_sweep(request *call);
void delete_job(request *call);
void delete_sweep(request *call);

/* traces.c and stream.c */
void get_traces(request *call);
void get_envelope(request *call);
void get_stream(request *call);

/* results.c */
void get_measures(request *call);
void get_state(request *call);
void get_log(request *call);
void get_results(request *call);
void get_result_file(request *call);

/* drawing.c */
void post_preview(request *call);
void get_surface(request *call);
void get_frames(request *call);

/* page.c */
void get_page(request *call);
void get_page_asset(request *call);

/* files.c */
void post_file(request *call);
void get_files(request *call);
void get_file(request *call);
void get_file_content(request *call);
void delete_file(request *call);

/* sweeps.c */
void get_sweeps(request *call);
void get_sweep(request *call);
void get_sweep_table(request *call);

#endif
