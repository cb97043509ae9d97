import type { Superblock } from '../persistence/metadata.ts';
import type { Store, StoreOptions } from '../persistence/store.ts';
import { SECOND_MS } from '../units.ts';
import { Controller, type ControllerSetup } from './controller.ts';

export type StoredController = Controller & { readonly store: Store };

/** Recovers an examined array. `done` receives the controller once it can serve requests, or the error. */
export function mountArray(
  setup: Omit<ControllerSetup, 'media' | 'store'>,
  store: StoreOptions & Pick<Superblock, 'description'>,
  done: (result: StoredController | Error) => void,
): void {
  // After a process crash the journal may be only in the host's page cache, and the write-ahead rule also applies to
  // redo.
  store.nvram.medium.flush((error) => {
    if (error) {
      done(error);
      return;
    }
    let controller: StoredController;
    try {
      const media = store.members.map(({ medium, problem }) => (problem ? null : medium));
      controller = new Controller({ ...setup, media, store }) as StoredController;
    } catch (error) {
      return done(error as Error);
    }
    controller.store.checkpointer.beginRun(store.epoch, store.description);
    beginWrites(controller, () => done(controller));
  });
}

/** `onReady` runs once writes may begin, or once the store has halted or is out of space. */
function beginWrites(controller: StoredController, onReady: () => void): void {
  const { store } = controller;
  const { checkpointer, journal } = store;
  // After two checkpoints, an NVRAM from before this start is too far behind the superblocks to be accepted as current.
  checkpointer.request(() =>
    checkpointer.request(() => {
      store.dispatch({ type: 'start' });
      if (journal.head > journal.tail.position) checkpointer.moveTail(journal.head);
    }),
  );
  pollUntil(controller, () => store.started, onReady);
}

/**
 * Flushes all writes to the members, waking those with pending writes. `done` is told whether the shutdown was clean.
 */
export function unmountArray(controller: StoredController, done: (clean: boolean) => void): void {
  const { nvram, members, health, power, clock, store } = controller;
  const { checkpointer } = store;
  const isDrained = (): boolean => nvram.usedPages === 0 && members.every((member) => !member.log);
  let saved = false;
  const finish = (): void => store.journal.flush(() => done(saved && checkpointer.clean));
  const save = (): void => {
    checkpointer.request(() => {
      // The data is flushed only now. In the same checkpoint, the clean flag could have become durable before it.
      checkpointer.clean = isDrained();
      checkpointer.request(() => {
        saved = true;
      });
    });
    pollUntil(controller, () => saved, finish);
  };

  store.dispatch({ type: 'stop', nowMs: clock.nowMs });
  health.suspend();
  if (store.outOfSpace) store.retry();
  for (const member of members) power.refresh(member);
  pollUntil(controller, () => health.lost || isDrained(), save);
}

/**
 * Polls `predicate`, which is adequate for start-up, shutdown and admin commands. Also calls `done` if the store cannot
 * write.
 */
export function pollUntil({ clock, store }: StoredController, predicate: () => boolean, done: () => void): void {
  let intervalMs = 1;
  const timer = clock.createTimer(() => {
    intervalMs = Math.min(2 * intervalMs, SECOND_MS);
    if (predicate() || store.halted || store.outOfSpace) done();
    else timer.at(clock.nowMs + intervalMs);
  });
  timer.at(clock.nowMs);
}
