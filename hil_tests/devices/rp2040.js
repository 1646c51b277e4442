// rp2040js's chip, made as unforgiving as the real one. The package lets a program skip the boot ROM, the flash's
// set-up, the clocks and the resets. Here each such slip is an error, and so is any register that nobody modelled.
'use strict';
const { RP2040, BasePeripheral } = require('rp2040js');

const RAM = 0x20000000, RAM_BYTES = 264 * 1024, FLASH = 0x10000000;
const ALL_BLOCKS = 0x1ffffff;
// For each block that a reset holds, by the top 18 bits of its address: its bit in RESETS.
const RESET_BITS = new Map(
  [[0x40014, 5], [0x40018, 6], [0x4001c, 8], [0x40020, 9], [0x40028, 12], [0x40034, 22], [0x4003c, 16], [0x40050, 14],
    [0x40054, 21]].map(([page, bit]) => [page >>> 2, bit]),
);

function fail(message) {
  throw new Error(message);
}

// Registers that keep what is written, but for those with a function of their own.
class PlainRegisters extends BasePeripheral {
  constructor(chip, values, reads = {}, onWrite = () => {}) {
    super(chip, 'plain');
    Object.assign(this, { values, reads, onWrite });
  }

  readUint32(offset) {
    return this.reads[offset] ? this.reads[offset]() : (this.values[offset] ?? 0);
  }

  writeUint32(offset, value) {
    this.values[offset] = value >>> 0;
    this.onWrite(offset, value >>> 0);
  }
}

// Lets `hook` see, and perhaps take over, one of the package's methods.
function wrap(object, method, hook) {
  const inner = object[method].bind(object);
  object[method] = (offset, value) => hook(inner, offset, value);
}

class StrictRp2040 extends RP2040 {
  // `scratch` outlives a reset by the watchdog. `randomBit` stands in for the ring oscillator.
  constructor(rom, flash, scratch, randomBit) {
    super();
    this.bootrom.set(rom);
    this.flash = flash;
    this.flashView = new DataView(flash.buffer, flash.byteOffset, flash.length);
    this.words = new Uint32Array(this.sram.buffer).fill(0xa5a5a5a5);
    this.halves = new Uint16Array(this.sram.buffer);
    const warn = (name, text) => this.core.PC >= FLASH && fail(`${name}: ${text}`); // The boot ROM is trusted.
    this.logger = { debug() {}, info() {}, warn, error: warn };
    this.onBreak = () => fail(`a breakpoint at ${this.core.PC.toString(16)}`);
    this.held = ALL_BLOCKS;
    this.flashIsMapped = false;
    this.microsecondDivisor = 0;
    this.bitten = false;
    this.nextAlarmNs = null;
    this.onAlarmSet = this.onDuty = () => {};

    for (const pin of this.gpio) pin.padValue = 0x56;
    this.qspi[1].padValue = 0x5a;
    this.qspi[1].rawInputValue = true; // BOOTSEL is not pressed.
    this.pwm.reset();
    this.modelFlash();
    this.modelClocks();
    this.modelWatchdog(scratch);
    this.modelPwm();
    this.peripherals[0x40060] = new PlainRegisters(this, {}, { 0x1c: randomBit });
    this.peripherals[0x40064] = new PlainRegisters(this, { 8: 1 << 8 });
    this.peripherals[0x4000c] = new PlainRegisters(this, { 0: ALL_BLOCKS }, { 8: () => ~this.held & ALL_BLOCKS }, (at, bits) => {
      if (at === 0) this.held = bits;
    });
    this.updateClocks();
    this.core.reset();
  }

  reset() {} // The package's fills 16 MB of flash.

  // The boot ROM reads the boot stage with commands, a byte at a time. Only then is the flash mapped into memory.
  modelFlash() {
    let command = [];
    const replies = [];
    const reads = { 0x20: () => 0, 0x24: () => replies.length, 0x28: () => 6 | (replies.length ? 8 : 0), 0x60: () => replies.shift() ?? 0 };
    const ssi = new PlainRegisters(this, {}, reads, (offset, value) => {
      const { values } = ssi;
      if ([0x00, 0x04, 0x14, 0xf4].includes(offset) && values[8]) fail('the SSI was set up while it was on');
      if (offset === 0x60) {
        const [kind, high, middle, low] = command;
        replies.push(kind === 3 && command.length >= 4 ? this.flash[(high << 16 | middle << 8 | low) + command.length - 4] : 0);
        command.push(value);
      }
      this.flashDivisor = values[0x14];
      this.flashIsMapped = values[8] === 1 && values[0] === 0x1f0300 && !values[4] && values[0xf4] === 0x03000218;
    });
    this.peripherals[0x18000] = ssi;
    this.peripherals[0x14000] = new PlainRegisters(this, {}, { 8: () => 1 });
    this.peripherals[0x40018] = new PlainRegisters(this, {}, {}, (offset) => {
      if (offset === 0x0c) command = []; // The flash's select.
    });
  }

