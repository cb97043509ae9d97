import { VirtualClock } from '../../../devices/clock/virtual.ts';
import { FaultyHost, FaultyMedium } from '../../../devices/media/faulty.ts';
import { createOpenLoopBaseline } from '../../../firmware/controller/baseline-factories.ts';
import { mountArray, unmountArray } from '../../../firmware/controller/mount.ts';
import { MemberMedium } from '../../../firmware/persistence/member-medium.ts';
import { getMemberFileBytes, NvramLayout } from '../../../firmware/persistence/metadata.ts';
import { createAlwaysOn } from '../../../firmware/policy/always-on.ts';
import { Random } from '../../../firmware/random.ts';
import { formatArray, replaceNvram, reserveHeader } from '../../../firmware/recovery/create.ts';
import { examineArray } from '../../../firmware/recovery/examine.ts';
import { createDiskFactory, resolveArray } from '../../../scripts/options/array.ts';

const TIMEOUT_MS = 3 * 86_400_000;
const EVENTS_AT_ONCE_MAX = 50_000;

/** Events that schedule each other with no delay would hang a server, and must not hang a test. */
class LivelockDetectingClock extends VirtualClock {
  seenMs = -1;
  events = 0;

  fire(timer) {
    this.events = this.nowMs === this.seenMs ? this.events + 1 : 0;
    this.seenMs = this.nowMs;
    if (this.events > EVENTS_AT_ONCE_MAX) throw new Error('livelock: events keep firing while nowMs does not advance');
    super.fire(timer);
  }
}

/** A stored array on faulty media and a virtual clock, which can be crashed and started again. */
export class StoredArrayFixture {
  controller = null;
  notices = [];
  calendarMs = 0;
  checksumCachePages = undefined;

  static async create(options, seed = 1) {
    return new StoredArrayFixture(
      await resolveArray({ diskSize: '1MiB', chunk: '16KiB', nvram: '1MiB', ...options }),
      seed,
    );
  }

  constructor(plan, seed) {
    this.plan = plan;
    this.geometry = plan.geometry;
    this.id = `array-${seed}`;
    this.layout = new NvramLayout(plan.geometry, plan.settings.nvramBytes);
    this.host = new FaultyHost(new VirtualClock(), new Random(seed, 2));
    this.nvram = this.createBlankMedium(this.layout.totalBytes);
    this.members = Array.from({ length: plan.geometry.layout.disks }, () =>
      this.createBlankMedium(getMemberFileBytes(plan.geometry)),
    );
    formatArray(this, this.nvram, this.members);
    for (const medium of this.media) medium.markDurable();
  }

  get clock() {
    return this.host.clock;
  }

  get media() {
    return [this.nvram, ...this.members].filter((medium) => typeof medium !== 'string');
  }

  createBlankMedium(bytes) {
    return new FaultyMedium(this.host, bytes);
  }

  /** A copy of the stopped array, on its own host. */
  fork() {
    const host = new FaultyHost(new VirtualClock(), this.host.random);
    const [nvram, ...members] = [this.nvram, ...this.members].map((medium) => medium.copy(host));
    return Object.assign(Object.create(StoredArrayFixture.prototype), this, {
      host,
      nvram,
      members,
      controller: null,
      notices: [],
    });
  }

  examineArray() {
    return examineArray(this);
  }

  /** Discards the previous controller, as `kill -9` would. */
  start(policy = createAlwaysOn(), timing = true) {
    const { plan, layout, host } = this;
    this.calendarMs += this.clock.nowMs;
    this.controller = null;
    const clock = new LivelockDetectingClock();
    host.clock = clock;
    const { nvram, members } = this.examineArray();
    if (typeof nvram === 'string') throw new Error(`the NVRAM is ${nvram}`);
    const setup = { clock, ...plan, createDisk: createDiskFactory(plan, clock, timing), policy };
    const store = {
      layout,
      nvram,
      members,
      epoch: host.random.uint32(),
      checksumCachePages: this.checksumCachePages,
      leadLines: timing ? 32 : Infinity,
      calendarMs: () => this.calendarMs + clock.nowMs,
      onNotice: (notice) => this.notices.push(notice),
    };
    const result = this.runUntilDone((done) =>
      mountArray(
        { createBaseline: createOpenLoopBaseline, ...setup, host: { closedLoop: true, processes: null } },
        store,
        done,
      ),
    );
    if (result instanceof Error) throw result;
    this.controller = result;
    return result;
  }

  stop() {
    return this.runUntilDone((done) => unmountArray(this.controller, done));
  }

  cutPower() {
    for (const medium of this.media) medium.cutPower();
  }

  recreateNvram() {
    const examination = this.examineArray();
    this.nvram = this.createBlankMedium(this.layout.totalBytes);
    replaceNvram(this, this.nvram, examination);
    this.nvram.markDurable();
  }

  replace(disk) {
    const medium = this.createBlankMedium(getMemberFileBytes(this.geometry));
    this.members[disk] = medium;
    reserveHeader(medium);
    this.controller.replace(disk, new MemberMedium(disk, medium));
  }

  runWhile(predicate) {
    const deadlineMs = this.clock.nowMs + TIMEOUT_MS;
    while (predicate()) if (!this.clock.step() || this.clock.nowMs > deadlineMs) throw new Error('the array is stuck');
  }

  runUntilDone(begin) {
    const results = [];
    begin((result) => results.push(result));
    this.runWhile(() => results.length === 0);
    return results[0];
  }

  advanceTime(ms) {
    this.clock.runUntil(this.clock.nowMs + ms);
  }

  submit(write, sector, data, done) {
    this.controller.submit({ write, sector, sectors: data.length / 512, data, arrivalMs: this.clock.nowMs, done });
  }

  /** Returns the status. */
  write(sector, sectors, byte) {
    return this.runUntilDone((done) => this.submit(true, sector, new Uint8Array(sectors * 512).fill(byte), done));
  }

  /** The distinct bytes in the range, or the status if it is not `ok`. */
  read(sector, sectors) {
    const data = new Uint8Array(sectors * 512);
    const status = this.runUntilDone((done) => this.submit(false, sector, data, done));
    return status === 'ok' ? [...new Set(data)] : status;
  }

  flush() {
    return this.runUntilDone((done) => this.controller.store.flush(done));
  }

  scrub(repair = false) {
    return this.runUntilDone((done) => this.controller.health.startScrub({ repair, full: true }, done));
  }
}
