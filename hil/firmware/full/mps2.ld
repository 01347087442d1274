/* QEMU's mps2-an500, cut down to the memories of an STM32H743. */
MEMORY {
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 1024K
    FAST (rw) : ORIGIN = 0x20000000, LENGTH = 128K
    LARGE (rw) : ORIGIN = 0x20100000, LENGTH = 512K
    SECOND (rw) : ORIGIN = 0x20200000, LENGTH = 288K
    KEPT (rw) : ORIGIN = 0x20300000, LENGTH = 64K
}
INCLUDE board/sections.ld
