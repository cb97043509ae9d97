import { randomInt } from 'node:crypto';
import { VirtualClock } from '../../../devices/clock/virtual.ts';
import { WallClock } from '../../../devices/clock/wall.ts';
import { allocateAligned } from '../../../devices/native.ts';
import { PENDING_LINES_MAX } from '../../../firmware/cache/destage.ts';
import {
  createClosedLoopBaselineFactory,
  createOpenLoopBaseline,
} from '../../../firmware/controller/baseline-factories.ts';
import { Controller } from '../../../firmware/controller/controller.ts';
import { mountArray, pollUntil, type StoredController, unmountArray } from '../../../firmware/controller/mount.ts';
import { InputError } from '../../../firmware/errors.ts';
import { appendRun, isDescendant } from '../../../firmware/persistence/history.ts';
import { MemberFault, MemberMedium } from '../../../firmware/persistence/member-medium.ts';
import { getMemberFileBytes } from '../../../firmware/persistence/metadata.ts';
import type { Decision, Policy } from '../../../firmware/policy/policy.ts';
import { MediumError } from '../../../firmware/ports.ts';
import type { Examination, ValidNvram } from '../../../firmware/recovery/examine.ts';
import { MINUTE_MS, SECOND_MS } from '../../../firmware/units.ts';
import { type ArrayPlan, createDiskFactory, createIsolatedDiskFactory } from '../../options/array.ts';
import { warn } from '../../report/terminal.ts';
import type { ArrayDirectory } from '../files/directory.ts';
import { GuardedFile, GuardedNvram } from '../files/guard.ts';
import { type ArrayManifest, getSuperblockDescription } from '../files/manifest.ts';
import { addSpare, replaceMember } from '../files/new-member.ts';
import { restorePolicyState, savePolicyState } from '../files/policy-state.ts';
import { describeMemberProblem } from '../files/problems.ts';
import { checkStartable, type StartOptions } from './startup-checks.ts';

const HOST = { closedLoop: true, processes: null };
/** The time scale during a stop, when nothing is measured any more. */
const STOPPING_SCALE = 2000;

/** Fetching checksums is fast compared with a modelled access, and the baseline simulations need the memory. */
const TIMED_CHECKSUM_CACHE_PAGES = 512;

/** Wall-clock intervals for checking the files and for saving the policy's state. */
const FILE_CHECK_INTERVAL_MS = SECOND_MS / 2;
const STATE_SAVE_INTERVAL_MS = 5 * MINUTE_MS;

/** What `status` adds about the files. */
export interface FilesStatus {
  readonly format: number;
  readonly readOnly: boolean;
  /** Not yet used. */
  readonly spares: number;
}

export interface RunOptions extends StartOptions {
  readonly plan: ArrayPlan;
  createPolicy(): Policy;
  readonly timing: boolean;
  readonly timeScale: number;
  readonly spares?: number;
  /** The policy starts from the state saved in the last run. */
  readonly restoresState?: boolean;
}

/** Throws if the policy cannot run this array. It touches no file. */
export function checkPolicy({ plan, createPolicy }: RunOptions): void {
  const clock = new VirtualClock();
  new Controller({
    clock,
    ...plan,
    createDisk: createDiskFactory(plan, clock),
    media: null,
    policy: createPolicy(),
    host: HOST,
    createBaseline: createOpenLoopBaseline,
  });
}

/** A stored array, recovered and running on the wall clock. The caller holds its lock. */
export class LiveArray {
  decision: Decision | null = null;
  /** What `status` adds about the host port. */
  getPortStatus: () => { uri?: string; connections?: number } = () => ({});
  controller!: StoredController;
  readonly clock: WallClock;
  readonly policy: Policy;
  private examination!: Examination;
  private readonly replaced = new Set<number>();
  private readonly epoch = randomInt(2 ** 32);
  private readonly guards = new Map<number, GuardedFile>();
  private readonly timers: NodeJS.Timeout[] = [];
  private spares: number;
  private spareProblem: string | null = null;
  private drained: Promise<boolean> | null = null;
  private readonly directory: ArrayDirectory;
  manifest: ArrayManifest;
  readonly runOptions: RunOptions;

  private constructor(directory: ArrayDirectory, manifest: ArrayManifest, runOptions: RunOptions) {
    this.directory = directory;
    this.manifest = manifest;
    this.runOptions = runOptions;
    this.clock = new WallClock(runOptions.timeScale);
    this.clock.needsPrecision = (): boolean => (this.controller?.load.outstanding ?? 0) > 0;
    this.policy = runOptions.createPolicy();
    this.spares = runOptions.spares ?? 0;
  }

  static async open(directory: ArrayDirectory, manifest: ArrayManifest, runOptions: RunOptions): Promise<LiveArray> {
    const array = new LiveArray(directory, manifest, runOptions);
    try {
      await array.recover();
      return array;
    } catch (error) {
      array.release();
      if (!(error instanceof MediumError)) throw error;
      const hint = error.kind === 'no-space' ? 'free some space on the host disk' : 'fix that';
      throw new InputError(`cannot recover the array (${error.message}); nothing is lost: ${hint}, and try again`);
    }
  }

  get filesStatus(): FilesStatus {
    return { format: this.manifest.version, readOnly: this.runOptions.readOnly ?? false, spares: this.spares };
  }

  getWarnings(): string[] {
    const { unprotected } = this.controller.store;
    return [unprotected, this.spareProblem, this.directory.manifestProblem].filter((warning) => warning !== null);
  }

  getDiskProblem(disk: number): string | null {
    const guard = this.guards.get(disk);
    if (guard?.externalChange) return guard.message;
    return this.replaced.has(disk) ? null : describeMemberProblem(this.examination, disk);
  }

  /** Resolves early if the array can no longer write. */
  waitUntil(predicate: () => boolean): Promise<void> {
    return new Promise((resolve) => pollUntil(this.controller, predicate, resolve));
  }

  /** Lets in-flight requests finish at once. */
  speedUpClock(): void {
    this.clock.setScale(Math.max(STOPPING_SCALE, this.runOptions.timeScale));
  }

  /** Returns whether the members hold every write. If not, the NVRAM still has the rest. */
  async close(): Promise<boolean> {
    this.clock.run();
    if (this.runOptions.readOnly) {
      this.release();
      return this.examination.clean;
    }
    savePolicyState(this.directory.handle, this.policy);
    const drained = this.drain();
    this.speedUpClock();
    const clean = await drained;
    this.release();
    return clean;
  }

  private drain(): Promise<boolean> {
    this.drained ??= new Promise((resolve) => unmountArray(this.controller, resolve));
    return this.drained;
  }

  private release(): void {
    for (const timer of this.timers) clearInterval(timer);
    this.clock.stop();
    this.directory.close();
  }

  private async recover(): Promise<void> {
    const { directory, clock, policy } = this;
    const { plan, timing, timeScale, readOnly, restoresState } = this.runOptions;
    const { stored, examination, manifest } = await checkStartable(directory, this.manifest, this.runOptions);
    this.examination = examination;
    this.manifest = manifest;
    if (restoresState) restorePolicyState(directory.handle, policy, timeScale);

    const { members } = this.examination;
    const nvram = this.examination.nvram as ValidNvram;
    for (const disk of members.keys())
      if (members[disk].problem) warn(`${this.getDiskProblem(disk)}, so disk ${disk} has failed`);
    if (nvram.end.torn)
      warn('the journal ends in a write that a crash cut short; it had not been flushed, and is dropped');
    const settings = timing
      ? plan.settings
      : { ...plan.settings, linkOverheadMs: 0, linkBytesPerMs: Number.POSITIVE_INFINITY };
    const onDecision = (_window: number, decision: Decision): void => {
      this.decision = decision;
    };
    const setup = {
      clock,
      geometry: plan.geometry,
      settings,
      createDisk: createDiskFactory(plan, clock, timing),
      allocatePayload: allocateAligned,
      createBaseline: timing
        ? createClosedLoopBaselineFactory(createIsolatedDiskFactory(plan))
        : createOpenLoopBaseline,
      policy,
      host: HOST,
      onDecision,
    };
    const leadLines = timing ? PENDING_LINES_MAX * Math.max(1, timeScale) : Number.POSITIVE_INFINITY;
    const store = {
      layout: this.examination.layout,
      nvram,
      members,
      epoch: this.epoch,
      description: getSuperblockDescription(manifest),
      readOnly,
      leadLines,
      ...(timing && { checksumCachePages: TIMED_CHECKSUM_CACHE_PAGES }),
      calendarMs: Date.now,
      onNotice: warn,
    };
    this.controller = await new Promise((resolve, reject) => {
      mountArray(setup, store, (result) => (result instanceof Error ? reject(result) : resolve(result)));
    });
    for (const [disk, file] of stored.members.entries()) {
      if (file instanceof GuardedFile && !members[disk].problem) this.guards.set(disk, file);
    }
    if (stored.nvram instanceof GuardedNvram) this.startMonitoring(stored.nvram);
  }

  private startMonitoring(nvram: GuardedNvram): void {
    nvram.onExternalChange = (): void => {
      const { store } = this.controller;
      const reason = `${nvram.message}; the cache is written out, and writes and FLUSH are refused until a restart`;
      store.dispatch({ type: 'nvram-loss', reason });
      warn(reason);
      this.clock.createTimer(() => void this.drain()).at(this.clock.nowMs);
    };
    if (nvram.externalChange) nvram.onExternalChange();
    this.timers.push(
      setInterval(() => this.checkFiles(nvram), FILE_CHECK_INTERVAL_MS).unref(),
      setInterval(() => savePolicyState(this.directory.handle, this.policy), STATE_SAVE_INTERVAL_MS).unref(),
    );
    this.useSpares();
  }

  /** An idle array makes no access that would detect an external change. */
  private checkFiles(nvram: GuardedNvram): void {
    this.clock.run();
    nvram.detectChange();
    for (const [disk, guard] of this.guards) {
      if (this.controller.members[disk].health === 'failed') continue;
      guard.detectChange();
      if (guard.externalChange)
        this.controller.store.fault(new MemberFault(disk, new MediumError('io', guard.message)));
    }
    this.useSpares();
  }

  useSpares(): void {
    const { members, health, store } = this.controller;
    if (health.lost || health.suspended || store.writeErrorStatus === 'io-error') return;
    for (const { index, health } of members) {
      if (health !== 'failed' || this.spares === 0) continue;
      try {
        this.replace(index, addSpare);
        this.spares--;
        this.spareProblem = null;
        warn(`a spare replaces disk ${index}, and is being rebuilt; spares left: ${this.spares}`);
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        if (this.spareProblem === null) warn(`no spare for disk ${index} yet: ${error.message}`);
        this.spareProblem = `no spare for disk ${index} yet: ${error.message}`;
      }
    }
  }

  /** Returns a warning if the old file was kept. */
  replace(disk: number, createMember = replaceMember): string | null {
    const { controller, directory, examination } = this;
    controller.health.checkReplaceable(controller.getMember(disk));
    const now = { generation: Number.POSITIVE_INFINITY, history: appendRun(examination, this.epoch) };
    const diverged = !this.replaced.has(disk) && examination.members[disk].problem === 'diverged';
    try {
      const { medium, warning } = createMember(directory, {
        id: this.manifest.id,
        disk,
        bytes: getMemberFileBytes(controller.geometry),
        isOwn: (superblock) =>
          !diverged && (isDescendant(now, superblock) ?? examination.quorum?.disks.includes(disk)) === true,
      });
      this.guards.set(disk, medium);
      this.replaced.add(disk);
      controller.replace(disk, new MemberMedium(disk, medium));
      return warning;
    } catch (error) {
      if (!(error instanceof MediumError || 'syscall' in (error as Error))) throw error;
      throw new InputError(`cannot make the new disk: ${(error as Error).message}`);
    }
  }
}
