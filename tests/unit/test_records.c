/* The server's typed records: as JSON, as a worker's messages, and as rows of the database. */
#include "server/folder/folder.h"
#include "server/folder/messages.h"
#include "server/store/query.h"
#include "suite.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef enum { RED, GREEN } colour;
static const char *const COLOURS[] = {"red", "green", NULL};

typedef struct {
    const char *name;
    int count;
    double weight;
    bool marked;
    colour shade;
    input_file_list files;
} parcel;
DECLARE_RECORD(parcel);

DEFINE_RECORD(parcel,
    FIELD(parcel, name),
    FIELD(parcel, count),
    FIELD(parcel, weight, .presence = NULLABLE),
    FIELD(parcel, marked, .presence = OPTIONAL),
    WORD_FIELD(parcel, shade, COLOURS),
    LIST_FIELD(parcel, files, input_file));

static const char PARCEL[] = "{\"name\":\"a\",\"count\":3,\"weight\":null,\"shade\":\"green\","
                             "\"files\":[{\"name\":\"m\",\"id\":\"f0\",\"size\":5000000000}]}";

static arena memory;
static path folder;

static void set_up(void) {
    const char *parent = getenv("TMPDIR");
    folder = path_join(parent ? parent : "/tmp", "emi-records-XXXXXX");
    ck_assert_ptr_nonnull(mkdtemp(folder.text));
}

static void tear_down(void) {
    arena_release(&memory);
    disk_remove(folder.text);
}

static json_t *parse(const char *text) {
    return arena_keep(&memory, json_loads(text, JSON_DECODE_ANY, NULL));
}

START_TEST(a_record_is_written_as_it_was_read) {
    parcel read;
    ck_assert(RECORD_READ(parcel, parse(PARCEL), &memory, &read));
    ck_assert(read.count == 3 && isnan(read.weight) && !read.marked && read.shade == GREEN);
    ck_assert(read.files.count == 1 && read.files.items[0].size == 5000000000);
    char *text = json_dumps(arena_keep(&memory, RECORD_JSON(parcel, &read)), JSON_COMPACT);
    ck_assert_str_eq(text, PARCEL);
    free(text);
    read.name = NULL;
    ck_assert_ptr_null(RECORD_JSON(parcel, &read));
}
END_TEST

/* A member and its value; NULL removes it. */
static const char *const MISFITS[][2] = {
    {"name", NULL},   {"name", "null"},      {"name", "1"},         {"count", "1.5"}, {"count", "5000000000"},
    {"weight", NULL}, {"marked", "\"yes\""}, {"shade", "\"blue\""}, {"files", "{}"},  {"files", "[{}]"}};

START_TEST(a_missing_or_mistyped_member_is_refused) {
    json_t *object = parse(PARCEL);
    if (MISFITS[_i][1])
        json_object_set(object, MISFITS[_i][0], parse(MISFITS[_i][1]));
    else
        json_object_del(object, MISFITS[_i][0]);
    parcel read;
    ck_assert(!RECORD_READ(parcel, object, &memory, &read));
}
END_TEST

static void put_file(const char *name, const char *text) {
    ck_assert(disk_replace(path_join(folder.text, name).text, text, strlen(text), DISK_VOLATILE));
}

static void assert_file(const char *name, const char *expected) {
    buffer text = {0};
    ck_assert(disk_read(path_join(folder.text, name).text, SIZE_MAX, &text));
    ck_assert_str_eq(text.bytes, expected);
    buffer_free(&text);
}