  modelClocks() {
    const crystalRuns = () => this.peripherals[0x40024].stable;
    const pll = this.pllSys;
    const locked = () => crystalRuns() && !(pll.pwr & 0x21) && (12 / pll.refdiv) * pll.fbdiv >= 750 && (12 / pll.refdiv) * pll.fbdiv <= 1600;
    wrap(pll, 'readUint32', (read, offset) => (offset === 0 && !locked() ? pll.cs : read(offset)));
    wrap(this.clocks, 'writeUint32', (write, offset, value) => {
      if (offset === 0x30 && (value & 3) === 2 && !crystalRuns()) fail('clk_ref was switched to a crystal that is off');
      if (offset === 0x3c && value & 1 && (!locked() || pll.pwr & 8)) fail('clk_sys was switched to a PLL that is off');
      write(offset, value);
      if (this.clkSys > 133e6) fail(`the processor runs at ${this.clkSys} Hz`);
    });
    const timer = this.peripherals[0x40054];
    wrap(timer, 'writeUint32', (write, offset, value) => {
      if (offset === 0x2c) return; // DBGPAUSE
      write(offset, value);
      if (offset !== 0x10) return;
      // The package's alarm comes up to a microsecond before the timer gets there.
      const wait = (value - Math.floor(this.clock.nanos / 1000)) >>> 0;
      this.nextAlarmNs = (Math.floor(this.clock.nanos / 1000) + wait) * 1000;
      timer.alarms[0].clockAlarm.schedule(Math.max(this.nextAlarmNs - this.clock.nanos, 0));
      this.onAlarmSet();
    });
  }

  modelWatchdog(scratch) {
    const watchdog = this.peripherals[0x40058];
    watchdog.scratchData = scratch;
    watchdog.onWatchdogTrigger = () => {
      if ((this.peripherals[0x40010].wdsel & 0x1fffc) !== 0x1fffc) fail('the watchdog bit, but resets too little');
      watchdog.alarm.enable = false;
      this.bitten = true;
    };
    wrap(watchdog, 'writeUint32', (write, offset, value) => {
      if (offset === 0x2c) this.microsecondDivisor = value & 0x200 ? value & 0x1ff : 0;
      write(offset, value);
    });
  }

  // By its registers, which is far quicker than by the pin's edges.
  modelPwm() {
    this.pwmRegisters = new PlainRegisters(this, {}, {}, (offset) => offset % 20 === 12 && this.onDuty());
    this.peripherals[0x40050] = this.pwmRegisters;
  }

  // The duty and the frequency at a pin.
  pwmAt(pin) {
    const [control, divisor = 16, , compare = 0, top = 0xffff] = [0, 4, 8, 12, 16].map(
      (offset) => this.pwmRegisters.values[10 * (pin & 14) + offset],
    );
    if (this.gpio[pin].functionSelect !== 4 || !control) return [0, 0];
    if (control !== 1) fail('only plain, free-running PWM is modelled');
    return [Math.min(((compare >>> (16 * (pin & 1))) & 0xffff) / (top + 1), 1), (16 * this.clkSys) / divisor / (top + 1)];
  }

  checkAccess(address) {
    const block = address >>> 14;
    if (address >>> 26 === FLASH >>> 26) {
      if (!this.flashIsMapped) fail('the flash was read before the SSI was set up for it');
      if (this.clkSys / this.flashDivisor > 50e6) fail('the flash was read too fast for command 03h');
    } else if (address >>> 28 === 4) {
      if (RESET_BITS.has(block) && (this.held >>> RESET_BITS.get(block)) & 1) fail(`${address.toString(16)} is held in reset`);
      const page = block << 2;
      if ((page === 0x40034 || page === 0x4003c) && !(this.clocks.periCtrl & 0x800)) fail('clk_peri is off');
      if (page === 0x40054 && this.clocks.refFreq !== 1e6 * this.microsecondDivisor) fail('the timer counts no microseconds');
    }
  }

  // RAM comes first in each of these, because it is nearly every access.
  readUint32(address) {
    const offset = (address - RAM) >>> 0;
    if (offset < RAM_BYTES && !(offset & 3)) return this.words[offset >>> 2];
    this.checkAccess(address);
    return super.readUint32(address);
  }

  writeUint32(address, value) {
    const offset = (address - RAM) >>> 0;
    if (address & 3) fail(`an unaligned write to ${address.toString(16)}`);
    if (offset < RAM_BYTES) {
      this.words[offset >>> 2] = value;
    } else {
      if (address >>> 0 < FLASH + 0x4000000) fail(`a write to ${address.toString(16)}, which is read-only`);
      this.checkAccess(address);
      super.writeUint32(address, value);
    }
  }

  readUint16(address) {
    const offset = (address - RAM) >>> 0;
    if (address & 1) fail(`an unaligned read of ${address.toString(16)}`);
    if (offset < RAM_BYTES) return this.halves[offset >>> 1];
    this.checkAccess(address);
    return super.readUint16(address);
  }

  writeUint16(address, value) {
    if (address & 1) fail(`an unaligned write to ${address.toString(16)}`);
    super.writeUint16(address, value);
  }

  get gpioValues() {
    let levels = 0;
    for (const pin of this.gpio) if (pin.rawInputValue && pin.padValue & 0x40) levels |= 1 << pin.index;
    return levels;
  }

  updateIOInterrupt() {
    let raised = 0;
    for (const pin of this.gpio) raised |= pin.irqStatus & pin.irqEnableMask;
    this.setInterrupt(13, raised !== 0);
  }
}

module.exports = { StrictRp2040, fail, wrap, RAM };
