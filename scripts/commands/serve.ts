import type { Command } from 'commander';
import { InputError } from '../../firmware/errors.ts';
import { FILE_OPTIONS } from '../array/files/options.ts';
import { addOptions } from '../options/flags.ts';
import { SERVER_OPTIONS } from '../serve/server/options.ts';
import { type ServeOptions, serveArray } from '../serve/server/serve.ts';
import { VOLUME_POLICIES } from '../simulators/srcmap/testbed.ts';

const EXAMPLES = `
The array options make a new array, and later starts need none of them.

Examples:
  eraid serve raid                                  8 mirrored disks, with their real delays
  eraid serve raid5 --level raid5 --disks 5 --timing off --port 10809
  eraid serve raid --policy guarded --time-scale 60 --record load.csv
  eraid serve raid --http 8080                      watch it at http://127.0.0.1:8080/
  eraid serve raid --html run.html --run 'fio --name=a --ioengine=nbd --uri="$uri" --rw=randrw --runtime=30'`;

function runCommand(dir: string, options: ServeOptions): Promise<void> {
  if (VOLUME_POLICIES.some((name) => name === options.policy)) {
    throw new InputError(
      `--policy ${options.policy} runs on the volumes of a trace, not on an array; use replay or validate`,
    );
  }
  return serveArray(dir, options);
}

export function register(command: Command): void {
  addOptions(command, { ...SERVER_OPTIONS, ...FILE_OPTIONS })
    .argument('<dir>', 'directory of the array; if it is new or empty, an array is made there')
    .addHelpText('after', EXAMPLES)
    .action(runCommand);
}
