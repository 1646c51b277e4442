// Where the hand is due to go, as polylines in metres.

import { ask, rowsOf } from "./service.js";

const distance = ([x, y], [otherX, otherY]) => Math.hypot(x - otherX, y - otherY);

/** `whole` has all of each motion that the trials use, and `planned` as much of it as they play. */
export async function pathsOf(rig, settings, trials) {
  const tasks = new Map();
  for (const { block, settings: played } of trials) {
    const { motion, range_share = 1, from_deg, to_deg } = played;
    const own = settings.blocks?.find(({ name }, at) => (name ?? String(at + 1)) === block);
    const task = { motion, range_share, from_deg, to_deg };
    tasks.set(`${block} ${JSON.stringify(task)}`, [task, own?.trajectory ?? settings.trajectory]);
  }
  const [whole, planned] = [[], []];
  for (const [task, trajectory] of tasks.values()) {
    const named = rig.motions.find(({ name }) => name === task.motion);
    const lines = named?.paths_m ?? (trajectory ? [trajectory.map(([, x, y]) => [x, y])] : []);
    whole.push(...lines);
    if (named && (task.from_deg ?? task.to_deg) !== undefined)
      planned.push(rowsOf((await ask("POST", "plans", task)).table).map((row) => [row.x_m, row.y_m]));
    else planned.push(...lines.map((line) => firstShare(line, task.range_share)));
  }
  return { whole, planned };
}

function firstShare(line, share) {
  const steps = line.slice(1).map((point, at) => distance(point, line[at]));
  let left = share * steps.reduce((sum, step) => sum + step, 0);
  for (const [at, step] of steps.entries()) {
    if (step > left)
      return [...line.slice(0, at + 1), line[at].map((from, axis) => from + ((line[at + 1][axis] - from) * left) / step)];
    left -= step;
  }
  return line;
}
