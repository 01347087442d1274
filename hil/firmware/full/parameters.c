#include "parameters.h"

#include <string.h>

#include "crc.h"
#include "kernels.h"

enum { HEAD_BYTES = 24, RUN_HEAD_BYTES = 12, CRC_BYTES = 4 };

static struct {
    uint32_t taken, size, crc, content_crc, gathered, left_in_run;
    uint8_t head[HEAD_BYTES], *next;
    const char *refusal;
    volatile bool whole;
} table;

static uint32_t number_at(int offset) {
    const uint8_t *bytes = table.head + offset;
    return bytes[0] | (uint32_t)bytes[1] << 8 | (uint32_t)bytes[2] << 16 | (uint32_t)bytes[3] << 24;
}

static bool gather(uint8_t byte, uint32_t wanted) {
    table.head[table.gathered++] = byte;
    if (table.gathered < wanted) return false;
    table.gathered = 0;
    return true;
}

static const char *take_head(void) {
    table.size = number_at(4);
    if (memcmp(table.head, "SWPT", 4) != 0 || table.size < HEAD_BYTES + CRC_BYTES) return "this is no parameter table";
    if (memcmp(table.head + 8, KERNEL_LAYOUT, 16) == 0) return NULL;
    return "the parameter table's layout hash is not this firmware's, " KERNEL_LAYOUT "; make both from one swarmpoint";
}

static const char *take_run_head(void) {
    uint32_t record = number_at(0), offset = number_at(4), length = number_at(8);
    if (record >= KERNEL_RECORDS || offset > kernel_records[record].size || length > kernel_records[record].size - offset) {
        return "the parameter table is damaged: a run lies outside the records";
    }
    table.next = (uint8_t *)kernel_records[record].bytes + offset;
    table.left_in_run = length;
    return NULL;
}

static const char *take_byte(uint8_t byte) {
    table.crc = crc32_with(table.crc, byte);
    if (table.taken++ < HEAD_BYTES) return gather(byte, HEAD_BYTES) ? take_head() : NULL;
    if (table.taken > table.size) return "bytes follow the end of the parameter table";
    if (table.taken == table.size) return ~table.crc == CRC32_RESIDUE ? NULL : "the parameter table fails its CRC";
    if (table.taken > table.size - CRC_BYTES) return NULL;
    table.content_crc = table.crc;
    if (table.left_in_run == 0) return gather(byte, RUN_HEAD_BYTES) ? take_run_head() : NULL;
    table.left_in_run--;
    *table.next++ = byte;
    return NULL;
}

const char *parameters_take(size_t offset, const uint8_t *bytes, size_t length) {
    table.whole = false;
    if (offset == 0) {
        memset(&table, 0, sizeof table);
        table.crc = 0xFFFFFFFF;
        for (int record = 0; record < KERNEL_RECORDS; record++) memset(kernel_records[record].bytes, 0, kernel_records[record].size);
    }
    if (!table.refusal && offset != table.taken) table.refusal = "a piece of the parameter table is out of place";
    while (!table.refusal && length--) table.refusal = take_byte(*bytes++);
    table.whole = !table.refusal && table.taken > HEAD_BYTES && table.taken == table.size;
    return table.refusal;
}

bool parameters_are_whole(void) { return table.whole; }

uint32_t parameters_crc(void) { return ~table.content_crc; }
