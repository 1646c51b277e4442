/* The boot stage: the first 256 bytes of the flash. The boot ROM copies them to RAM, and runs them if their checksum
 * is right; uf2.py writes that. They map the flash into memory, and start the program whose vectors follow them.
 *
 * The flash is read with command 03h, which every flash chip knows. It is slow, but the program moves to RAM at once.
 */
    .syntax unified
    .thumb
    .section .boot_stage, "ax"

    .equ SSI, 0x18000000
    .equ CTRLR0, 0x00
    .equ CTRLR1, 0x04
    .equ SSIENR, 0x08
    .equ BAUDR, 0x14
    .equ SPI_CTRLR0, 0xF4
    .equ VECTORS, 0x10000100
    .equ VTOR, 0xE000ED08

    .macro store address, value
    ldr r0, =\address
    ldr r1, =\value
    str r1, [r0]
    .endm

    store (SSI + SSIENR), 0                                   /* It takes settings only while it is off. */
    store (SSI + BAUDR), 4                                    /* 31 MHz, once the processor is at full speed. */
    store (SSI + CTRLR0), (31 << 16 | 3 << 8)                 /* Frames of 32 bits, each read after a command. */
    store (SSI + CTRLR1), 0                                   /* One frame for each command. */
    store (SSI + SPI_CTRLR0), (0x03 << 24 | 2 << 8 | 6 << 2)  /* The command, in 8 bits, and 24 bits of address. */
    store (SSI + SSIENR), 1

    store VTOR, VECTORS
    ldm r1, {r0, r1}
    mov sp, r0
    bx r1
    .ltorg
