/** The values of `ControllerSetup.createBaseline`. */
import { ClosedLoopBaseline } from '../baseline/closed-loop.ts';
import { OpenLoopBaseline } from '../baseline/open-loop.ts';
import { SimulationDriver, type SteppedClock } from '../baseline/simulation-driver.ts';
import { createAlwaysOn } from '../policy/always-on.ts';
import { type BaselineFactory, Controller, type ControllerSetup } from './controller.ts';

/** It shares the allocation map of `array`, so that its rebuilds skip the same rows. */
function createSimulation(array: Controller, setup: ControllerSetup, overrides: Partial<ControllerSetup>): Controller {
  const { clock, geometry, createDisk, host } = setup;
  const settings = { ...setup.settings, cyclesPerDay: Infinity, parksPerDay: Infinity };
  const common = { clock, geometry, settings, createDisk, host, media: null };
  return new Controller({ ...common, policy: createAlwaysOn(), ...overrides }, array.allocation);
}

/** Returns null unless the policy sets `wantsTwin`. */
export const createOpenLoopBaseline: BaselineFactory = (array, setup) => {
  const { wantsTwin, shadow } = setup.policy;
  if (!wantsTwin) return null;
  const alwaysOn = createSimulation(array, setup, {});
  return new OpenLoopBaseline(alwaysOn, shadow ? createSimulation(array, setup, { policy: shadow }) : null);
};

/** `createHardware` returns a new clock, and disks on it, for each simulation. */
export function createClosedLoopBaselineFactory(
  createHardware: () => { clock: SteppedClock; createDisk: ControllerSetup['createDisk'] },
): BaselineFactory {
  return (array, setup) => {
    const { clock, load, members, store } = array;
    const flushMs = store ? (): number => store.journal.flushMs : undefined;
    const createDriver = (overrides: Partial<ControllerSetup>): SimulationDriver => {
      const hardware = createHardware();
      return new SimulationDriver(
        createSimulation(array, setup, { ...hardware, flushMs, ...overrides }),
        hardware.clock,
      );
    };
    const { shadow } = setup.policy;
    const alwaysOn = createDriver({});
    return new ClosedLoopBaseline(
      { clock, load, members, store },
      alwaysOn,
      shadow ? createDriver({ policy: shadow }) : null,
    );
  };
}
