/* The CRC-32 of zlib. */
#ifndef CRC_H
#define CRC_H

#include <stddef.h>
#include <stdint.h>

/* The CRC of any bytes that end in their own, low byte first. */
#define CRC32_RESIDUE 0x2144DF1Cu

/* For a running value that starts with all bits set, and is inverted at the end. */
static inline uint32_t crc32_with(uint32_t crc, uint8_t byte) {
    crc ^= byte;
    for (int bit = 0; bit < 8; bit++) crc = (crc >> 1) ^ (crc & 1 ? 0xEDB88320 : 0);
    return crc;
}

static inline uint32_t crc32_of(const uint8_t *bytes, size_t length) {
    uint32_t crc = 0xFFFFFFFF;
    while (length--) crc = crc32_with(crc, *bytes++);
    return ~crc;
}

#endif
