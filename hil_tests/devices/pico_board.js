// A Pico, wired as docs/pico.md says, and the program that pico_emulator.py talks to. It knows no protocol.
// Each message, either way, is two 32-bit lengths, then JSON, then plain bytes.
'use strict';
const fs = require('fs');
const { Hx711Model } = require('./hx711_model.js');
const { StrictRp2040, fail, wrap, RAM } = require('./rp2040.js');

const TICK_NS = 1e6, UART_QUEUE = 32;
// The package enters and leaves an interrupt in no time, and the processor does not.
const INTERRUPT_CYCLES = 30;
const ESTOP = 14, STROKE = 15, SELECT = 17, HX711_DATA = 10, HX711_CLOCK = 11;
const pwmPin = (axis) => 2 + 4 * axis, encoderPin = (axis) => 16 + 3 * axis;
const modulo = (value, period) => ((value % period) + period) % period;

class PicoBoard {
  constructor({ rom, flash, baud, axes, spi, watched }) {
    Object.assign(this, { rom, baud, spi, watched, flash: Buffer.from(flash, 'base64') });
    this.counts = Array(axes).fill(0);
    this.noise = 1;
    this.incoming = []; // Each is [when it is whole, the byte].
    this.outgoing = [];
    this.transactions = [];
    this.estopPressed = false;
    this.tickNs = this.dutyNs = this.busyNs = this.worstBusyNs = this.overruns = this.resets = 0;
    this.hx711 = new Hx711Model();
    this.chip = null;
    this.reset();
  }

  get nowNs() {
    return this.chip ? this.startNs + this.chip.clock.nanos : 0;
  }

  reset(scratch = new Uint32Array(8)) {
    const randomBit = () => (this.noise = (Math.imul(this.noise, 1664525) + 1013904223) >>> 0) >>> 31;
    const startNs = this.nowNs;
    const chip = (this.chip = new StrictRp2040(this.rom, this.flash, scratch, randomBit));
    this.startNs = startNs;
    this.outgoing = this.outgoing.filter(([wholeNs]) => wholeNs <= startNs);
    let ticking = false;
    chip.onAlarmSet = () => {
      if (ticking) this.worstBusyNs = Math.max(this.worstBusyNs, this.busyNs);
      [ticking, this.busyNs, this.tickNs] = [true, 0, startNs + chip.nextAlarmNs];
    };
    chip.onDuty = () => (this.dutyNs = this.nowNs);
    wrap(chip.core, 'exceptionEntry', (enter, number) => {
      enter(number);
      this.spend((INTERRUPT_CYCLES * 1e9) / chip.clkSys);
    });
    // Pressing opens the contact, and then only the chip's own pull-up can raise the pin.
    const estop = chip.gpio[ESTOP];
    this.showEstop = () => (estop.rawInputValue = this.estopPressed && estop.pullupEnabled);
    wrap(chip.peripherals[0x4001c], 'writeUint32', (write, offset, value) => (write(offset, value), this.showEstop()));
    this.wireUart();
    this.wireHx711();
    if (this.spi) this.wireSpi();
    else this.counts.forEach((_, axis) => this.showCount(axis));
  }

  spend(nanos) {
    this.busyNs += nanos;
    this.chip.clock.tick(nanos);
  }

  // The package's UART takes no time. This one has the real queues, which fill and drain at the line's rate.
  wireUart() {
    const { chip } = this, [uart] = chip.uart, queue = [];
    const works = (pin) => uart.enabled && uart.lineCtrlRegister === 0x70 && chip.gpio[pin].functionSelect === 2;
    this.takeArrivals = () => {
      for (const now = this.nowNs; this.incoming.length && this.incoming[0][0] <= now; ) {
        const [, byte] = this.incoming.shift();
        if (works(1) && uart.rxEnabled && queue.length < UART_QUEUE) queue.push(byte);
        else if (uart.enabled) this.overruns++;
      }
    };
    const full = () => this.outgoing.at(-UART_QUEUE)?.[0] > this.nowNs;
    wrap(uart, 'readUint32', (read, offset) => {
      this.takeArrivals();
      if (offset === 0x18) return (queue.length ? 0 : 0x10) | (full() ? 0x20 : 0);
      return offset === 0 ? (queue.shift() ?? fail('an empty UART was read')) : read(offset);
    });
    wrap(uart, 'writeUint32', (write, offset, value) => {
      this.takeArrivals();
      if (offset !== 0) return write(offset, value);
      if (full() || !works(0) || !uart.txEnabled) fail('a byte was written that the UART cannot send');
      if (Math.abs(uart.baudRate / this.baud - 1) > 0.01) fail(`the UART runs at ${uart.baudRate} baud`);
      this.putOnLine(this.outgoing, value & 0xff);
    });
  }

