#include "pack.h"

#include <string.h>

typedef enum { OTHER, BOOLEAN, UNSIGNED, NEGATIVE, FLOAT32, FLOAT64, TEXT, BYTES, ARRAY, MAP } Type;

/* The type of a value, and the number in its head: the value itself, a length or a count. */
typedef struct {
    Type type;
    uint64_t number;
} Head;

static const uint8_t *take(Reader *reader, uint64_t count) {
    if (reader->failed || count > (uint64_t)(reader->end - reader->next)) {
        reader->failed = true;
        return NULL;
    }
    reader->next += count;
    return reader->next - count;
}

static uint64_t big_endian(Reader *reader, unsigned count) {
    const uint8_t *bytes = take(reader, count);
    uint64_t value = 0;
    for (unsigned index = 0; bytes && index < count; index++) value = value << 8 | bytes[index];
    return value;
}

static Head read_signed(Reader *reader, unsigned count) {
    uint64_t value = big_endian(reader, count), sign = (uint64_t)1 << (8 * count - 1);
    return value & sign ? (Head){NEGATIVE, 2 * sign - value} : (Head){UNSIGNED, value};
}

static Head read_head(Reader *reader) {
    unsigned code = (unsigned)big_endian(reader, 1);
    if (code < 0x80) return (Head){UNSIGNED, code};
    if (code < 0x90) return (Head){MAP, code & 0x0F};
    if (code < 0xA0) return (Head){ARRAY, code & 0x0F};
    if (code < 0xC0) return (Head){TEXT, code & 0x1F};
    if (code < 0xC2) return (Head){OTHER, 0};
    if (code < 0xC4) return (Head){BOOLEAN, code & 1};
    if (code < 0xC7) return (Head){BYTES, big_endian(reader, 1u << (code - 0xC4))};
    if (code == 0xCA) return (Head){FLOAT32, big_endian(reader, 4)};
    if (code == 0xCB) return (Head){FLOAT64, big_endian(reader, 8)};
    if (code >= 0xCC && code < 0xD0) return (Head){UNSIGNED, big_endian(reader, 1u << (code - 0xCC))};
    if (code >= 0xD0 && code < 0xD4) return read_signed(reader, 1u << (code - 0xD0));
    if (code >= 0xD9 && code < 0xDC) return (Head){TEXT, big_endian(reader, 1u << (code - 0xD9))};
    if (code >= 0xDC && code < 0xDE) return (Head){ARRAY, big_endian(reader, 2u << (code - 0xDC))};
    if (code >= 0xDE && code < 0xE0) return (Head){MAP, big_endian(reader, 2u << (code - 0xDE))};
    if (code >= 0xE0) return (Head){NEGATIVE, 256 - code};
    reader->failed = true; /* the protocol has no extension types */
    return (Head){OTHER, 0};
}

static uint32_t expect(Reader *reader, Type type) {
    Head head = read_head(reader);
    reader->failed |= head.type != type || head.number > UINT32_MAX;
    return reader->failed ? 0 : (uint32_t)head.number;
}

uint32_t read_array(Reader *reader) { return expect(reader, ARRAY); }

uint32_t read_unsigned(Reader *reader) { return expect(reader, UNSIGNED); }

double read_double(Reader *reader) {
    Head head = read_head(reader);
    uint32_t narrow_bits = (uint32_t)head.number;
    float narrow;
    double wide;
    switch (head.type) {
    case FLOAT32: memcpy(&narrow, &narrow_bits, sizeof narrow); return (double)narrow;
    case FLOAT64: memcpy(&wide, &head.number, sizeof wide); return wide;
    case BOOLEAN:
    case UNSIGNED: return (double)head.number;
    case NEGATIVE: return -(double)head.number;
    default: reader->failed = true; return 0;
    }
}

float read_number(Reader *reader) { return (float)read_double(reader); }

const uint8_t *read_text(Reader *reader, uint32_t *length) {
    *length = expect(reader, TEXT);
    return take(reader, *length);
}

const uint8_t *read_bytes(Reader *reader, uint32_t *length) {
    *length = expect(reader, BYTES);
    return take(reader, *length);
}

/* By counting what is still owed, so that no nesting can overflow the stack. */
void skip_value(Reader *reader) {
    for (uint64_t owed = 1; owed > 0 && !reader->failed; owed--) {
        Head head = read_head(reader);
        if (head.type == TEXT || head.type == BYTES) take(reader, head.number);
        if (head.type == ARRAY) owed += head.number;
        if (head.type == MAP) owed += 2 * head.number;
    }
}

static void find_name(Reader *reader, const char *key, size_t key_length) {
    for (uint32_t length, left = expect(reader, MAP); left > 0 && !reader->failed; left--) {
        const uint8_t *name = read_text(reader, &length);
        if (name && length == key_length && memcmp(name, key, length) == 0) return;
        skip_value(reader);
    }
    reader->failed = true;
}

void find_key(Reader *reader, const char *key) {
    for (const char *dot; (dot = strchr(key, '.')); key = dot + 1) find_name(reader, key, (size_t)(dot - key));
    find_name(reader, key, strlen(key));
}

static void put(Writer *writer, uint32_t value, unsigned count) {
    while (count-- && writer->length < MAX_REPLY_BYTES) {
        writer->bytes[writer->length++] = (uint8_t)(value >> 8 * count);
    }
}

void write_array(Writer *writer, uint32_t count) {
    if (count < 16) put(writer, 0x90 | count, 1);
    else put(writer, 0xDC0000 | count, 3);
}

void write_map(Writer *writer, uint32_t count) { put(writer, 0x80 | count, 1); }

void write_unsigned(Writer *writer, uint32_t value) {
    if (value >= 0x80) put(writer, 0xCE, 1);
    put(writer, value, value < 0x80 ? 1 : 4);
}

void write_number(Writer *writer, float value) {
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    put(writer, 0xCA, 1);
    put(writer, bits, 4);
}

void write_double(Writer *writer, double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    put(writer, 0xCB, 1);
    put(writer, (uint32_t)(bits >> 32), 4);
    put(writer, (uint32_t)bits, 4);
}

void write_packed(Writer *writer, const uint8_t *bytes, size_t length) {
    while (length--) put(writer, *bytes++, 1);
}

void write_bytes(Writer *writer, const void *bytes, uint16_t length) {
    put(writer, 0xC50000u | length, 3);
    write_packed(writer, bytes, length);
}

void write_text(Writer *writer, const char *text) {
    uint32_t length = strlen(text) < 255 ? (uint32_t)strlen(text) : 255;
    if (length < 32) put(writer, 0xA0 | length, 1);
    else put(writer, 0xD900 | length, 2);
    write_packed(writer, (const uint8_t *)text, length);
}
