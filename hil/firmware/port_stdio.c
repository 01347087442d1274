/* Standard input and output as the line: for testing the firmware on a desktop. */
#include <stdio.h>

#include "port.h"

void port_init(void) {}

int port_read(void) { return getchar(); }

void port_write(uint8_t byte) {
    putchar(byte);
    if (byte == 0) fflush(stdout);
}

uint32_t port_ticks(void) { return 0; }
