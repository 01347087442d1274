/* Arm's MPS2 board with the AN500 image (Cortex-M7), as QEMU emulates it with -icount shift=0. */
#include "background.h"
#include "port.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define CLOCK_CONTROL REGISTER(0x40000000)
#define CLOCK_VALUE REGISTER(0x40000004)
#define CLOCK_RELOAD REGISTER(0x40000008)
#define UART_DATA REGISTER(0x40004000)
#define UART_STATE REGISTER(0x40004004)
#define UART_CONTROL REGISTER(0x40004008)
#define UART_CLEAR REGISTER(0x4000400C)
#define UART_DIVIDER REGISTER(0x40004010)
#define SYSTICK_CONTROL REGISTER(0xE000E010)
#define SYSTICK_RELOAD REGISTER(0xE000E014)
#define SYSTICK_VALUE REGISTER(0xE000E018)
#define INTERRUPT_ENABLE REGISTER(0xE000E100)
#define INTERRUPT_CONTROL REGISTER(0xE000ED04)
#define SYSTEM_PRIORITIES REGISTER(0xE000ED20)
#define COPROCESSOR_ACCESS REGISTER(0xE000ED88)

enum { TRANSMITTER_FULL = 1, RECEIVER_FULL = 2, PEND_SERVICE = 1 << 28, BUFFER_BYTES = 4096 };
/* QEMU gives each instruction a nanosecond, and the timers run at 25 MHz. */
enum { INSTRUCTIONS_PER_COUNT = 40 };
static const uint32_t UNUSED_STACK = 0x57AC57AC;

/* A tick is an instruction, and this is the pace that the board is held to. */
#ifndef INSTRUCTIONS_PER_S
#define INSTRUCTIONS_PER_S 200000000
#endif
const uint32_t PORT_TICKS_PER_S = INSTRUCTIONS_PER_S;

static volatile uint8_t received[BUFFER_BYTES];
static volatile uint32_t bytes_in, bytes_out;
extern uint32_t data_source[], data_start[], data_end[], bss_start[], bss_end[], stack_bottom[], stack_top[];

/* QEMU's UART is slow. So the bench, if it starts QEMU itself, marks this RAM and passes the bytes
 * through it; a byte on the UART then only says that there are more. */
enum { LINE_MARK = 0x454E494C, RING_BYTES = 65536 };
static volatile struct { uint32_t mark, written_in, written_out; uint8_t in[RING_BYTES], out[RING_BYTES]; } *const line = (void *)0x60000000;
static bool by_ram;

/* The link has work once a frame has ended, or the buffer is filling. */
static void on_receive(void) {
    UART_CLEAR = RECEIVER_FULL;
    while (UART_STATE & RECEIVER_FULL) {
        uint8_t byte = (uint8_t)UART_DATA;
        if (by_ram) bytes_in = line->written_in;
        else if (bytes_in - bytes_out < BUFFER_BYTES) received[bytes_in++ % BUFFER_BYTES] = byte;
        if (byte == 0 || bytes_in - bytes_out > BUFFER_BYTES / 4) INTERRUPT_CONTROL = PEND_SERVICE;
    }
}

static void on_alarm(void) { port_wake_in(0); }

void port_init(void) {
    by_ram = line->mark == LINE_MARK;
    SYSTEM_PRIORITIES = 0xFFu << 16; /* PendSV, which runs board_service, is the lowest */
    CLOCK_RELOAD = CLOCK_VALUE = 0xFFFFFFFF;
    CLOCK_CONTROL = 1;
    UART_DIVIDER = 25000000 / 115200;
    UART_CONTROL = 0xB; /* transmit, receive, interrupt on receive */
    INTERRUPT_ENABLE = 1;
}

bool port_has_byte(void) { return bytes_in != bytes_out; }

int port_read(void) {
    while (!port_has_byte()) port_sleep_unless(port_has_byte);
    uint8_t byte = by_ram ? line->in[bytes_out % RING_BYTES] : received[bytes_out % BUFFER_BYTES];
    bytes_out++;
    return byte;
}

void port_write(uint8_t byte) {
    if (by_ram) {
        uint32_t written = line->written_out;
        line->out[written % RING_BYTES] = byte;
        line->written_out = written + 1;
        if (byte != 0 || line->out[(written - 1) % RING_BYTES] == 0) return; /* only at a frame's end */
    }
    while (UART_STATE & TRANSMITTER_FULL) continue;
    UART_DATA = byte;
}

uint32_t port_ticks(void) { return ~CLOCK_VALUE * INSTRUCTIONS_PER_COUNT; }

void port_wake_in(uint32_t ticks) {
    SYSTICK_CONTROL = 0;
    if (ticks == 0) {
        INTERRUPT_CONTROL = PEND_SERVICE;
        return;
    }
    SYSTICK_RELOAD = ticks / INSTRUCTIONS_PER_COUNT + 1;
    SYSTICK_VALUE = 0;
    SYSTICK_CONTROL = 7; /* count the processor's clock, and interrupt */
}

/* With interrupts masked, one that comes after the test still ends the sleep. */
void port_sleep_unless(bool (*has_work)(void)) {
    __asm volatile("cpsid i" ::: "memory");
    if (!has_work()) __asm volatile("wfi");
    __asm volatile("cpsie i; isb" ::: "memory");
}

uint32_t port_stack_bytes(void) {
    const uint32_t *word = stack_bottom;
    while (*word == UNUSED_STACK) word++;
    return 4 * (uint32_t)(stack_top - word);
}

/* Any fault of the processor. The host shows a silent board's last words. */
static void on_fault(void) {
    for (const char *text = "hard fault\n"; *text; text++) port_write((uint8_t)*text);
    for (;;) __asm volatile("wfi");
}

int main(void);

/* The records are cleared when a parameter table is loaded. */
void on_reset(void) {
    COPROCESSOR_ACCESS |= 0xFu << 20; /* the floating-point unit */
    __asm volatile("dsb; isb" ::: "memory");
    for (uint32_t *to = data_start, *from = data_source; to < data_end;) *to++ = *from++;
    for (uint32_t *to = bss_start; to < bss_end;) *to++ = 0;
    for (volatile uint32_t *to = stack_bottom; (uintptr_t)to < (uintptr_t)stack_top - 256;) *to++ = UNUSED_STACK;
    main();
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[16])(void);
} vectors = {stack_top, {[0] = on_reset, [2] = on_fault, [13] = board_service, [14] = on_alarm, [15] = on_receive}};