  putOnLine(line, byte) {
    line.push([Math.max(line.at(-1)?.[0] ?? 0, this.nowNs) + 1e10 / this.baud, byte]);
  }

  // Python holds the MCP2515. It is asked only about reads; writes go with the next message.
  wireSpi() {
    const { chip } = this, [spi] = chip.spi;
    let sent = null, reply = [];
    chip.gpio[SELECT].addListener((level) => {
      if (sent?.length) this.transactions.push([this.nowNs, sent]);
      [sent, reply] = [level === 0 ? [] : null, []];
    });
    spi.onTransmit = (byte) => {
      const wired = [16, 18, 19].every((pin) => chip.gpio[pin].functionSelect === 1);
      if (!sent || !wired || !spi.enabled || spi.control0 !== 7 || spi.clockFrequency > 10e6) fail('the SPI is set up wrongly');
      this.spend(9.5e9 / spi.clockFrequency); // It rests for a bit and a half between bytes.
      const back = reply.shift() ?? 0xff;
      sent.push(byte);
      if (sent.length === (sent[0] === 0x03 ? 2 : sent[0] >= 0x90 && sent[0] < 0xc0 ? 1 : 0)) {
        send({ transactions: this.transactions.splice(0), asked: [this.nowNs, sent] });
        reply = receive();
      }
      spi.completeTransmit(back);
    };
  }

  // A reset lets go of the clock, which the chip's own pull-down then lowers.
  wireHx711() {
    const clock = (high) => {
      this.hx711.clock(high, this.nowNs / 1000);
      this.showHx711();
    };
    clock(false);
    this.chip.gpio[HX711_CLOCK].addListener((level) => clock(level === 1));
  }

  showHx711() {
    if (!this.hx711IsCutOff) this.setPin(HX711_DATA, this.hx711.data);
  }

  showCount(axis) {
    const phase = this.counts[axis] & 3;
    this.setPin(encoderPin(axis), phase === 1 || phase === 2);
    this.setPin(encoderPin(axis) + 1, phase >= 2);
  }

  setPin(number, level) {
    const pin = this.chip.gpio[number];
    if (pin.rawInputValue !== level) pin.setInputValue(level);
  }

  runUntil(endNs) {
    while (this.nowNs < endNs) {
      const { chip } = this, { core, clock } = chip, end = endNs - this.startNs;
      if (core.waiting && !(core.pendingInterrupts & core.enabledInterrupts)) {
        // The least step makes sure of progress where the two clocks round differently.
        clock.tick(Math.max(Math.min(end - clock.nanos, clock.nextAlarm ? clock.nanosToNextAlarm : Infinity), 0.01));
      } else {
        core.waiting = false;
        do {
          const nanos = (core.executeInstruction() * 1e9) / chip.clkSys;
          this.busyNs += nanos;
          clock.tick(nanos);
        } while (!core.waiting && !chip.bitten && clock.nanos < end);
      }
      if (chip.bitten) {
        this.resets++;
        this.reset(chip.peripherals[0x40058].scratchData);
      }
    }
  }

  // What follows is what Python may ask for.

