/* The boot stage, the vectors and start.c stay in flash. All the rest is copied to RAM by start.c. */
MEMORY {
    FLASH (rx) : ORIGIN = 0x10000000, LENGTH = 2M
    RAM (rwx) : ORIGIN = 0x20000000, LENGTH = 256K
}

ENTRY(on_reset)

SECTIONS {
    .flash : {
        KEEP(*(.boot_stage))
        ASSERT(. <= 252, "The boot stage leaves no room for its checksum.");
        . = 256;
        KEEP(*(.flash_vectors))
        *(.in_flash)
    } > FLASH

    .ram : ALIGN(4) {
        ram_start = .;
        KEEP(*(.ram_vectors))
        *(.text* .rodata* .data*)
        . = ALIGN(4);
    } > RAM AT > FLASH
    ram_image = LOADADDR(.ram);
    zeros_start = ADDR(.ram) + SIZEOF(.ram);

    .zeros (NOLOAD) : {
        *(.bss* COMMON)
        . = ALIGN(4);
        zeros_end = .;
    } > RAM

    stack_top = ORIGIN(RAM) + LENGTH(RAM);
    ASSERT(stack_top - zeros_end >= 8K, "Too little RAM is left for the stack.")
    ASSERT(ram_image % 4 == 0, "The image for RAM is not aligned.")

    /DISCARD/ : { *(.ARM.exidx*) }
}
