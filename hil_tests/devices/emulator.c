/* An ATmega2560 in simavr, with a serial line, an encoder, an SPI chip and an HX711 on its pins. emulator.py drives it. */
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include <simavr/avr_extint.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_hex.h>

#include "hx711_model.h"

enum { LINE_BYTES = 4096, PORTS = 4, SPI_BYTES = 32, PWM_EDGES = 1024 };
enum { PINA = 0x20, SPCR = 0x4C, SPSR = 0x4D, SPDR = 0x4E, UCSR0A = 0xC0, UBRR0L = 0xC4, OCR4AL = 0xA8 };
enum { TICK_VECTOR = 17, INTERRUPT_ENTRY_CYCLES = 5, UART_HELD_BYTES = 3 };

/* Told when one of an MCP2515's reads begins, to say what comes back, and when any transaction is over. */
typedef void spi_listener(uint64_t cycle, bool over);

typedef struct {
    /* Python reads these. */
    uint8_t *memory;
    uint64_t cycle, tick_cycle, drive_cycle;
    uint64_t worst_busy_cycles, worst_drive_delay_cycles, overrun_bytes, resets;
    uint64_t sent_size;
    uint8_t sent[LINE_BYTES];
    uint64_t spi_size;
    uint8_t spi_sent[SPI_BYTES], spi_answer[SPI_BYTES];
    uint64_t pwm_edge_count, pwm_edges[PWM_EDGES]; /* Each is its cycle, doubled, plus the new level. */
    uint64_t watched_pwm_bit;                       /* Of port H. */
    uint64_t hx711_is_cut_off;
    hx711_model hx711;

    spi_listener *listener;
    bool selected, pwm_high[8];
    avr_t *avr;
    avr_uart_t *uart;
    void (*reset_core)(avr_t *);
    int64_t count, goal;
    avr_cycle_count_t edge_cycles;
    uint8_t levels[PORTS];
    uint8_t line[LINE_BYTES];
    size_t line_written, line_read;
    uint64_t slept_cycles;
    bool ticking, paused;
} Emulator;

static Emulator *emulator_of(avr_t *avr) { return avr->custom.data; }

static uint8_t *pin_register(Emulator *e, char port) { return &e->memory[PINA + 3 * (port - 'A')]; }

void set_pin(Emulator *e, char port, int bit, bool high) {
    uint8_t *levels = &e->levels[port - 'A'];
    *levels = (uint8_t)((*levels & ~(1 << bit)) | high << bit);
    /* Without this, simavr lets a pull-up win over what is wired to the pin. */
    avr_ioport_external_t wired = {.name = port, .mask = 0xFF, .value = *levels};
    avr_ioctl(e->avr, AVR_IOCTL_IOPORT_SET_EXTERNAL(port), &wired);
    avr_raise_irq(avr_io_getirq(e->avr, AVR_IOCTL_IOPORT_GETIRQ(port), bit), high);
}

static avr_cycle_count_t on_edge(avr_t *avr, avr_cycle_count_t when, void *param) {
    Emulator *e = param;
    if (e->count == e->goal) return 0;
    e->count += e->goal > e->count ? 1 : -1;
    set_pin(e, 'D', 0, (e->count + 1) & 2);
    set_pin(e, 'D', 1, e->count & 2);
    return when + e->edge_cycles;
}

/* Ten bits at the rate that the firmware chose. simavr by itself would count a parity bit too. */
static avr_cycle_count_t byte_cycles(Emulator *e) {
    unsigned divisor = 1u + e->memory[UBRR0L] + 256u * e->memory[UBRR0L + 1];
    return 10 * (e->memory[UCSR0A] & 2 ? 8 : 16) * divisor;
}

static avr_cycle_count_t on_line_free(avr_t *avr, avr_cycle_count_t when, void *param) {
    Emulator *e = param;
    if (e->line_read == e->line_written) return 0;
    uint8_t byte = e->line[e->line_read++ % LINE_BYTES];
    /* simavr's UART would hold 64 unread bytes. */
    if ((e->uart->input.write - e->uart->input.read + uart_fifo_fifo_size) % uart_fifo_fifo_size >= UART_HELD_BYTES) {
        e->overrun_bytes++;
    } else {
        avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT), byte);
    }
    return when + byte_cycles(e);
}

static void on_byte_sent(avr_irq_t *irq, uint32_t byte, void *param) {
    Emulator *e = param;
    if (e->sent_size < LINE_BYTES) e->sent[e->sent_size++] = (uint8_t)byte;
}

