import { SimulatedCrash } from '../../../../devices/media/faulty.ts';
import { MEMBER_HEADER_BYTES } from '../../../../firmware/persistence/metadata.ts';
import { MediumError } from '../../../../firmware/ports.ts';
import { Client } from './client.ts';
import { CorruptionInjector } from './corruption-injector.ts';
import { DivergedFiles } from './diverged-files.ts';
import { FaultTracker } from './fault-tracker.ts';
import { Model } from './model.ts';
import { pickPolicy } from './policies.ts';

/** Everything that happens to one array. */
export class SimulationRun {
  constructor(fixture, random, counters, mutation, logging) {
    Object.assign(this, { fixture, random, counters, mutation, logging });
    this.model = new Model(fixture.geometry.capacitySectors);
    this.tracker = new FaultTracker(fixture, this.model);
    this.client = new Client(this);
    this.injector = new CorruptionInjector(this);
    this.divergedFiles = new DivergedFiles(this);
    this.timing = random.chance(0.7);
    this.flushProbability = random.pick([0, 0.05, 0.3]);
    this.lossProbability = random.pick([0, 0.01, 0.03]);
    this.corruptionProbability = random.pick([0, 0.05, 0.2]);
    this.divergenceProbability = random.pick([0, 0, 0, 0.6]);
    this.exceedsTolerance = this.corruptionProbability > 0 && random.chance(0.25);
    fixture.host.flushMeanMs = random.pick([0.1, 5, 300]);
    fixture.host.punches = random.chance(0.7);
    fixture.checksumCachePages = random.pick([2, undefined]);
  }

  start() {
    const { fixture, random } = this;
    this.client.inFlight.clear();
    this.policy = pickPolicy(random, fixture.geometry.layout, this.logging);
    try {
      fixture.start(this.policy, this.timing);
    } catch (error) {
      // Redo of a log or a TRIM needs space. The failed start must lose nothing.
      if (!(error instanceof MediumError && error.kind === 'no-space')) throw error;
      fixture.host.full = false;
      fixture.start(this.policy, this.timing);
    }
    const { controller } = fixture;
    if (controller.health.lost) throw new Error('the array is lost, though its failures are within the tolerance');
    this.allowedExcessPages = fixture.host.full ? controller.nvram.usedPages : 0;
    this.tracker.controller = controller;
    this.tracker.audit(false);
    if (controller.store.started) this.divergedFiles.hasDiverged = true;
    this.mutation.controller?.(controller);
  }

  step() {
    const { fixture, random, counters, client } = this;
    const { controller, host } = fixture;
    client.sendRandomRequest();
    if (random.chance(this.flushProbability)) client.flush();
    fixture.advanceTime(random.exponential(random.pick([0, 0, 1, 20, 300, 4000])));
    this.tracker.audit(false);

    if (random.chance(this.lossProbability) && this.loseDisk() && random.chance(0.5) && this.loseDisk()) {
      counters.twoDiskLosses++;
      counters.twoDiskLossesBy[this.policy.name] = (counters.twoDiskLossesBy[this.policy.name] ?? 0) + 1;
    }
    if (random.chance(this.corruptionProbability)) this.injector.step();
    if (random.chance(this.corruptionProbability)) this.injector.corruptLog();
    if (controller.health.resyncing && !this.resyncing) counters.logsLost++;
    this.resyncing = controller.health.resyncing;
    if (random.chance(this.corruptionProbability / 8) && !controller.health.scrub) this.repair();
    const { index, health } = random.pick(controller.members);
    if (health === 'failed' && !host.full && random.chance(0.2)) {
      counters.rebuilds++;
      fixture.replace(index);
    }
    if (random.chance(host.full ? 0.08 : 0.005)) [host.full, client.hasBeenFull] = [!host.full, true];
    if (host.callsLeft === Infinity && random.chance(0.04)) host.callsLeft = random.below(random.pick([5, 50, 200]));
    if (random.chance(0.003 + this.divergenceProbability / 60)) this.restart();
    this.checkNvram();
  }

  /** On a full host, redo keeps in memory what had gone to a log. That excess may only shrink. */
  checkNvram() {
    const { usedPages, capacityPages } = this.fixture.controller.nvram;
    if (usedPages > Math.max(capacityPages, this.allowedExcessPages)) throw new Error('the NVRAM is overfull');
    this.allowedExcessPages = Math.min(this.allowedExcessPages, usedPages);
  }

  canLose(member) {
    const { tracker } = this;
    return (
      member.health !== 'failed' &&
      tracker.survives(member) &&
      (this.exceedsTolerance || tracker.toleratesEverywhere({ lost: member }))
    );
  }

  loseDisk() {
    const { fixture, random, counters } = this;
    const { members } = fixture.controller;
    const hosts = members.filter((member) => member.hostsLog && member.health !== 'failed');
    const member = random.pick(hosts.length > 0 && random.chance(0.7) ? hosts : members);
    const medium = fixture.members[member.index];
    const failureMode = random.pick(['breaks', 'is failed', 'both', 'is cut short']);
    if (!this.canLose(member) || (failureMode === 'is cut short' && this.injector.tables === 'nvram')) return false;
    counters.diskLosses++;
    if (failureMode === 'is cut short') {
      counters.truncations++;
      medium.truncate(
        Math.min(medium.sizeBytes, MEMBER_HEADER_BYTES + random.below(fixture.geometry.shape.dataSectors * 512)),
      );
    } else {
      if (failureMode !== 'is failed') medium.broken = true;
      if (failureMode !== 'breaks') fixture.controller.fail(member.index);
    }
    this.tracker.audit(this.exceedsTolerance);
    return true;
  }

