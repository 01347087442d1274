/* The parameter table: the first contents of the kernels' records, made on the ground.
 *
 * It is "SWPT", its whole size, the layout's hash in 16 letters, any number of runs, and the CRC-32
 * of all that. A run is a record's number, an offset in it, a length, and so many bytes. What no
 * run covers is zero. Each number takes 4 bytes, low byte first. */
#ifndef PARAMETERS_H
#define PARAMETERS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The bytes go straight into the records, so the table needs no room of its own. */
const char *parameters_take(size_t offset, const uint8_t *bytes, size_t length);
bool parameters_are_whole(void);
/* Tells one whole table from another. */
uint32_t parameters_crc(void);

#endif
