#include "pack.h"

#include <string.h>

uint32_t read_array(Reader *reader) { return flight_unpack_count(reader, FLIGHT_PACKED_ARRAY); }

uint32_t read_unsigned(Reader *reader) { return flight_unpack_count(reader, FLIGHT_PACKED_UNSIGNED); }

double read_double(Reader *reader) { return flight_unpack_number(reader); }

float read_number(Reader *reader) { return (float)read_double(reader); }

const uint8_t *read_text(Reader *reader, uint32_t *length) {
    *length = flight_unpack_count(reader, FLIGHT_PACKED_TEXT);
    return flight_unpack_bytes(reader, *length);
}

const uint8_t *read_bytes(Reader *reader, uint32_t *length) {
    *length = flight_unpack_count(reader, FLIGHT_PACKED_BYTES);
    return flight_unpack_bytes(reader, *length);
}

void skip_value(Reader *reader) { flight_unpack_skip(reader); }

void find_key(Reader *reader, const char *key) { *reader = flight_config_at(*reader, key); }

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

void write_boolean(Writer *writer, bool value) { put(writer, value ? 0xC3 : 0xC2, 1); }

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