  /** Starts a repairing scrub, concurrent with everything else. */
  repair() {
    const { health, store } = this.fixture.controller;
    const repaired = this.tracker.beginRepair();
    health.startScrub({ repair: true, full: true }, ({ complete, lostSectors }) => {
      if (lostSectors > 0 && !this.tracker.exceeded) throw new Error(`a scrub calls ${lostSectors} sectors lost`);
      if (complete) store.checkpoint(repaired);
      this.counters.scrubs++;
    });
  }

  restart() {
    const { fixture, random, divergedFiles, tracker } = this;
    this.client.waitForIdle();
    const clean = fixture.stop();
    const optimal =
      tracker.controller.health.state === 'optimal' && !tracker.controller.members.some((m) => tracker.isLost(m));
    fixture.controller = null;
    if (
      clean &&
      optimal &&
      this.corruptionProbability === 0 &&
      divergedFiles.copy &&
      divergedFiles.hasDiverged &&
      !fixture.host.full &&
      random.chance(0.5)
    ) {
      this.runWithoutCrashes(() => divergedFiles.swapNvram());
    } else this.injectDivergedFile();
    this.start();
  }

  /** Call while the array is stopped. */
  injectDivergedFile() {
    const { random, divergedFiles } = this;
    if (!random.chance(this.divergenceProbability)) return;
    this.runWithoutCrashes(() => {
      if (!divergedFiles.copy) divergedFiles.fork();
      else if (divergedFiles.hasDiverged) divergedFiles.swapMember();
    });
    this.tracker.audit(this.exceedsTolerance);
  }

  runWithoutCrashes(action) {
    const { host } = this.fixture;
    const { callsLeft } = host;
    host.callsLeft = Infinity;
    action();
    host.callsLeft = callsLeft;
  }

  crash() {
    const { fixture, random, counters } = this;
    const { controller, host } = fixture;
    fixture.controller = null;
    if (controller) {
      if (controller.members.some((member) => member.log)) counters.cutsWithLog++;
      if (controller.health.state === 'rebuilding') counters.cutsInRebuild++;
      if (controller.health.state === 'degraded') counters.cutsDegraded++;
      const member = random.pick(controller.members);
      if (random.chance(0.15) && this.canLose(member)) {
        counters.diskLosses++;
        fixture.members[member.index].broken = true;
        this.tracker.audit(this.exceedsTolerance);
      }
    }
    for (let first = true; ; first = false) {
      const powerCut = random.chance(0.7);
      counters[powerCut ? 'powerCuts' : 'kills']++;
      if (powerCut) for (const part of [fixture, this.model]) part.cutPower();
      // If only the members lose their unflushed writes, the journal still has every acknowledged one.
      else if (random.chance(0.5)) for (const medium of fixture.media) if (medium !== fixture.nvram) medium.cutPower();
      if (first && controller) this.injectDivergedFile();
      host.callsLeft = random.chance(0.4) ? random.below(random.pick([50, 200, 600])) : Infinity;
      try {
        this.start();
        break;
      } catch (error) {
        if (!(error instanceof SimulatedCrash)) throw error;
        counters.cutsInRecovery++;
      }
    }
    host.callsLeft = Infinity;
    if (random.chance(0.5)) this.client.readAll(true);
  }

  /** With no further faults, the array must become optimal and consistent. Rewriting a lost sector must restore it. */
  converge() {
    const { fixture, tracker, client } = this;
    const { controller, host } = fixture;
    Object.assign(host, { callsLeft: Infinity, full: false });
    for (const medium of fixture.members) medium.misdirect = null;
    fixture.advanceTime(2000);
    client.waitForIdle();
    for (const member of controller.members) if (tracker.isFaulty(member)) controller.fail(member.index);
    tracker.audit(false);
    for (const member of controller.members) if (member.health === 'failed') fixture.replace(member.index);
    fixture.runWhile(() => controller.health.state !== 'optimal' || controller.health.scrub);
    if (tracker.exceeded) {
      this.counters.beyondTolerance++;
      client.readAll(false);
      client.rewriteLostSectors();
    }
    if (this.corruptionProbability > 0) {
      // A table's two copies are compared only when it is loaded.
      this.stop();
      this.start();
      fixture.runWhile(() => fixture.controller.health.state !== 'optimal');
      const { mismatches, repaired } = fixture.scrub(true);
      if (repaired < mismatches) throw new Error(`${mismatches - repaired} rows cannot be repaired`);
    }
    const { mismatches } = fixture.scrub();
    if (mismatches > 0) throw new Error(`${mismatches} rows disagree`);
    client.readAll(true);
    this.counters.ringLaps += Math.floor(fixture.controller.store.journal.head / fixture.layout.ringBytes);
    for (const { repairedSectors, unreadableSectors } of fixture.controller.store.damage) {
      this.counters.repairedSectors += repairedSectors;
      if (this.corruptionProbability === 0 && repairedSectors + unreadableSectors > 0 && !tracker.logs) {
        throw new Error('an uncorrupted sector failed its checksum');
      }
    }
    this.stop();
  }

  stop() {
    if (!this.fixture.stop()) throw new Error('the stop was not clean');
  }

  /** A stopped array must be readable without its NVRAM and without its redundant disks. */
  verifyMinimalFiles() {
    const { fixture, random } = this;
    const { groups } = fixture.controller;
    const { width, dataWidth } = fixture.geometry.layout;
    fixture.cutPower();
    fixture.nvram = 'missing';
    if (!fixture.examineArray().clean) throw new Error('the superblocks do not tell of the clean stop');
    fixture.recreateNvram();
    for (const group of groups) {
      const first = random.below(width);
      for (let n = 0; n < width - dataWidth; n++) fixture.members[group[(first + n) % width].index] = 'missing';
    }
    this.tracker.unaudited = false;
    this.start();
    this.client.readAll(false);
  }
}
