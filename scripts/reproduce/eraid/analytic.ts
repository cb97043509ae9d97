/** The paper's worked values. They need no workload, so ours must agree to the digits printed. */
import { DRIVES, getDriveSpec } from '../../../devices/disk/drives.ts';
import { computeEnergySaving, getTransitionMs } from '../../../firmware/models/eraid/energy.ts';
import { getMm1Response } from '../../../firmware/models/queueing.ts';
import { SECOND_MS } from '../../../firmware/units.ts';
import { createFinding, createRowFactory, type Finding } from '../findings/finding.ts';

/** A window long enough that its one spin cycle is negligible. */
const CYCLES_IDEAL = 1e12;

const createRow = createRowFactory('eraid', 'arithmetic');

export function getAnalyticFindings(): Finding[] {
  const drive = getDriveSpec(DRIVES['ibm-36z15']);
  // §3.1.2 charges the active power for the whole transition.
  const joules = (ms: number): number => (drive.activeWatts * ms) / SECOND_MS;
  const power = { ...drive, spinUpJoules: joules(drive.spinUpMs), spinDownJoules: joules(drive.spinDownMs) };
  const getSaving = (asleep: number, cycles: number): number =>
    computeEnergySaving(power, {
      disks: 8,
      asleep,
      windowMs: cycles * getTransitionMs(drive),
      baseUtilisation: 0,
      utilisation: 0,
    });
  const getSavingLoss = (asleep: number, cycles: number): number =>
    getSaving(asleep, CYCLES_IDEAL) - getSaving(asleep, cycles);
  const getQueueLength = (utilisation: number): number => utilisation * getMm1Response(1, utilisation);
  return [
    createRow('greatest saving on mirrors ("around 40%")', 0.4, getSaving(4, CYCLES_IDEAL), 0.05, 'fraction'),
    createRow('saving lost at T = 6 Tw, 1 of 8 asleep', 0.022, getSavingLoss(1, 6), 0.001, 'fraction'),
    createRow('saving lost at T = 6 Tw, 4 of 8 asleep ("almost 9%")', 0.09, getSavingLoss(4, 6), 0.005, 'fraction'),
    createRow(
      'saving lost at T = 20 Tw, 4 of 8 asleep ("less than 3%")',
      0.03,
      getSavingLoss(4, 20),
      0.005,
      'fraction',
    ),
    createRow('queue length at 35% utilisation', 0.54, getQueueLength(0.35), 0.005, 'requests'),
    createRow('queue length at twice that load', 2.33, getQueueLength(0.7), 0.005, 'requests'),
  ].map((input) => createFinding(input));
}
