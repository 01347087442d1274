/* What the whole flight software needs of a board beyond port.h: a way to plan in the background.
 *
 * main() makes the plans. The link and the ticks run in board_service, from an interrupt of low
 * priority. Here all 32 bits of port_ticks count. */
#ifndef BACKGROUND_H
#define BACKGROUND_H

#include <stdbool.h>
#include <stdint.h>

/* The port calls this when bytes have come, and when port_wake_in says. It must not interrupt itself. */
void board_service(void);

extern const uint32_t PORT_TICKS_PER_S;
bool port_has_byte(void);
/* Has board_service called after so many ticks, in place of any earlier wish; 0 is at once. */
void port_wake_in(uint32_t ticks);
/* Sleeps until the next interrupt, unless the test, made with interrupts masked, says there is work. */
void port_sleep_unless(bool (*has_work)(void));
/* The most stack that has been used, or 0 if that is not known. */
uint32_t port_stack_bytes(void);

#endif
