import { expect, test } from 'vitest';
import { POLICIES } from '../../../firmware/policy/policies.ts';
import { Random } from '../../../firmware/random.ts';
import { manual, rig } from '../../support/rig.ts';
import { Bench } from '../recovery/bench.ts';

const THROUGH = { writeThrough: true };

/** The disks that had finished writing when a lone write was acknowledged. */
function disksWritten({ controller, send, runWhile, clock }, sector) {
  const finished = [];
  for (const { disk, index } of controller.members) {
    const submit = disk.submit;
    disk.submit = (op) => {
      const { write, background, sector, sectors } = op;
      const done = () => {
        if (write) finished.push({ index, atMs: clock.nowMs });
        op.done();
      };
      submit({ write, background, sector, sectors, done });
    };
  }
  const request = send(true, sector, 8);
  runWhile(() => request.status === null);
  const linkMs = 0.05 + 4096 / 400_000;
  expect(request.status).toBe('ok');
  expect(request.responseMs).toBeLessThan(30);
  return finished.filter(({ atMs }) => Math.abs(clock.nowMs - linkMs - atMs) < 1e-6).map(({ index }) => index);
}

test.each([
  ['raid1', '2', {}, 0],
  ['raid1', '2', { 1: 'asleep' }, 0],
  ['raid1', '2', { 0: 'asleep' }, 1],
  ['raid4', '4', {}, 0],
  ['raid4', '4', { 3: 'diverted' }, 0],
  ['raid5', '4', { 1: 'asleep' }, 0],
  ['raid5', '4', { 0: 'asleep' }, 3],
  ['erasure:5,3', '5', { 0: 'asleep', 3: 'asleep' }, 4],
])('on %s of %s disks with modes %j, the answer follows the write to disk %i', async (level, disks, modes, disk) => {
  const array = await rig({ level, disks, ...THROUGH }, { policy: manual(modes) });
  array.pass(60_000);
  expect(disksWritten(array, 8)).toEqual([disk]);
  expect(array.spinUps).toEqual([]);
});

test.each(['raid10', 'raid5'])('on %s, every acknowledged write is on its home disk', async (level) => {
  const { controller, media, send, pass, runWhile } = await rig({ level, disks: '4', ...THROUGH });
  const { geometry } = controller;
  const random = new Random(1);
  const checked = [];
  for (let index = 0; index < 400; index++) {
    // Writes share lines and stripes, but no sectors.
    const sector = ((index * 37) % 400) * 8;
    send(true, sector, 8, new Uint8Array(4096).fill(1 + (index % 255)), ({ data }) => {
      const [place, stored] = [{}, new Uint8Array(4096)];
      geometry.locate(Math.floor(sector / 128), place);
      media[place.disk].read((place.row * 128 + (sector % 128)) * 512, stored);
      checked.push(Buffer.compare(stored, data));
    });
    pass(random.exponential(1));
  }
  runWhile(() => checked.length < 400);
  expect(new Set(checked)).toEqual(new Set([0]));
});

test('a sector that is written again and again holds up none of its writes', async () => {
  const { send, pass } = await rig({ disks: '2', ...THROUGH });
  const requests = Array.from({ length: 2000 }, () => {
    pass(1);
    return send(true, 0, 8);
  });
  pass(1000);
  expect(Math.max(...requests.map(({ responseMs }) => responseMs ?? Infinity))).toBeLessThan(200);
});

test('where every copy sleeps, a write wakes one, which then sleeps again', async () => {
  const { write, pass, power } = await rig({ disks: '2', ...THROUGH }, { policy: manual(['asleep', 'asleep']) });
  pass(60_000);
  expect(write(0, 8).responseMs).toBeGreaterThan(10_900);
  pass(5000);
  expect(power()).toEqual(['standby', 'standby']);
});

test('a write whose disk fails is answered from the mirror, and with both gone it fails', async () => {
  const { controller, send, pass } = await rig({ disks: '2', ...THROUGH });
  const first = send(true, 0, 8);
  controller.fail(0);
  pass(100);
  const second = send(true, 0, 8);
  controller.fail(1);
  pass(100);
  expect([first.status, second.status]).toEqual(['ok', 'io-error']);
});

test('the twin writes through too', async () => {
  const { controller, write, pass } = await rig(THROUGH, { policy: POLICIES.eraid({}) });
  const { responseMs } = write(5000, 8);
  pass(100);
  expect(responseMs).toBeGreaterThan(1);
  expect(controller.baseline.load.responseMs).toBeCloseTo(responseMs, 6);
});

test('a stored array has the write on a member when it answers', async () => {
  const bench = await Bench.create({ disks: '2', ...THROUGH });
  const controller = bench.start();
  const [data, stored] = [new Uint8Array(4096).fill(7), new Uint8Array(4096)];
  const write = (done) => controller.submit({ write: true, sector: 0, sectors: 8, data, arrivalMs: 0, done });
  expect(bench.await(write)).toBe('ok');
  controller.members[0].medium.read(0, stored);
  expect(stored).toEqual(data);
});
