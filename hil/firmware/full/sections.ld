/* For a linker script that has named the memories FLASH, FAST, LARGE, SECOND and KEPT. The stack
 * comes first in FAST, so that an overflow is a fault and spoils no variable. */
ENTRY(on_reset)
SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > FLASH
    .ARM.exidx : { *(.ARM.exidx*) . = ALIGN(4); } > FLASH
    .stack (NOLOAD) : { stack_bottom = .; . += STACK_BYTES; stack_top = .; } > FAST
    .large (NOLOAD) : { *(.bss.large) } > LARGE
    .second (NOLOAD) : { *(.bss.second) } > SECOND
    .noinit (NOLOAD) : { *(.noinit) } > KEPT
    .data : ALIGN(4) { data_start = .; *(.data*) . = ALIGN(4); data_end = .; } > FAST AT > FLASH
    data_source = LOADADDR(.data);
    .bss (NOLOAD) : ALIGN(8) { bss_start = .; *(.bss*) *(COMMON) . = ALIGN(4); bss_end = .; } > FAST
}
