# make library    libflight.so, for hil run --library
# make firmware   firmware.elf, for a Cortex-M7 with a double-precision FPU
# make qemu       runs that in QEMU, and names the port for hil run --port
# make archive    libonboard.a, to link into firmware of your own

ARM = arm-none-eabi-
PORT = board/port_mps2.c
LINKER_SCRIPT = board/mps2.ld
STACK_BYTES = 20480
CFLAGS = -O2 -g

COMMON = -std=c11 -Wall -Wextra -DMAX_REPLY_BYTES=2048 -Ionboard -Ikernels -Iboard
CORTEX_M7 = -mcpu=cortex-m7 -mthumb -mfpu=fpv5-d16 -mfloat-abi=hard
SOURCES = $(wildcard onboard/*.c) kernels/memory.c
HEADERS = $(wildcard onboard/*.h kernels/*.h board/*.h)
LINK = board/board.c board/session.c board/frames.c board/pack.c

.PHONY: library firmware archive qemu clean
library: libflight.so
firmware: firmware.elf
archive: libonboard.a
need = $(if $(shell command -v $(1)),,$(error $(1) is missing; on Debian: apt install $(2)))
ARM_GCC = $(call need,$(ARM)gcc,gcc-arm-none-eabi libnewlib-arm-none-eabi)$(ARM)gcc

libflight.so: $(SOURCES) board/library.c kernels/host.o $(HEADERS) Makefile
	$(call need,$(firstword $(CC)),gcc)$(CC) $(COMMON) $(CFLAGS) -shared -fPIC -fvisibility=hidden $(filter %.c %.o,$^) -lm -o $@

firmware.elf: $(SOURCES) $(LINK) $(PORT) kernels/cortex-m7.o $(LINKER_SCRIPT) board/sections.ld $(HEADERS) Makefile
	$(ARM_GCC) $(COMMON) $(CFLAGS) $(CORTEX_M7) -nostartfiles \
		-Wl,--defsym=STACK_BYTES=$(STACK_BYTES),-z,noexecstack,--print-memory-usage -T $(LINKER_SCRIPT) \
		$(filter %.c %.o,$^) -lm -o $@

libonboard.a: $(SOURCES) kernels/cortex-m7.o $(HEADERS) Makefile
	$(ARM_GCC) $(COMMON) $(CFLAGS) $(CORTEX_M7) -r -nostdlib -Wl,-z,noexecstack $(filter %.c %.o,$^) -o onboard.o
	$(ARM)ar rcs $@ onboard.o

qemu: firmware.elf
	$(call need,qemu-system-arm,qemu-system-arm)qemu-system-arm -M mps2-an500 -nodefaults -display none -monitor none -nic none -icount shift=0 \
		-chardev pty,id=line,mux=on -echr 256 -serial chardev:line -kernel $<

clean:
	rm -f libflight.so firmware.elf libonboard.a onboard.o
