import { describe, expect, test } from 'vitest';
import { getDriveGeometry, PhysicalAddress } from '../../../devices/disk/geometry.ts';
import { interpolateSeekMs, SeekTable } from '../../../devices/disk/seek.ts';
import { createTestDrive, ZONE } from './support.ts';

function locateSector(profile, sector) {
  const address = new PhysicalAddress();
  getDriveGeometry(profile).locate(sector, address);
  return { ...address, angle: Number(address.angle.toFixed(6)) % 1 };
}

describe('locating a sector', () => {
  test('a head change adds the track skew, and a cylinder change the cylinder skew alone', () => {
    expect(locateSector(createTestDrive(), 125)).toMatchObject({
      cylinder: 0,
      head: 1,
      angle: 0.35,
      trackStart: 100,
      trackEnd: 200,
    });
    expect(locateSector(createTestDrive(), 200)).toMatchObject({ cylinder: 1, head: 0, angle: 0.3 });
  });

  test('alternating heads stay on one surface across a cylinder change', () => {
    const profile = createTestDrive({ headOrder: 'alternating' });
    expect([0, 100, 200, 300, 400].map((sector) => locateSector(profile, sector).head)).toEqual([0, 1, 1, 0, 0]);
  });

  test.each(['end-of-zone', 'end-of-every-1-cylinders', 'end-of-every-3-cylinders'])(
    'agrees with laying the sectors down one by one, with spares at %s',
    (sparesAt) => {
      const every = Number(/\d+/.exec(sparesAt)?.[0] ?? 6);
      const zones = [];
      const expectedLayout = [];
      for (const [index, sectorsPerTrack] of [49, 31, 7].entries()) {
        const firstCylinder = index * 8;
        const zone = { firstCylinder, lastCylinder: firstCylinder + 5, sectorsPerTrack, spareSectors: 9 };
        zones.push({ ...ZONE, ...zone, firstLba: expectedLayout.length, reservedSectorsAtStart: 4 });
        const group = every * 3 * sectorsPerTrack;
        for (let slot = 4; slot < 6 * 3 * sectorsPerTrack; slot++) {
          const track = Math.floor(slot / sectorsPerTrack);
          if (slot % group < group - 9) expectedLayout.push([firstCylinder + Math.floor(track / 3), track % 3]);
        }
      }
      const profile = createTestDrive({ heads: 3, sectors: expectedLayout.length, zones, sparesAt });
      const addresses = expectedLayout.map((_, sector) => locateSector(profile, sector));
      expect(addresses.map(({ cylinder, head }) => [cylinder, head])).toEqual(expectedLayout);
      const tracks = expectedLayout.map(String);
      expect(addresses.map(({ trackStart }) => trackStart)).toEqual(tracks.map((track) => tracks.indexOf(track)));
      expect(addresses.map(({ trackEnd }) => trackEnd - 1)).toEqual(tracks.map((track) => tracks.lastIndexOf(track)));
    },
  );
});

describe('seek times', () => {
  test('follow measured points even where they fall', () => {
    const curve = [
      [2, 1.2],
      [4, 1],
      [8, 3],
    ];
    expect([1, 3, 6, 99].map((distance) => interpolateSeekMs(curve, distance))).toEqual([1.2, 1.1, 2, 3]);
  });

  test.each([49, 9000, 20_000, 5e7])('are tabulated closely for %d cylinders, and a little beyond', (cylinders) => {
    const curve = [
      [1, 1],
      [cylinders, 11],
    ];
    const table = new SeekTable(curve, cylinders);
    for (const distance of [1, 7, cylinders >> 1, cylinders - 1, cylinders, cylinders + 5]) {
      expect(table.getSeekMs(distance)).toBeCloseTo(interpolateSeekMs(curve, distance), 2);
    }
  });
});
