// Soft chimes, made in the browser so that there is nothing to download.

const PENTATONIC_SEMITONES = [0, 2, 4, 7, 9];
const KEY = "hoeken.muted";

/** @type {AudioContext | undefined} */
let audio;

export const isMuted = () => localStorage.getItem(KEY) === "true";

/** @param {boolean} muted */
export const setMuted = (muted) => localStorage.setItem(KEY, String(muted));

/**
 * Plays steps of a pentatonic scale one after another. Any of them sound well together.
 * @param {number} pitchHz Of step 0. @param {number[]} steps
 */
export function chime(pitchHz, steps) {
  // A browser allows sound only once the page has been touched.
  if (isMuted() || navigator.userActivation?.hasBeenActive === false) return;
  audio ??= new AudioContext();
  if (audio.state === "suspended") audio.resume();
  for (const [place, step] of steps.entries()) {
    const startS = audio.currentTime + 0.13 * place;
    const octaves = Math.floor(step / 5) + PENTATONIC_SEMITONES[step % 5] / 12;
    const tone = new OscillatorNode(audio, { type: "triangle", frequency: pitchHz * 2 ** octaves });
    const volume = new GainNode(audio, { gain: 0 });
    volume.gain.setValueAtTime(0, startS).linearRampToValueAtTime(0.14, startS + 0.02);
    volume.gain.exponentialRampToValueAtTime(0.001, startS + 0.8);
    tone.connect(volume).connect(audio.destination);
    tone.start(startS);
    tone.stop(startS + 0.8);
  }
}
