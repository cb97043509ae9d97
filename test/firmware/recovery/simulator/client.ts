import { reserveRange } from '../../../../firmware/persistence/trim/reserve.ts';

/** The host: it sends requests, and checks every response against the model. */
export class Client {
  inFlight = new Set();
  hasBeenFull = false;

  constructor({ fixture, random, model, tracker, counters }) {
    Object.assign(this, { fixture, random, model, tracker, counters });
    this.trimProbability = random.pick([0, 0.02, 0.15]);
  }

  sendRandomRequest() {
    const { random } = this;
    const { capacitySectors } = this.fixture.geometry;
    const sectors = 1 + random.below(random.pick([4, 16, 60, 200]));
    const rangeSectors = Math.max(sectors, capacitySectors / random.pick([1, 1, 8]));
    const sector = random.below(rangeSectors - sectors + 1);
    if (random.chance(this.trimProbability)) {
      // Some are long enough to hold whole stripes.
      this.trim(sector, Math.min(capacitySectors - sector, sectors * random.pick([1, 8])));
    } else if (random.chance(0.75)) this.write(sector, sectors);
    else if (random.chance(0.7)) this.read(sector, sectors, false);
    else this.readSequentially(sector, Math.min(sectors, 8));
  }

  /** The later reads overlap the first in time, so they find its fill in flight. */
  readSequentially(start, sectors) {
    const { controller, geometry } = this.fixture;
    const end = Math.min(geometry.capacitySectors, start + 4 * sectors);
    const missesBefore = controller.load.readMisses;
    for (let sector = start; sector + sectors <= end; sector += sectors) this.read(sector, sectors, false);
    if (end === start + 4 * sectors && controller.load.readMisses === missesBefore + 1)
      this.counters.readsServedByReadAhead += 3;
  }

  /** Waits for conflicting requests in flight. Returns a function that ends the request. */
  beginRequest(write, sector, sectors) {
    const { inFlight } = this;
    const request = { write, sector, end: sector + sectors };
    const conflicts = (other) => (write || other.write) && sector < other.end && other.sector < request.end;
    for (const other of inFlight) if (conflicts(other)) this.fixture.runWhile(() => inFlight.has(other));
    inFlight.add(request);
    return () => inFlight.delete(request);
  }

  write(sector, sectors) {
    const endRequest = this.beginRequest(true, sector, sectors);
    const { version, data } = this.model.begin(sector, sectors);
    this.fixture.submit(true, sector, data, (status) => {
      endRequest();
      this.counters.writes++;
      this.acknowledge(status, sector, sectors, version);
    });
  }

  trim(sector, sectors) {
    const { fixture, counters } = this;
    const endRequest = this.beginRequest(true, sector, sectors);
    const version = this.model.beginTrim(sector, sectors);
    const { trimmer, members, health } = fixture.controller;
    counters.trims++;
    if (members.some((member) => member.log)) counters.trimsWithLog++;
    if (health.state === 'rebuilding') counters.trimsInRebuild++;
    trimmer.trim(sector * 512, sectors * 512, (status) => {
      this.acknowledge(status, sector, sectors, version);
      // As for WRITE_ZEROES with NO_HOLE.
      if (status === 'ok' && sector % 4 === 0)
        reserveRange(fixture.controller, { from: sector, to: sector + sectors }, endRequest);
      else endRequest();
    });
  }

  acknowledge(status, sector, sectors, version) {
    if (status === 'ok') this.model.acknowledge(sector, sectors, version);
    else if (status === 'no-space' && this.hasBeenFull) this.counters.rejectedWrites++;
    else throw new Error(`${status} for a write at sector ${sector}`);
  }

  read(sector, sectors, pin, onError) {
    const { model, counters } = this;
    const endRequest = this.beginRequest(false, sector, sectors);
    const data = new Uint8Array(sectors * 512);
    this.fixture.submit(false, sector, data, (status) => {
      endRequest();
      counters.reads++;
      if (status === 'ok') return model.check(sector, data, pin);
      this.tracker.audit(false);
      if (!model.mayFail(sector, sectors)) throw new Error(`${status} at sector ${sector}`);
      if (sectors === 1) counters.lostSectorsRead++;
      onError?.();
    });
  }

  /** A failing range is bisected, until each error is traced to a sector that is allowed to fail. */
  readAll(pin) {
    const ranges = [[0, this.fixture.geometry.capacitySectors]];
    while (ranges.length > 0) {
      for (const [sector, sectors] of ranges.splice(0)) {
        const half = sectors >> 1;
        this.read(sector, sectors, pin, () => half > 0 && ranges.push([sector, half], [sector + half, sectors - half]));
      }
      this.waitForIdle();
    }
  }

  rewriteLostSectors() {
    const { model } = this;
    const { capacitySectors } = this.fixture.geometry;
    for (let sector = 0, end = 0; sector < capacitySectors; sector = end + 1) {
      for (end = sector; end < capacitySectors && model.mayFail(end, 1);) end++;
      if (end > sector) this.write(sector, end - sector);
    }
    this.waitForIdle();
    this.readAll(false);
  }

  flush() {
    const flushed = this.model.beginFlush();
    this.fixture.controller.store.flush((status) => {
      if (status !== 'ok') throw new Error(`a flush ended in ${status}`);
      flushed();
    });
  }

  waitForIdle() {
    this.fixture.runWhile(() => this.inFlight.size > 0);
  }
}
