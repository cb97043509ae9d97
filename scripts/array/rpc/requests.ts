/** Handles `status`, `fail`, `replace` and `scrub` requests on a running array. */
import { InputError } from '../../../firmware/errors.ts';
import { getMemberFileBytes } from '../../../firmware/persistence/metadata.ts';
import type { ScrubOptions, ScrubResult } from '../../../firmware/recovery/scrub.ts';
import { GIB } from '../../../firmware/units.ts';
import type { LiveArray } from '../lifecycle/live-array.ts';
import { waitForAbort } from '../lifecycle/signals.ts';
import { getLiveStatus } from '../lifecycle/status.ts';
import type { ControlRequest } from './control.ts';

/** An array up to this size is scrubbed in full, allocated or not, since that takes a second or two. */
const SMALL_ARRAY_BYTES = 2 * GIB;

/** The response to `fail` and `replace`, which have taken effect. */
export interface ChangeResult {
  readonly note?: string | null;
  /** Why the change is not yet durable. */
  readonly unsaved?: string | null;
}

function runScrub(array: LiveArray, { repair, full }: ScrubOptions, disconnected: AbortSignal): Promise<ScrubResult> {
  const { health, geometry } = array.controller;
  const small = geometry.layout.disks * getMemberFileBytes(geometry) <= SMALL_ARRAY_BYTES;
  return new Promise((resolve) => {
    health.startScrub({ repair, full: full || (small && !array.runOptions.timing) }, resolve);
    const { scrub } = health;
    void waitForAbort(disconnected).then(() => scrub?.cancel());
  });
}

export async function handleControlRequest(
  array: LiveArray,
  request: ControlRequest,
  disconnected: AbortSignal,
): Promise<unknown> {
  array.clock.run();
  if (request.command === 'status') return getLiveStatus(array);
  const { health, store } = array.controller;
  if (store.unprotected) throw new InputError(store.unprotected);
  if (health.suspended) throw new InputError('the array is stopping; try again in a moment');
  if (store.readOnly && (request.command !== 'scrub' || request.repair)) {
    throw new InputError('the array is served with --read-only; stop that server first');
  }
  if (request.command === 'scrub') return runScrub(array, request, disconnected);
  if (store.halted) throw new InputError(`the array cannot be changed: ${store.halted}`);
  if (request.command !== 'fail' && request.command !== 'replace') throw new InputError('unknown command');
  return changeMember(array, request.command, request.disk);
}

async function changeMember(array: LiveArray, command: 'fail' | 'replace', disk: number): Promise<ChangeResult> {
  const { health, store } = array.controller;
  const note = command === 'replace' ? array.replace(disk) : null;
  if (command === 'fail') array.controller.fail(disk);
  array.useSpares();
  let saved = false;
  store.checkpointer.request(() => {
    saved = true;
  });
  await array.waitUntil(() => saved);
  // If no checkpoint can be written, the journal record is enough.
  saved ||= (await new Promise((resolve) => store.flush(resolve))) === 'ok' && !store.journal.blocked;
  return { note, unsaved: saved ? null : ((health.lost ? null : store.halted) ?? 'the host disk is full') };
}
