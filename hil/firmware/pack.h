/* As much of MessagePack as the protocol needs. A reader that has failed only yields zeros. */
#ifndef PACK_H
#define PACK_H

#include "helpers.h"

typedef FlightConfig Reader;

uint32_t read_array(Reader *reader);
uint32_t read_unsigned(Reader *reader);
/* An integer, a float of either width, or a boolean as 0 or 1. */
double read_double(Reader *reader);
float read_number(Reader *reader);
const uint8_t *read_bytes(Reader *reader, uint32_t *length);
/* It has no zero at its end. */
const uint8_t *read_text(Reader *reader, uint32_t *length);
void skip_value(Reader *reader);
/* At a map: moves on to the value of a key, or fails. Dots lead into inner maps. */
void find_key(Reader *reader, const char *key);

#ifndef MAX_REPLY_BYTES
#define MAX_REPLY_BYTES 768
#endif

typedef struct {
    uint8_t bytes[MAX_REPLY_BYTES + 4]; /* and the CRC */
    size_t length;
} Writer;

void write_array(Writer *writer, uint32_t count);
void write_map(Writer *writer, uint32_t count);
void write_boolean(Writer *writer, bool value);
void write_unsigned(Writer *writer, uint32_t value);
void write_number(Writer *writer, float value);
void write_text(Writer *writer, const char *text);
void write_double(Writer *writer, double value);
void write_bytes(Writer *writer, const void *bytes, uint16_t length);
/* Values that are packed already. */
void write_packed(Writer *writer, const uint8_t *bytes, size_t length);

#endif
