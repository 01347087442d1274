/* An STM32H743: one bank of its flash, its DTCM, its AXI SRAM, SRAM1 to SRAM3, whose clocks the
 * port must turn on, and SRAM4. */
MEMORY {
    FLASH (rx) : ORIGIN = 0x08000000, LENGTH = 1024K
    FAST (rw) : ORIGIN = 0x20000000, LENGTH = 128K
    LARGE (rw) : ORIGIN = 0x24000000, LENGTH = 512K
    SECOND (rw) : ORIGIN = 0x30000000, LENGTH = 288K
    KEPT (rw) : ORIGIN = 0x38000000, LENGTH = 64K
}
INCLUDE board/sections.ld
