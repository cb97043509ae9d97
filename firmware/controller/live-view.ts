/** Read-only views of live objects. The getters are own properties, so `{ ...view }` takes a snapshot. */
import type { DiskView, Load } from '../policy/policy.ts';

export function createLoadView(load: Load): Load {
  return {
    get reads() {
      return load.reads;
    },
    get writes() {
      return load.writes;
    },
    get readBytes() {
      return load.readBytes;
    },
    get writeBytes() {
      return load.writeBytes;
    },
    get readMisses() {
      return load.readMisses;
    },
    get prefetches() {
      return load.prefetches;
    },
    get dirtiedBytes() {
      return load.dirtiedBytes;
    },
    get completed() {
      return load.completed;
    },
    get responseMs() {
      return load.responseMs;
    },
    get residenceMs() {
      return load.residenceMs;
    },
    get outstanding() {
      return load.outstanding;
    },
    get peakOutstanding() {
      return load.peakOutstanding;
    },
  };
}

export function createDiskView(disk: DiskView): DiskView {
  return {
    get index() {
      return disk.index;
    },
    get group() {
      return disk.group;
    },
    get mode() {
      return disk.mode;
    },
    get power() {
      return disk.power;
    },
    get idleState() {
      return disk.idleState;
    },
    get healthy() {
      return disk.healthy;
    },
    get homeReads() {
      return disk.homeReads;
    },
    get writes() {
      return disk.writes;
    },
    get writeBytes() {
      return disk.writeBytes;
    },
    get opsDone() {
      return disk.opsDone;
    },
    get busyMs() {
      return disk.busyMs;
    },
    get queued() {
      return disk.queued;
    },
    get readsQueued() {
      return disk.readsQueued;
    },
    get owedBytes() {
      return disk.owedBytes;
    },
    get loggedBytes() {
      return disk.loggedBytes;
    },
    get hostsLog() {
      return disk.hostsLog;
    },
    get cyclesLeft() {
      return disk.cyclesLeft;
    },
    get parksLeft() {
      return disk.parksLeft;
    },
  };
}
