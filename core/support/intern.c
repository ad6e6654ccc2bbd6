/* Open addressing with linear probing, at most half full. */
#include "support/intern.h"

#include <string.h>

typedef struct emi_intern_slot {
    uint32_t hash;
    int32_t entry; /* the key's number plus one; 0 is empty */
} slot;

static uint64_t mix(uint64_t value) {
    value *= 0x9E3779B97F4A7C15U;
    return value ^ (value >> 29);
}

uint64_t emi_hash(uint64_t seed, const void *bytes, size_t size) {
    const char *at = bytes;
    uint64_t word = 0;
    for (; size >= sizeof word; size -= sizeof word, at += sizeof word) {
        memcpy(&word, at, sizeof word);
        seed = mix(seed ^ word);
    }
    word = size;
    while (size--)
        word = word << 8 | (unsigned char)*at++;
    return mix(mix(seed ^ word));
}

static slot *probe(const emi_intern *table, const void *key, uint32_t hash) {
    for (size_t i = hash;; i++) {
        slot *s = &table->slots[i & (table->slot_count - 1)];
        if (!s->entry || (s->hash == hash && memcmp(table->keys + (size_t)(s->entry - 1) * table->key_size,
                                                    key, table->key_size) == 0))
            return s;
    }
}

static bool rehash(emi_intern *table) {
    size_t count = table->slot_count ? 4 * table->slot_count : 64;
    slot *slots = emi_pool_new(table->pool, slot, count);
    if (!slots)
        return false;
    for (size_t old = 0; old < table->slot_count; old++) {
        if (!table->slots[old].entry)
            continue;
        size_t i = table->slots[old].hash;
        while (slots[i & (count - 1)].entry)
            i++;
        slots[i & (count - 1)] = table->slots[old];
    }
    emi_pool_free(table->pool, table->slots);
    table->slots = slots;
    table->slot_count = count;
    return true;
}

int32_t emi_intern_add(emi_intern *table, const void *key) {
    size_t count = (size_t)table->count;
    if (2 * count >= table->slot_count && !rehash(table))
        return -1;
    uint32_t hash = (uint32_t)emi_hash(0, key, table->key_size);
    slot *s = probe(table, key, hash);
    if (s->entry)
        return s->entry - 1;
    char *keys = emi_pool_grow(table->pool, table->keys, &table->key_capacity, count + 1, table->key_size);
    if (!keys)
        return -1;
    table->keys = keys;
    memcpy(keys + count * table->key_size, key, table->key_size);
    *s = (slot){hash, ++table->count};
    return s->entry - 1;
}

int32_t emi_intern_find(const emi_intern *table, const void *key) {
    return table->count ? probe(table, key, (uint32_t)emi_hash(0, key, table->key_size))->entry - 1 : -1;
}
