import type { CycleBudget } from '../members/cycle-budget.ts';
import { ARRAY_FAILED_MESSAGE } from '../persistence/checkpoint.ts';
import type { MemberState } from '../persistence/metadata.ts';
import { Ring } from '../persistence/ring.ts';
import type { Store, StoreOptions } from '../persistence/store.ts';
import type { Trimmer } from '../persistence/trim/trimmer.ts';
import type { Clock } from '../ports.ts';
import { DAY_MS, SECOND_MS } from '../units.ts';
import type { HealthManager } from './health.ts';
import { Redo, type RedoDependencies } from './redo.ts';

export interface RecoverDependencies extends RedoDependencies {
  readonly clock: Clock;
  readonly store: Pick<Store, 'journal' | 'dispatch'> & RedoDependencies['store'];
  readonly health: Pick<HealthManager, 'restore' | 'lost'>;
  readonly trimmer: Pick<Trimmer, 'finish'>;
}

/** Replays the logs and the journal, and restores the members' health and cycle budgets. */
export function recoverArray(dependencies: RecoverDependencies, setup: StoreOptions): void {
  const { store } = dependencies;
  const { journal } = store;
  const { checkpoint, medium } = setup.nvram;
  const states = checkpoint.members.map(
    (state, disk): MemberState => ({ ...state, ...(setup.members[disk].problem && { health: 'failed' }) }),
  );
  store.allocation.load();
  const redo = new Redo(dependencies, states);
  for (const member of dependencies.members) {
    const { health, log } = states[member.index];
    if (log && health !== 'failed') redo.replayLog(member, log);
  }
  new Ring(medium, setup.layout).scan(checkpoint.tail, (frame) => {
    journal.registerFrame(frame);
    redo.replayFrame(frame);
  });

  const stoppedMs = Math.max(0, setup.calendarMs() - checkpoint.calendarMs);
  const restoreBudget = (budget: CycleBudget, cycles: MemberState['spinUps']): void => {
    for (const [ageSeconds, count] of cycles) {
      const ageMs = ageSeconds * SECOND_MS + stoppedMs;
      for (let n = 0; n < count && ageMs < DAY_MS; n++) budget.record(dependencies.clock.nowMs - ageMs);
    }
  };
  for (const member of dependencies.members) {
    const { health, since, spinUps, parks = [] } = states[member.index];
    // A rebuild resumes at its stored watermark, above which the existing records must never be applied.
    member.since = health === 'ok' ? since : journal.head;
    restoreBudget(member.spinUpBudget, spinUps);
    restoreBudget(member.parkBudget, parks);
  }
  dependencies.health.restore(states, checkpoint.resync || redo.logLost);
  // Recording nothing lets the array recover fully if its missing files return.
  if (dependencies.health.lost) store.dispatch({ type: 'halt', reason: ARRAY_FAILED_MESSAGE });
  dependencies.trimmer.finish(redo.intents);
}
