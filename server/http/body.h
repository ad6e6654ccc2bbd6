/* Receiving a request's body: JSON into memory, and files onto the disk, each within its limit. */
#ifndef EMID_HTTP_BODY_H
#define EMID_HTTP_BODY_H

#include "server/http/form.h"
#include "server/http/request.h"

typedef struct {
    request *call;
    form_reader *form;
    double received, file_bytes, room_checked_at;
    /* The part that is coming in goes to one of these. */
    buffer *text;
    int descriptor;
    offered_file *attachment; /* that the descriptor writes */
    size_t part_size;
} body_reader;

/* Each of these may refuse, by replying. */
void body_begin(body_reader *reader, request *call);
void body_feed(body_reader *reader, const char *bytes, size_t size);
void body_finish(body_reader *reader);
/* Frees the request's body too, and removes its scratch folder. */
void body_release(body_reader *reader);

/* What Content-Length says, or 0. */
double body_announced_size(request *call);

#endif