static void on_tick(avr_irq_t *irq, uint32_t pending, void *param) {
    Emulator *e = param;
    if (!pending) return;
    uint64_t busy = e->avr->cycle - e->tick_cycle - e->slept_cycles;
    if (e->ticking && busy > e->worst_busy_cycles) e->worst_busy_cycles = busy;
    e->tick_cycle = e->avr->cycle;
    e->slept_cycles = 0;
    e->ticking = true;
}

static void on_drive(avr_irq_t *irq, uint32_t value, void *param) {
    Emulator *e = param;
    e->drive_cycle = e->avr->cycle;
    uint64_t delay = e->drive_cycle - e->tick_cycle;
    if (e->ticking && delay > e->worst_drive_delay_cycles) e->worst_drive_delay_cycles = delay;
}

static void on_pwm_pin(avr_irq_t *irq, uint32_t level, void *param) {
    Emulator *e = param;
    if (e->pwm_high[irq->irq] == (level & 1)) return;
    e->pwm_high[irq->irq] = level & 1;
    if (irq->irq != e->watched_pwm_bit || e->pwm_edge_count == PWM_EDGES) return;
    e->pwm_edges[e->pwm_edge_count++] = 2 * e->avr->cycle + (level & 1);
}

static void show_hx711(Emulator *e) {
    if (!e->hx711_is_cut_off) set_pin(e, 'A', 4, e->hx711.data);
}

static void on_hx711_clock(avr_irq_t *irq, uint32_t level, void *param) {
    Emulator *e = param;
    if (hx711_clock(&e->hx711, level & 1, e->avr->cycle * 1e6 / e->avr->frequency)) show_hx711(e);
}

void convert(Emulator *e, int32_t sample) {
    hx711_convert(&e->hx711, sample);
    show_hx711(e);
}

static void on_select_pin(avr_irq_t *irq, uint32_t level, void *param) {
    Emulator *e = param;
    if (e->selected == !level) return;
    e->selected = !level;
    if (level && e->spi_size && e->listener) {
        e->listener(e->avr->cycle, true);
        if ((e->spi_sent[0] & 0xF8) == 0x80) on_drive(irq, 0, e); /* An MCP2515's request to send. */
    }
    e->spi_size = 0;
}

static avr_cycle_count_t on_spi_done(avr_t *avr, avr_cycle_count_t when, void *param) {
    avr->data[SPSR] |= 0x80;
    return 0;
}

/* In place of simavr's SPI, which takes 100 µs for a byte at any clock. Only mode 0, high bit first, is understood. */
static void on_spi_write(avr_t *avr, avr_io_addr_t address, uint8_t byte, void *param) {
    Emulator *e = param;
    static const int dividers[] = {4, 16, 64, 128};
    bool heard = e->selected && e->listener && (e->memory[SPCR] & 0x7C) == 0x50 && e->spi_size < SPI_BYTES;
    e->memory[SPSR] &= 0x7F;
    e->memory[SPDR] = heard && e->spi_size ? e->spi_answer[e->spi_size] : 0xFF;
    if (heard) e->spi_sent[e->spi_size++] = byte;
    uint8_t instruction = e->spi_sent[0];
    if (heard && e->spi_size == (instruction == 0x03 ? 2 : instruction >= 0x90)) e->listener(avr->cycle, false);
    avr_cycle_timer_register(avr, 8 * (dividers[e->memory[SPCR] & 3] >> (e->memory[SPSR] & 1)) + 1, on_spi_done, e);
}

/* simavr enters an interrupt in no time, and the chip does not. */
static void on_interrupt(avr_irq_t *irq, uint32_t vector, void *param) {
    Emulator *e = param;
    if (vector) e->avr->cycle += INTERRUPT_ENTRY_CYCLES;
}

static void on_sleep(avr_t *avr, avr_cycle_count_t cycles) { emulator_of(avr)->slept_cycles += cycles + 1; }

static avr_cycle_count_t on_pause(avr_t *avr, avr_cycle_count_t when, void *param) {
    emulator_of(avr)->paused = true;
    /* Fire once more, so that a sleeping core is not wound far past the pause. */
    return when == emulator_of(avr)->cycle ? avr->cycle + 1 : 0;
}

static void on_reset(avr_t *avr) {
    Emulator *e = emulator_of(avr);
    if (e->reset_core) e->reset_core(avr);
    for (char port = 'A'; port < 'A' + PORTS; port++) *pin_register(e, port) = e->levels[port - 'A'];
    e->resets++;
    e->spi_size = 0;
    e->ticking = false;
    e->paused = true; /* A reset drops every timer, that of the pause too. */
}

