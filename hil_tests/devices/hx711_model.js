// An HX711 at its two pins, from Avia's data sheet. hx711_model.h is the same for the Mega.
const BITS = 24;
const SETTLING_CONVERSIONS = 4;

class Hx711Model {
  /** Samples that were clocked out whole. */
  reads = 0;
  /** Pulses of the wrong length, and reads of other than 25 pulses. */
  violations = 0;
  data = true;
  #clock = false;
  #isReading = false;
  #pulses = 0;
  #unsettled = 0;
  #sample = 0;
  #edgeUs = 0;

  /** @param {number} sample */
  convert(sample) {
    if (this.#clock || (this.#unsettled && this.#unsettled--)) return;
    if (this.#isReading && this.#pulses !== BITS + 1) this.violations++;
    [this.data, this.#isReading, this.#pulses, this.#sample] = [false, false, 0, sample];
  }

  /**
   * @param {boolean} high
   * @param {number} nowUs
   */
  clock(high, nowUs) {
    if (high === this.#clock) return;
    const lastedUs = nowUs - this.#edgeUs;
    [this.#clock, this.#edgeUs] = [high, nowUs];
    if (high) {
      if (this.#isReading && lastedUs < 0.2) this.violations++;
      this.#isReading ||= !this.data;
      if (this.#isReading) this.data = ++this.#pulses > BITS || ((this.#sample >> (BITS - this.#pulses)) & 1) === 1;
      if (this.#pulses === BITS + 1) this.reads++;
    } else if (lastedUs > 60) {
      // It has powered down, and now starts afresh.
      [this.data, this.#isReading, this.#pulses, this.#unsettled] = [true, false, 0, SETTLING_CONVERSIONS - 1];
    } else if (lastedUs < 0.2 || lastedUs > 50) {
      this.violations++;
    }
  }
}

module.exports = { Hx711Model };