  // Meanwhile each encoder turns evenly to its goal.
  run(nanos, goals = this.counts) {
    const startNs = this.nowNs;
    const travels = goals.map((goal, axis) => goal - this.counts[axis]), done = travels.map(() => 0);
    const share = (axis) => (done[axis] < Math.abs(travels[axis]) ? (done[axis] + 0.5) / Math.abs(travels[axis]) : 2);
    for (;;) {
      const axis = travels.length > 1 && share(1) < share(0) ? 1 : 0;
      if (share(axis) > 1) break;
      this.runUntil(startNs + nanos * share(axis));
      done[axis]++;
      this.counts[axis] += Math.sign(travels[axis]);
      this.showCount(axis);
    }
    this.runUntil(startNs + nanos);
  }

  runToTick(leadNs, goals) {
    this.run(modulo(this.tickNs - leadNs - this.nowNs, TICK_NS), goals);
  }

  // With no edges in between.
  skip(axis, counts) {
    this.counts[axis] += counts;
    this.showCount(axis);
  }

  pulseIndex(axis) {
    for (const level of [true, false]) this.setPin(encoderPin(axis) + 2, level);
  }

  setEstop(pressed) {
    this.estopPressed = pressed;
    this.showEstop();
  }

  convert(sample) {
    this.hx711.convert(sample);
    this.showHx711();
  }

  // A loose wire is low unless the chip's own pull-up raises it.
  breakHx711Data(shorted) {
    this.hx711IsCutOff = true;
    this.setPin(HX711_DATA, !shorted && this.chip.gpio[HX711_DATA].pullupEnabled);
  }

  write(hex) {
    for (const byte of Buffer.from(hex, 'hex')) this.putOnLine(this.incoming, byte);
  }

  // The program goes on in a loop that never ends, or at a handler.
  hang() {
    this.chip.writeUint16(RAM + 0x41000, 0xe7fe);
    Object.assign(this.chip.core, { PC: RAM + 0x41000, waiting: false });
  }

  fault() {
    this.chip.core.waiting = false;
    this.chip.core.exceptionEntry(3);
  }

  report() {
    const { chip, nowNs } = this;
    const level = (number) => (chip.gpio[number].value < 2 ? chip.gpio[number].value === 1 : null);
    const whole = this.outgoing.findIndex(([wholeNs]) => wholeNs > nowNs);
    const sent = this.outgoing.splice(0, whole < 0 ? Infinity : whole).map(([, byte]) => byte);
    const drives = this.counts.map((_, axis) => {
      const pin = pwmPin(axis), [duty, hertz] = chip.pwmAt(pin);
      return [hertz, duty, chip.pwmAt(pin + 1)[0], level(pin + 1), level(pin + 2)];
    });
    const { reads, violations } = this.hx711;
    const state = [nowNs, this.dutyNs, this.worstBusyNs, this.overruns, this.resets, level(STROKE), drives, reads, violations];
    const memory = this.watched.map(([address, size]) => chip.sram.subarray(address - RAM, address - RAM + size));
    send({ transactions: this.transactions.splice(0), state, sent }, Buffer.concat(memory));
  }
}

function send(message, bytes = new Uint8Array()) {
  const json = JSON.stringify(message), packet = Buffer.allocUnsafe(8 + json.length + bytes.length);
  packet.writeUInt32LE(json.length, 0);
  packet.writeUInt32LE(bytes.length, 4);
  packet.write(json, 8, 'latin1');
  packet.set(bytes, 8 + json.length);
  for (let done = 0; done < packet.length; ) done += fs.writeSync(1, packet, done);
}

const inbox = Buffer.alloc(1 << 20);

function receive() {
  for (let size = 0; size < 8 || size < 8 + inbox.readUInt32LE(0); ) {
    const count = fs.readSync(0, inbox, size, inbox.length - size);
    if (!count) process.exit();
    size += count;
  }
  return JSON.parse(inbox.toString('latin1', 8, 8 + inbox.readUInt32LE(0)));
}

const boards = new Map();
for (;;) {
  const [id, forgotten, steps] = receive();
  for (const old of forgotten) boards.delete(old);
  try {
    for (const [name, ...values] of steps) {
      if (name === 'power') boards.set(id, new PicoBoard(...values));
      else boards.get(id)[name](...values);
    }
    boards.get(id).report();
  } catch (error) {
    send({ error: `${error.stack}\nat the address ${boards.get(id)?.chip.core.PC.toString(16)}` });
  }
}
