#include "frames.h"

#include "crc.h"
#include "port.h"

static void append(Deframer *deframer, uint8_t byte) {
    if (deframer->length == MAX_FRAME_BYTES) deframer->too_long = true;
    else deframer->bytes[deframer->length++] = byte;
}

static size_t end_frame(Deframer *deframer) {
    size_t length = deframer->length;
    bool sound = !deframer->too_long && deframer->left_in_block == 0 && length > CRC_BYTES &&
                 crc32_of(deframer->bytes, length) == CRC32_RESIDUE;
    deframer->damaged_frames += deframer->begun && !sound;
    deframer->length = deframer->left_in_block = 0;
    deframer->zero_due = deframer->begun = deframer->too_long = false;
    return sound ? length - CRC_BYTES : 0;
}

size_t deframer_take(Deframer *deframer, uint8_t byte) {
    if (byte == 0) return end_frame(deframer);
    deframer->begun = true;
    if (deframer->left_in_block > 0) {
        append(deframer, byte);
        deframer->left_in_block--;
    } else {
        if (deframer->zero_due) append(deframer, 0);
        deframer->zero_due = byte != 0xFF;
        deframer->left_in_block = (uint8_t)(byte - 1);
    }
    return 0;
}

void send_frame(uint8_t *message, size_t length) {
    uint32_t crc = crc32_of(message, length);
    for (int index = 0; index < CRC_BYTES; index++) message[length++] = (uint8_t)(crc >> 8 * index);
    port_write(0);
    for (size_t start = 0; start <= length;) {
        size_t run = 0;
        while (run < 254 && start + run < length && message[start + run] != 0) run++;
        port_write((uint8_t)(run + 1));
        for (size_t index = 0; index < run; index++) port_write(message[start + index]);
        start += run + (run < 254);
    }
    port_write(0);
}
