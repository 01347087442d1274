/* An STM32H743: one bank of its flash, its DTCM, its AXI SRAM, and SRAM1 to SRAM3, whose clocks the
 * port must turn on. */
MEMORY {
    FLASH (rx) : ORIGIN = 0x08000000, LENGTH = 1024K
    FAST (rw) : ORIGIN = 0x20000000, LENGTH = 128K
    LARGE (rw) : ORIGIN = 0x24000000, LENGTH = 512K
    SECOND (rw) : ORIGIN = 0x30000000, LENGTH = 288K
}
INCLUDE board/sections.ld
