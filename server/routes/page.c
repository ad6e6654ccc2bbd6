/* The dashboard's files, which are compiled in. They hold no data, so they need no token. */
#include "server/routes/routes.h"
#include "server/util/digest.h"
#include "server/util/embedded.h"

#define BUNDLE "client/web/dist/"

/* The page's own files and the API, and nothing else: no inline code or style, and no text parsed as markup.
 */
static const char POLICY[] =
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "font-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'";

static const char *type_of(const char *name) {
    static const char *const TYPES[][2] = {{".html", "text/html; charset=utf-8"},
                                           {".js", "text/javascript; charset=utf-8"},
                                           {".css", "text/css; charset=utf-8"},
                                           {".woff2", "font/woff2"},
                                           {".svg", "image/svg+xml"}};
    const char *extension = strrchr(name, '.');
    for (size_t i = 0; extension && i < sizeof TYPES / sizeof *TYPES; i++)
        if (strcmp(extension, TYPES[i][0]) == 0)
            return TYPES[i][1];
    return TYPE_TEXT;
}

/* A browser asks each time whether its copy is current, so that it never runs an old page against a new
 * daemon. */
static void serve(request *call, const char *name) {
    const embedded_file *file = embedded_find(path_printf(BUNDLE "%s", name).text);
    if (!file) {
        reply_problem(call, PROBLEM_NOT_FOUND, "the dashboard has no file \"%s\"", name);
        return;
    }
    size_t size = (size_t)(file->end - file->bytes);
    path tag = path_printf("\"%.32s\"", digest_of(file->bytes, size).hex);
    const char *held = request_header(call, "If-None-Match");
    reply_constant(call, type_of(name), file->bytes, size);
    if (held && strstr(held, tag.text))
        call->status = MHD_HTTP_NOT_MODIFIED;
    reply_header(call, "ETag", tag.text);
    reply_header(call, "Cache-Control", "no-cache");
    reply_header(call, "Content-Security-Policy", POLICY);
    reply_header(call, "Referrer-Policy", "same-origin");
}

void get_page(request *call) {
    serve(call, "index.html");
}

void get_page_asset(request *call) {
    serve(call, call->segments[0]);
}
