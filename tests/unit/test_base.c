#include "suite.h"

#include "base/files.h"
#include "support/intern.h"
#include "support/report.h"
#include "support/text.h"

START_TEST(a_pool_refuses_an_overflowing_size_and_remembers) {
    emi_pool pool = {0};
    ck_assert_uint_eq((uintptr_t)emi_pool_new(&pool, double, 3) % 64, 0);
    ck_assert(!pool.failed);
    ck_assert_ptr_null(emi_pool_array(&pool, SIZE_MAX / 2, 4));
    ck_assert(pool.failed);
    emi_pool_release(&pool);
}
END_TEST

START_TEST(keys_keep_their_numbers_as_the_table_grows) {
    emi_pool pool = {0};
    emi_intern table = {.pool = &pool, .key_size = sizeof(int32_t[3])};
    for (int32_t i = 0; i < 6000; i++)
        ck_assert_int_eq(emi_intern_add(&table, (int32_t[3]){7, i % 3000, -(i % 3000)}), i % 3000);
    ck_assert_int_eq(emi_intern_find(&table, (int32_t[3]){7, 1, 1}), -1);
    emi_pool_release(&pool);
}
END_TEST

START_TEST(marked_and_wide_text_becomes_plain_utf8) {
    static const struct {
        const char *bytes;
        size_t size;
    } FORMS[] = {{"\xEF\xBB\xBF{\xC2\xB5", 6},
                 {"\xFF\xFE{\0\xB5\0", 6},
                 {"\xFE\xFF\0{\0\xB5", 6},
                 {"{\0\xB5\0", 4},
                 {"\xFF\xFE\0\0{\0\0\0\xB5\0\0\0", 12}};
    emi_pool pool = {0};
    size_t length = 0;
    for (size_t i = 0; i < sizeof FORMS / sizeof *FORMS; i++) {
        ck_assert_pstr_eq(emi_text_decode(&pool, FORMS[i].bytes, FORMS[i].size, &length), "{\xC2\xB5");
        ck_assert_uint_eq(length, 3);
    }
    emi_pool_release(&pool);
}
END_TEST

START_TEST(a_message_is_printable_utf8_whatever_it_quotes) {
    emi_report_add(report, EMI_INVALID, "/name", "%s", "\xC2\xB5 \xFF\x1B \xE2\x82");
    ck_assert_str_eq(emi_report_fault(report, 0)->message, "\xC2\xB5 ?? ??");
}
END_TEST

START_TEST(confined_files_open_only_what_is_bound) {
    emi_files *files = emi_files_create_confined();
    assert_ok(emi_files_bind(files, "mesh.h5", "Makefile"));
    ck_assert(emi_files_has(files, "../data/mesh.h5"));
    ck_assert(!emi_files_has(files, "Makefile"));
    emi_files_destroy(files);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, a_pool_refuses_an_overflowing_size_and_remembers);
    tcase_add_test(tests, keys_keep_their_numbers_as_the_table_grows);
    tcase_add_test(tests, marked_and_wide_text_becomes_plain_utf8);
    tcase_add_test(tests, a_message_is_printable_utf8_whatever_it_quotes);
    tcase_add_test(tests, confined_files_open_only_what_is_bound);
}
