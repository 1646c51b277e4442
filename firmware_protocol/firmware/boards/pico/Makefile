# `make` gives hoeken.uf2. It needs Python and the ARM compiler: on Debian, the package gcc-arm-none-eabi.
TOOLS ?= arm-none-eabi-
PYTHON ?= python3

# The firmware brings its own string.h, whose loops the compiler must not turn into calls of themselves.
FLAGS = -mcpu=cortex-m0plus -mthumb -std=c99 -O2 -g -Wall -Wextra -I. -ffreestanding -fbuiltin \
	-fno-tree-loop-distribute-patterns -ffunction-sections -fdata-sections
LINK = -nostdlib -T pico.ld -Wl,--gc-sections -lgcc

hoeken.uf2: hoeken.bin uf2.py
	$(PYTHON) uf2.py $< $@

hoeken.bin: hoeken.elf
	$(TOOLS)objcopy -O binary $< $@

hoeken.elf: $(wildcard *.c *.h) boot.S pico.ld Makefile
	$(TOOLS)gcc $(FLAGS) $(EXTRA_FLAGS) $(filter %.c %.S,$^) $(LINK) -o $@

clean:
	$(RM) hoeken.uf2 hoeken.bin hoeken.elf

.PHONY: clean
.DELETE_ON_ERROR:
