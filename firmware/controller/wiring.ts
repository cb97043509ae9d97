import { JournalModel } from '../baseline/journal-model.ts';
import { Committer } from '../cache/commit.ts';
import { DeferralRate } from '../cache/deferral-rate.ts';
import { DeferredWriteLimiter } from '../cache/deferred-write-limiter.ts';
import { Destager } from '../cache/destage.ts';
import { LogAllocator } from '../cache/log-allocator.ts';
import { MemberWriteQueue } from '../cache/member-write-queue.ts';
import { Nvram } from '../cache/nvram.ts';
import { ReadAhead } from '../cache/read-ahead.ts';
import { ReadCache } from '../cache/read-cache.ts';
import { StripeBytes } from '../cache/stripe-bytes.ts';
import { WriteOffloader } from '../cache/write-offloader.ts';
import type { Settings } from '../config.ts';
import { assert } from '../errors.ts';
import type { Geometry } from '../layout/geometry.ts';
import { LineList } from '../lines/line-list.ts';
import { ArrayHealthState } from '../members/array-health-state.ts';
import { getWakeMs, Member } from '../members/member.ts';
import { Ops } from '../members/ops.ts';
import { PowerManager } from '../members/power.ts';
import { Waker } from '../members/waker.ts';
import type { AllocationMap } from '../persistence/allocation.ts';
import { Store, type StoreOptions } from '../persistence/store.ts';
import { Trimmer } from '../persistence/trim/trimmer.ts';
import { type Allocator, allocateUnaligned, type Clock, type Disk, type Medium } from '../ports.ts';
import { type HealthDependencies, HealthManager } from '../recovery/health.ts';
import { PartialStripeTrim } from '../recovery/partial-stripe-trim.ts';
import { ReadRepair } from '../recovery/read-repair.ts';
import { Rebuild } from '../recovery/rebuild.ts';
import { recoverArray } from '../recovery/recover.ts';
import { Scrub } from '../recovery/scrub.ts';
import { SECTOR_BYTES } from '../units.ts';
import { Acknowledger } from './acknowledger.ts';
import { HostLink } from './host-link.ts';
import { ReadPlanner } from './read-planner.ts';
import { Reader } from './reader.ts';
import { WriteThrough } from './write-through.ts';
import { Writer } from './writer.ts';

export interface WiringSetup {
  readonly clock: Clock;
  readonly geometry: Geometry;
  readonly settings: Settings;
  /** Called once for each member, and again for each member of a baseline simulation. */
  createDisk(index: number): Disk;
  /** One for each member; null for a run without payload. */
  readonly media: readonly (Medium | null)[] | null;
  readonly allocatePayload?: Allocator;
  /** For a stored array. `mountArray` sets it. */
  readonly store?: StoreOptions;
  /** For the baseline of a stored array: the duration of that array's latest journal flush. */
  readonly flushMs?: () => number;
}

/** The components that `Controller` calls directly. */
export interface Components {
  readonly members: readonly Member[];
  readonly groups: readonly (readonly Member[])[];
  readonly nvram: Nvram;
  readonly link: HostLink;
  readonly reader: Reader;
  readonly writer: Writer;
  readonly trimmer: Trimmer | null;
  readonly writeQueue: MemberWriteQueue;
  readonly offloader: WriteOffloader;
  readonly writeLimiter: DeferredWriteLimiter;
  readonly power: PowerManager;
  readonly health: HealthManager;
  readonly allocation: AllocationMap | null;
  readonly store: Store | null;
}

function createGroups(
  { clock, geometry: { layout }, settings, createDisk, media }: WiringSetup,
  nvram: Nvram,
): Member[][] {
  return Array.from({ length: layout.groups }, (_, group) =>
    Array.from({ length: layout.width }, (_, slot) => {
      const index = layout.diskOf(group, 0, slot);
      const pending = new LineList(nvram.pending.lines);
      return new Member(index, group, createDisk(index), media?.[index] ?? null, pending, clock, settings);
    }),
  );
}

/**
 * Creates the components bottom-up, and recovers a stored array. A component receives the earlier ones that it uses. It
 * reaches a later one only through a callback, which its constructor must not call.
 */
export function createComponents(
  setup: WiringSetup,
  sharedAllocationMap: AllocationMap | null,
  onFailed: (member: Member) => void,
): Components {
  const { clock, geometry, settings, allocatePayload = allocateUnaligned } = setup;
  const refreshPower = (member: Member): void => power.refresh(member);
  const onProgress = (group: number): void => destager.resume(group);
  const onSpaceAvailable = (): void => writer.resume();
  const resumeWrites = (): void => {
    trimmer?.resume();
    for (let group = 0; group < groups.length; group++) {
      writeQueue.dispatchGroupWrites(group);
      destager.resume(group);
    }
  };

  const nvram = new Nvram(settings.nvramBytes, geometry, setup.media && allocatePayload);
  const groups = createGroups(setup, nvram);
  const members = groups.flat().sort((a, b) => a.index - b.index);
  const healthState = new ArrayHealthState(groups, geometry.layout.width - geometry.layout.dataWidth);
  const ops = new Ops((member) => power.onIdle(member));

  const dropMember = (member: Member): void => health.drop(member);
  const store = setup.store
    ? new Store(
        { clock, geometry, members, groups, nvram, condition: healthState, refreshPower, dropMember, resumeWrites },
        setup.store,
      )
    : null;
  const allocation = store?.allocation ?? sharedAllocationMap;

  const readCache = new ReadCache(settings.readCacheBytes, geometry.lineSectors, allocatePayload);
  const hasChecksums = store !== null;
  const stripeBytes = nvram.hasPayload ? new StripeBytes({ geometry, nvram, hasChecksums }) : null;
  const readRepair =
    store && stripeBytes ? new ReadRepair({ geometry, members, groups, nvram, ops, stripeBytes, store }) : null;
  const link = new HostLink({ clock, settings, readCache });
  const { load } = link;
  const completions = store ? new Acknowledger({ clock, link, store }) : link;
  const holdTimeouts = (untilMs: number): void => power.holdTimeouts(untilMs);
  const waker = new Waker({ clock, layout: geometry.layout, groups, holdTimeouts });
  const enqueueWrite: MemberWriteQueue['enqueueWrite'] = (...args) => writeQueue.enqueueWrite(...args);
  const writeThrough = settings.writeThrough
    ? new WriteThrough({
        settings,
        geometry,
        members,
        nvram,
        healthState,
        ops,
        enqueueWrite,
        waker,
        store,
        completions,
        refreshPower,
      })
    : null;
  const deferralRate = new DeferralRate(clock, getWakeMs(members[0].disk.spec));
  const { flushMs } = setup;
  const writeQueue: MemberWriteQueue = new MemberWriteQueue({
    geometry,
    groups,
    nvram,
    ops: writeThrough ?? ops,
    deferralRate,
    store: flushMs ? new JournalModel({ clock, lines: nvram.pending.lines, flushMs, resumeWrites }) : store,
    onProgress,
    drainLog: (member) => offloader.drain(member),
    onDeferred: (): void => {
      offloader.offload();
      writeLimiter.checkCapacity();
    },
  });
  const logAllocator = new LogAllocator({ geometry, groups, healthState, refreshPower });
  const onLogLost = (ownerDisk: Member): void => health.handleLogLoss(ownerDisk);
  const offloader = new WriteOffloader({
    geometry,
    members,
    nvram,
    logAllocator,
    ops,
    writeQueue,
    store,
    onLogLost,
    onProgress,
  });
  const writeLimiter = new DeferredWriteLimiter({ members, nvram, deferralRate, writeQueue, offloader });
  const committer = new Committer({
    geometry,
    groups,
    nvram,
    healthState,
    stripeBytes: readRepair ?? stripeBytes,
    writeQueue: writeThrough ?? writeQueue,
    store,
  });
  const destager: Destager = new Destager({
    clock,
    settings: writeThrough ? { ...settings, destageAgeMs: 0 } : settings,
    geometry,
    members,
    groups,
    nvram,
    healthState,
    ops: writeThrough ?? ops,
    writeQueue,
    writeLimiter,
    committer,
    store,
    onSpaceAvailable,
    isHostStalled: () => writer.stalled,
  });
  const power: PowerManager = new PowerManager({
    clock,
    members,
    healthState,
    writeQueue,
    writeLimiter,
    writeThrough,
    onProgress,
  });

  const writer = new Writer({
    geometry,
    nvram,
    load,
    healthState,
    readCache,
    destager,
    store,
    completions,
    writeThrough,
  });
  const planner = new ReadPlanner({
    settings,
    geometry,
    members,
    groups,
    nvram,
    ops,
    stripeBytes,
    readRepair,
    store,
    waker,
  });
  const { lineSectors } = geometry;
  const readsAhead = settings.readAheadBytes !== 0 && settings.readCacheBytes >= lineSectors * SECTOR_BYTES;
  const readAhead = readsAhead ? new ReadAhead({ settings, lineSectors, drive: members[0].disk.spec }) : null;
  const reader = new Reader({ geometry, nvram, readCache, readAhead, planner, load });

  const trimmer: Trimmer | null =
    store &&
    readRepair &&
    new Trimmer({
      clock,
      geometry,
      members,
      groups,
      nvram,
      condition: healthState,
      readCache,
      destager,
      writeQueue,
      offloader,
      store,
      refreshPower,
      partialStripeTrim: new PartialStripeTrim({
        geometry,
        members,
        nvram,
        readCache,
        destager,
        writeQueue,
        readRepair,
        store,
      }),
      onBypassed: (member, { from, to }) => writeThrough?.bypass(member, from, to),
    });

  const createRebuild: HealthDependencies['createRebuild'] = (member, onDone) =>
    new Rebuild(
      {
        clock,
        settings,
        geometry,
        members,
        groups,
        nvram,
        condition: healthState,
        ops,
        stripeBytes,
        readRepair,
        allocation,
        store,
      },
      member,
      onDone,
    );
  const createScrub: HealthDependencies['createScrub'] = (options, onEnd) => {
    assert(store && readRepair, 'only a stored array is scrubbed');
    return new Scrub(
      { clock, geometry, members, groups, nvram, ops, readRepair, readCache, writeQueue, writeLimiter, store },
      options,
      onEnd,
    );
  };
  const health = new HealthManager({
    members,
    groups,
    condition: healthState,
    power,
    writeQueue,
    offloader,
    hosts: logAllocator,
    store,
    createRebuild,
    createScrub,
    onFailed,
    onSpaceAvailable,
  });

  if (store && trimmer && setup.store)
    recoverArray(
      { clock, geometry, members, groups, nvram, destager, writeQueue, health, trimmer, store },
      setup.store,
    );
  return {
    members,
    groups,
    nvram,
    link,
    reader,
    writer,
    trimmer,
    writeQueue,
    writeLimiter,
    offloader,
    power,
    health,
    allocation,
    store,
  };
}