/* A worker on a cluster may be of another release than the daemon, so this text must not change. */
START_TEST(messages_keep_the_layout_of_version_1) {
    static const char ORDER[] =
        "{\"run\":\"r\",\"files\":[{\"name\":\"m\",\"id\":\"f0\"}],\"threads\":2,\"memory\":3.0,"
        "\"memory_limit\":4.0,\"time_limit\":5.0,\"seconds\":6.0,\"output_limit\":7.0,\"disk_reserve\":8.0,"
        "\"checkpoint_every\":9.0,\"remote\":false,\"version\":1}";
    static const char STATUS[] = "{\"run\":\"r\",\"time\":1.0,\"seconds\":2.0,\"checkpoint_time\":0.5,"
                                 "\"phase\":\"stepping\",\"seconds_left\":null,\"version\":1}";
    static const char OUTCOME[] =
        "{\"result\":\"failed\",\"failure\":{},\"stats\":{},\"warnings\":[],\"run\":\"r\",\"time\":1.0,"
        "\"seconds\":2.0,\"checkpoint_time\":0.5,\"program\":\"0.2.0\",\"version\":1}";
    work_order order;
    worker_status status;
    worker_outcome outcome;
    put_file(FOLDER_ORDER, ORDER);
    put_file(FOLDER_STATUS, STATUS);
    put_file(FOLDER_OUTCOME, OUTCOME);
    ck_assert(order_read(folder.text, "r", &memory, &order) && order_write(folder.text, &order));
    ck_assert(status_read(folder.text, "r", &memory, &status) && status_write(folder.text, &status));
    ck_assert(outcome_read(folder.text, "r", &memory, &outcome) && outcome_write(folder.text, &outcome));
    assert_file(FOLDER_ORDER, ORDER);
    assert_file(FOLDER_STATUS, STATUS);
    assert_file(FOLDER_OUTCOME, OUTCOME);
    ck_assert(!order_read(folder.text, "another", &memory, &order));
}
END_TEST

START_TEST(a_newer_message_is_told_from_a_damaged_one) {
    checkpoint_note note;
    put_file(FOLDER_CHECKPOINT_NOTE, "{\"version\":2}");
    ck_assert_int_eq(checkpoint_note_read(folder.text, &note), MESSAGE_NEWER);
    put_file(FOLDER_CHECKPOINT_NOTE, "{\"version\":1}");
    ck_assert_int_eq(checkpoint_note_read(folder.text, &note), MESSAGE_UNREADABLE);
}
END_TEST

#define ALL_BUT_NAME \
    ":count AS count, :weight AS weight, :marked AS marked, :shade AS shade, :files AS files_json"

START_TEST(a_query_that_does_not_fit_its_record_fails) {
    db *base = db_open(folder.text);
    ck_assert_ptr_nonnull(base);
    parcel sent;
    ck_assert(RECORD_READ(parcel, parse(PARCEL), &memory, &sent));
    const parcel *row =
        db_row(base, &memory, parcel, "SELECT :name AS name, " ALL_BUT_NAME, RECORD(parcel, &sent));
    ck_assert(json_equal(arena_keep(&memory, row ? RECORD_JSON(parcel, row) : NULL), parse(PARCEL)));
    ck_assert_int_eq(db_take_failure(), DB_FINE);
    static const char *const WRONG[] = {"SELECT " ALL_BUT_NAME, "SELECT 1 AS name, " ALL_BUT_NAME,
                                        "SELECT :nmae AS name, " ALL_BUT_NAME};
    for (size_t i = 0; i < sizeof WRONG / sizeof *WRONG; i++) {
        parcel_list rows = db_rows(base, &memory, parcel, WRONG[i], RECORD(parcel, &sent));
        ck_assert_ptr_null(rows.items);
        ck_assert_int_eq(db_take_failure(), DB_FAILED);
    }
    db_close(base);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, a_record_is_written_as_it_was_read);
    tcase_add_loop_test(tests, a_missing_or_mistyped_member_is_refused, 0, sizeof MISFITS / sizeof *MISFITS);
    tcase_add_test(tests, messages_keep_the_layout_of_version_1);
    tcase_add_test(tests, a_newer_message_is_told_from_a_damaged_one);
    tcase_add_test(tests, a_query_that_does_not_fit_its_record_fails);
}
