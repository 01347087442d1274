/* All that the firmware needs of a board. */
#ifndef PORT_H
#define PORT_H

#include <stdint.h>

void port_init(void);
/* Waits for the next byte from the host. Negative once the line has gone for good. */
int port_read(void);
void port_write(uint8_t byte);
/* A free-running counter, of which the low 24 bits are used. Only for timing the step. */
uint32_t port_ticks(void);

#endif
