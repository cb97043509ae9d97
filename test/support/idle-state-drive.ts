import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createTempDirectory } from './cli.ts';

/** The drive's power in every transition, so its energy follows from its time in each state. */
const TRANSITION_WATTS = 20;

export const IDLE_STATE_DRIVE = {
  name: 'Resting',
  capacityGB: 20,
  rpm: 7200,
  averageSeekMs: 8,
  transferMBPerSecond: 100,
  power: {
    activeWatts: 10,
    idleWatts: 7,
    standbyWatts: 1,
    spinUpSeconds: 10,
    spinUpJoules: 200,
    spinDownSeconds: 2,
    spinDownJoules: 40,
  },
  idleStates: [
    { name: 'idle_a', watts: 6, recoverySeconds: 0.05, recoveryJoules: 1, timerSeconds: 1 },
    { name: 'idle_b', watts: 5, recoverySeconds: 0.5, recoveryJoules: 10, timerSeconds: 10 },
    { name: 'idle_c', watts: 3, recoverySeconds: 3, recoveryJoules: 60, timerSeconds: 60 },
  ],
  standbyTimerSeconds: 300,
};

/** Writes the profile to a temporary file, and returns its path. */
export function writeIdleStateDrive(overrides = {}) {
  const path = join(createTempDirectory(), 'resting.json');
  writeFileSync(path, JSON.stringify({ ...IDLE_STATE_DRIVE, ...overrides }));
  return path;
}

/** The energy that a disk of this drive must have used, given its time in each state. */
export function computeExpectedJoules({ seconds, idleSeconds }) {
  const { power, idleStates } = IDLE_STATE_DRIVE;
  const saved = idleStates.reduce((sum, { name, watts }) => sum + idleSeconds[name] * (power.idleWatts - watts), 0);
  return (
    seconds.active * power.activeWatts +
    (seconds.idle * power.idleWatts - saved) +
    (seconds.standby + (seconds.failed ?? 0)) * power.standbyWatts +
    seconds.transition * TRANSITION_WATTS
  );
}
