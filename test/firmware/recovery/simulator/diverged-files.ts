import { pickPolicy } from './policies.ts';

/** Files from a copy of the array that has been used since. Call only while the array is stopped. */
export class DivergedFiles {
  copy = null;
  /** The array has been started since the copy was made. */
  hasDiverged = false;

  constructor({ fixture, random, tracker, counters }) {
    Object.assign(this, { fixture, random, tracker, counters });
  }

  /** A copy that was started more often than the array is ahead of it in every counter. */
  fork() {
    const { random } = this;
    const copy = this.fixture.fork();
    for (let starts = random.pick([1, 1, 2, 6]); starts > 0; starts--) {
      copy.start(pickPolicy(random, copy.geometry.layout), false);
      const sectors = 1 + random.below(200);
      copy.write(random.below(copy.geometry.capacitySectors - sectors), sectors, 0xee);
      if (random.chance(0.7)) copy.stop();
    }
    Object.assign(this, { copy, hasDiverged: false });
  }

  /** It then counts as a lost disk. */
  swapMember() {
    const { fixture, random, tracker, copy } = this;
    const member = random.pick(tracker.controller.members);
    const divergedMember = copy.members[member.index];
    const used = copy.controller.members[member.index].health !== 'failed';
    if (!used || tracker.isLost(member) || !tracker.survives(member) || !tracker.toleratesEverywhere({ lost: member }))
      return;
    fixture.members[member.index] = divergedMember.copy(fixture.host);
    const { members, conflictingQuorum } = fixture.examineArray();
    if (!members[member.index].problem || conflictingQuorum)
      throw new Error(`diverged disk ${member.index} is not outvoted`);
    this.counters.divergedMembers++;
  }

  /** After a clean stop. */
  swapNvram() {
    const { fixture } = this;
    fixture.nvram = this.copy.nvram.copy(fixture.host);
    const { nvram, clean } = fixture.examineArray();
    if (typeof nvram !== 'string' || !clean) throw new Error('a diverged NVRAM is not outvoted');
    fixture.recreateNvram();
    this.counters.divergedNvrams++;
  }
}