static void be_quiet(avr_t *avr, const int level, const char *format, va_list arguments) {}

Emulator *open_emulator(void) {
    avr_global_logger_set(be_quiet);
    Emulator *e = calloc(1, sizeof *e);
    avr_t *avr = e->avr = avr_make_mcu_by_name("atmega2560");
    avr_init(avr);
    avr->frequency = 16000000;
    avr->custom.data = e;
    avr->sleep = on_sleep;
    e->reset_core = avr->reset;
    avr->reset = on_reset;
    e->memory = avr->data;
    for (avr_io_t *io = avr->io_port; io; io = io->next) {
        if (io->irq_ioctl_get == AVR_IOCTL_UART_GETIRQ('0')) e->uart = (avr_uart_t *)io;
    }
    e->uart->flags = 0;
    for (char port = 'A'; port < 'A' + PORTS; port++) set_pin(e, port, 7, false);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_byte_sent, e);
    avr_irq_register_notify(avr_get_interrupt_irq(avr, TICK_VECTOR) + AVR_INT_IRQ_PENDING, on_tick, e);
    avr_irq_register_notify(avr_get_interrupt_irq(avr, AVR_INT_ANY) + AVR_INT_IRQ_RUNNING, on_interrupt, e);
    avr_irq_register_notify(avr_iomem_getirq(avr, OCR4AL, NULL, AVR_IOMEM_IRQ_ALL), on_drive, e);
    for (int bit = 3; bit <= 4; bit++) {
        avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('H'), bit), on_pwm_pin, e);
    }
    e->watched_pwm_bit = 3;
    e->hx711.data = true;
    show_hx711(e);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('A'), 5), on_hx711_clock, e);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('B'), 0), on_select_pin, e);
    avr->io[AVR_DATA_TO_IO(SPDR)].r.c = NULL;
    avr->io[AVR_DATA_TO_IO(SPDR)].w.c = on_spi_write;
    avr->io[AVR_DATA_TO_IO(SPDR)].w.param = e;
    return e;
}

void listen_to_spi(Emulator *e, spi_listener *listener) { e->listener = listener; }

void close_emulator(Emulator *e) {
    avr_terminate(e->avr);
    free(e->avr);
    free(e);
}

/* The chip will start from the file that was flashed last. */
bool flash(Emulator *e, const char *hex_path) {
    ihex_chunk_p chunks = NULL;
    int count = read_ihex_chunks(hex_path, &chunks);
    if (count <= 0) return false;
    for (int i = 0; i < count; i++) avr_loadcode(e->avr, chunks[i].data, chunks[i].size, chunks[i].baseaddr);
    e->avr->reset_pc = chunks[0].baseaddr;
    e->avr->codeend = e->avr->flashend;
    free_ihex_chunks(chunks);
    return true;
}

void reset(Emulator *e) { avr_reset(e->avr); }

void jump(Emulator *e, uint32_t address) {
    e->avr->pc = address;
    e->avr->state = cpu_Running;
}

void receive(Emulator *e, const uint8_t *bytes, size_t size) {
    for (size_t i = 0; i < size && e->line_written - e->line_read < LINE_BYTES; i++) {
        e->line[e->line_written++ % LINE_BYTES] = bytes[i];
    }
}

/* Runs for `cycles`, while the encoder turns evenly to `goal`. False if the processor has crashed. */
bool run(Emulator *e, uint64_t cycles, int64_t goal) {
    avr_t *avr = e->avr;
    e->cycle += cycles;
    e->goal = goal;
    while (avr->cycle < e->cycle) {
        uint64_t left = e->cycle - avr->cycle;
        uint64_t edges = (uint64_t)llabs(goal - e->count);
        if (edges) {
            e->edge_cycles = left > edges ? left / edges : 1;
            avr_cycle_timer_register(avr, e->edge_cycles / 2, on_edge, e);
        }
        if (!avr_cycle_timer_status(avr, on_line_free, e)) avr_cycle_timer_register(avr, 1, on_line_free, e);
        for (uint8_t pin = 0; pin < EXTINT_COUNT; pin++) avr_extint_set_strict_lvl_trig(avr, pin, 0);
        e->uart->cycles_per_byte = byte_cycles(e);
        avr->run_cycle_limit = left;
        avr_cycle_timer_register(avr, left, on_pause, e);
        for (e->paused = false; !e->paused;) {
            int state = avr_run(avr);
            if (state != cpu_Running && state != cpu_Sleeping) return false;
        }
    }
    return true;
}
