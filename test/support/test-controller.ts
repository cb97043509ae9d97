import { VirtualClock } from '../../devices/clock/virtual.ts';
import { MemoryMedium } from '../../devices/media/memory.ts';
import { createOpenLoopBaseline } from '../../firmware/controller/baseline-factories.ts';
import { Controller } from '../../firmware/controller/controller.ts';
import { createAlwaysOn } from '../../firmware/policy/always-on.ts';
import { createDiskFactory, resolveArray } from '../../scripts/options/array.ts';

/** A controller on a virtual clock, from unparsed options, with every disk op and spin-up recorded. */
export async function createTestController(
  options = {},
  { policy = createAlwaysOn(), payload = true, closedLoop = false } = {},
) {
  const plan = await resolveArray({ diskSize: '64MiB', ...options });
  const clock = new VirtualClock();
  const ops = [];
  const spinUps = [];
  const decisions = [];
  const media = payload ? Array.from({ length: plan.geometry.layout.disks }, () => new MemoryMedium()) : null;
  const controller = new Controller({
    clock,
    ...plan,
    createDisk: createDiskFactory(plan, clock),
    media,
    policy,
    createBaseline: createOpenLoopBaseline,
    host: { closedLoop, processes: null },
    onDecision: (window, decision) => decisions.push({ window, ...decision }),
  });
  for (const { disk, index } of controller.members) {
    const [submit, spinUp] = [disk.submit.bind(disk), disk.spinUp.bind(disk)];
    disk.submit = (op) => {
      ops.push({ disk: index, write: op.write, sector: op.sector, sectors: op.sectors, atMs: clock.nowMs });
      submit(op);
    };
    disk.spinUp = () => {
      spinUps.push({ disk: index, atMs: clock.nowMs });
      spinUp();
    };
  }

  /** Submits a request; its `status` and `responseMs` are set on completion. */
  function send(write, sector, sectors, data = payload ? new Uint8Array(sectors * 512) : null, onDone = () => {}) {
    const request = { write, sector, sectors, data, arrivalMs: clock.nowMs, status: null, responseMs: null };
    request.done = (status) => {
      Object.assign(request, { status, responseMs: clock.nowMs - request.arrivalMs });
      onDone(request);
    };
    controller.submit(request);
    return request;
  }

  function runWhile(predicate) {
    const deadlineMs = clock.nowMs + 86_400_000;
    while (predicate())
      if (!clock.step() || clock.nowMs > deadlineMs) throw new Error(`runWhile timed out at ${clock.nowMs} ms`);
  }

  function waitForCompletion(request) {
    runWhile(() => request.status === null);
    return request;
  }

  return {
    clock,
    controller,
    media,
    ops,
    spinUps,
    decisions,
    send,
    runWhile,
    read: (sector, sectors) => waitForCompletion(send(false, sector, sectors)),
    write: (sector, sectors, byte = 1) =>
      waitForCompletion(send(true, sector, sectors, payload ? new Uint8Array(sectors * 512).fill(byte) : null)),
    advanceTime: (ms) => clock.runUntil(clock.nowMs + ms),
    getPowerStates: () => controller.members.map((member) => member.power),
  };
}

/** A policy that sets `modes` once, and exposes its `ArrayControl` to the test. */
export function createManualPolicy(modes = {}, controls = {}) {
  const policy = {
    name: 'manual',
    start(array) {
      policy.array = Object.assign(array, controls);
      for (const [disk, mode] of Object.entries(modes)) array.setMode(Number(disk), mode);
    },
  };
  return policy;
}
