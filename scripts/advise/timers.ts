/** The commands that set real drives' timers to the simulated ones. They are printed, and never run. */
import { type DriveSpec, type IdleTimers, STANDBY_TIMER } from '../../firmware/ports.ts';
import { formatDuration } from '../../firmware/quantities.ts';
import { MINUTE_MS, SECOND_MS } from '../../firmware/units.ts';

/** hdparm(8), `-S`: 1 to 240 count steps of 5 s, 241 to 251 are 1 to 11 half hours, and 252 and 255 are fixed times. */
export const HDPARM_STEP_MS = 5 * SECOND_MS;
const HDPARM_CODES = new Map<number, number>([
  ...Array.from({ length: 240 }, (_, index) => [(index + 1) * HDPARM_STEP_MS, index + 1] as const),
  ...Array.from({ length: 11 }, (_, index) => [(index + 1) * 30 * MINUTE_MS, index + 241] as const),
  [21 * MINUTE_MS, 252],
  [21 * MINUTE_MS + 15 * SECOND_MS, 255],
]);
/** Advanced Power Management has timers of its own, which would override the others. */
const DISABLE_APM = '-B 255';

/** openSeaChest_PowerControl(8) has an option for each. ATA sends a timer as 16 bits, in steps of 100 ms. */
const EPC_STATES = ['idle_a', 'idle_b', 'idle_c'];
const EPC_STEP_MS = 100;
const EPC_TIMER_MS_MAX = 0xffff * EPC_STEP_MS;

/** The major numbers of SCSI disks, each with 16 disks of 16 minor numbers. */
const SD_MAJORS = [8, 65, 66, 67, 68, 69, 70, 71, 128, 129, 130, 131, 132, 133, 134, 135];
const SD_MINORS = 16;

export interface DiskTimers {
  /** Its name under `/dev`, or a placeholder. */
  readonly kernelName: string;
  readonly drive: Pick<DriveSpec, 'idleStates'>;
  readonly timersMs: IdleTimers;
}

export interface TimerCommands {
  /** The last is the `hd-idle` line, if any disk has a standby timer. */
  readonly timers: readonly string[];
  /** They write udev rules for the settings that a drive loses at a power cycle. */
  readonly persist: readonly string[];
  readonly warnings: readonly string[];
}

function formatDriveLetters(index: number): string {
  return (index < 26 ? '' : formatDriveLetters(Math.floor(index / 26) - 1)) + String.fromCharCode(97 + (index % 26));
}

/** Returns the kernel's name of a traced device such as `8_16`, or null unless it is a whole SCSI or SATA disk. */
export function getKernelName(device: string): string | null {
  const [, name, major, minor] = /(?:^|:|\/dev\/)(?:(sd[a-z]{1,3})|(\d+)_(\d{1,3}))$/.exec(device) ?? [];
  if (name) return name;
  const majorIndex = SD_MAJORS.indexOf(Number(major));
  const offset = Number(minor) / SD_MINORS;
  if (majorIndex < 0 || !Number.isInteger(offset) || offset >= SD_MINORS) return null;
  return `sd${formatDriveLetters(majorIndex * SD_MINORS + offset)}`;
}

function isEpcTimer(ms: number): boolean {
  return ms >= EPC_STEP_MS && ms <= EPC_TIMER_MS_MAX && ms % EPC_STEP_MS === 0;
}

/** Rounds off the error of parsing a decimal time. Returns null for a timer that never expires. */
function getTimerMs({ timersMs }: DiskTimers, state: string): number | null {
  return Number.isFinite(timersMs[state]) ? Number(timersMs[state].toFixed(6)) : null;
}

/** Every state gets a value, since a factory timer that stayed on was not simulated. */
function formatEpcCommands(disk: DiskTimers): string[] {
  const options = [...disk.drive.idleStates.map(({ name }) => name), STANDBY_TIMER].map((state) => {
    const ms = getTimerMs(disk, state);
    return `--${state} ${ms !== null && isEpcTimer(ms) ? `${ms}ms` : 'disable'}`;
  });
  return ['--EPCfeature enable', options.join(' ')].map(
    (args) => `openSeaChest_PowerControl -d /dev/${disk.kernelName} ${args}`,
  );
}

/** Matches the serial number, since the kernel's name may change at the next boot. */
function formatUdevCommand(kernelName: string, hdparmOptions: string): string {
  const rule = `ACTION=="add", ENV{DEVTYPE}=="disk", ENV{ID_SERIAL}=="%s", RUN+="%s ${hdparmOptions} $devnode"`;
  return (
    `id=$(udevadm info /dev/${kernelName} | sed -n 's/^E: ID_SERIAL=//p') && [ -n "$id" ] && ` +
    `printf '${rule}\\n' "$id" "$(command -v hdparm)" > "/etc/udev/rules.d/99-eraid-$id.rules"`
  );
}

/** Returns why no tool can set the timers of `disk`, or null. */
function findUnsupportedTimer(disk: DiskTimers): string | null {
  for (const { name } of disk.drive.idleStates) {
    const ms = getTimerMs(disk, name);
    if (!EPC_STATES.includes(name)) return `the tools know no idle state "${name}", only ${EPC_STATES.join(', ')}`;
    if (ms !== null && !isEpcTimer(ms))
      return `${name} is ${ms} ms, and must be a multiple of ${EPC_STEP_MS} ms from that to ${EPC_TIMER_MS_MAX} ms`;
  }
  const standbyMs = getTimerMs(disk, STANDBY_TIMER);
  if (standbyMs === null || (standbyMs > 0 && standbyMs % SECOND_MS === 0)) return null;
  return `the standby timer is ${standbyMs} ms, and must be a positive number of whole seconds`;
}

/** No timer is rounded: where the tools cannot set what was simulated, there is a warning instead of commands. */
export function formatTimerCommands(disks: readonly DiskTimers[]): TimerCommands {
  const reason = disks.map(findUnsupportedTimer).find(Boolean);
  if (reason)
    return {
      timers: [],
      persist: [],
      warnings: [`no drive command is printed for this --timeout or --idle-timers: ${reason}`],
    };
  const [timers, persist, warnings, hdIdleOptions]: string[][] = [[], [], [], []];
  for (const disk of disks) {
    const { kernelName } = disk;
    const standbyMs = getTimerMs(disk, STANDBY_TIMER);
    const hasEpc = disk.drive.idleStates.length > 0;
    const usesEpcTimer = hasEpc && (standbyMs === null || isEpcTimer(standbyMs));
    const code = standbyMs === null ? 0 : HDPARM_CODES.get(standbyMs);
    // On a drive with EPC, -S overwrites standby_z, so it must come after openSeaChest.
    const standbyOption = usesEpcTimer ? null : `-S ${code ?? 0}`;
    timers.push(`hdparm ${DISABLE_APM} /dev/${kernelName}`, ...(hasEpc ? formatEpcCommands(disk) : []));
    if (standbyOption) timers.push(`hdparm ${standbyOption} /dev/${kernelName}`);
    persist.push(formatUdevCommand(kernelName, [DISABLE_APM, standbyOption ?? []].flat().join(' ')));
    if (standbyMs === null) continue;
    hdIdleOptions.push(`-a ${kernelName} -i ${standbyMs / SECOND_MS}`);
    if (!usesEpcTimer && code === undefined)
      warnings.push(`${kernelName} needs hd-idle: a drive has no standby timer of ${formatDuration(standbyMs)}`);
  }
  if (hdIdleOptions.length > 0) timers.push(`hd-idle -i 0 ${hdIdleOptions.join(' ')}`);
  return { timers, persist, warnings };
}
