import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, readdirSync, readFileSync, readlinkSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { startCluster } from '../../../scripts/dev/slurm-cluster.ts';
import { getRequestedClusters, parseLimits } from '../../../scripts/sweep/slurm/client.ts';
import { PollBackoff } from '../../../scripts/sweep/slurm/poll-backoff.ts';
import { expectInputError, runEraid } from '../../support/cli.ts';
import { findTool, requireTools } from '../../support/prerequisites.ts';
import { createDirectoryWith, createFaultInjector, createTraceCsv, startSweep, waitUntil } from './support.ts';

const SPECIAL_CHARACTERS = `a b 'c' "d" %j %% $HOME $(false) \`false\` \\ ;\r\n#SBATCH --bad\né`;

let clusterPromise = null;
async function getCluster(context) {
  requireTools(context, 'munged', 'slurmctld', 'slurmd', 'sbatch');
  clusterPromise ??= startCluster({ maxArraySize: 3, cpus: 3 });
  return clusterPromise;
}
afterAll(async () => (await clusterPromise)?.stop());

function createSweepFixture(seeds, extra = '') {
  const files = { 'grid.yaml': `trace: t.csv\nload: 0.9\nseeds: 1..${seeds}\n${extra}`, 't.csv': createTraceCsv(50) };
  const directory = createDirectoryWith(files, SPECIAL_CHARACTERS);
  const grid = join(directory, 'grid.yaml');
  const local = () => runEraid(['sweep', grid, '--json', '--results', join(directory, 'local')]).stdout;
  return { directory, local, args: [grid, '--json', '--executor', 'slurm'] };
}

function runTool(env, name, ...args) {
  return execFileSync(name, args, { env, encoding: 'utf8' });
}

function parseSubmissions(stderr) {
  return [...stderr.matchAll(/submitted (\d+) tasks as Slurm job (\d+)/g)].map(([, tasks, id]) => ({
    tasks: Number(tasks),
    id,
  }));
}

describe('on a real Slurm', () => {
  test('arrays within MaxArraySize give the same bytes as local workers, failures included', async (context) => {
    const { env } = await getCluster(context);
    const { args, local, directory } = createSweepFixture(2, 'policies: [eraid, nope]');
    const { status, stdout, stderr } = await startSweep([...args, '--sbatch=--time=5'], {
      ...env,
      SQUEUE_PARTITION: 'other',
    }).ended;
    expect(
      parseSubmissions(stderr).map(({ tasks }) => tasks),
      stderr,
    ).toEqual([3, 1]);
    expect(runTool(env, 'squeue', '-h', '--states=all', '--format=%l')).toBe('5:00\n'.repeat(4));
    expect(JSON.parse(stdout).counts).toMatchObject({ ok: 2, failed: 2 });
    expect([status, stdout]).toEqual([1, local()]);
    expect(readdirSync(join(directory, 'grid.results/slurm'))).toEqual([]);
  });

  test('tasks cancelled while running or queued lose no other, and are submitted again', async (context) => {
    const { args, local } = createSweepFixture(3);
    const { env: baseEnv } = await getCluster(context);
    const { env, caught } = createFaultInjector(1, 'hold', baseEnv);
    const { output, ended } = startSweep([...args, '--workers', '1'], env);
    await waitUntil(() => expect([existsSync(caught), parseSubmissions(output.stderr).length]).toEqual([true, 1]));
    const [{ id }] = parseSubmissions(output.stderr);
    runTool(env, 'scancel', `${id}_2`);
    runTool(env, 'scancel', `${id}_0`);
    const { status, stdout } = await ended;
    const cancelled = { status: 'failed', error: expect.stringMatching(/Slurm task .*cancelled/i) };
    expect(JSON.parse(stdout).runs).toMatchObject([cancelled, { status: 'ok' }, cancelled]);
    expect(status).toBe(1);

    const again = await startSweep(args, baseEnv).ended;
    expect(parseSubmissions(again.stderr)).toMatchObject([{ tasks: 2 }]);
    expect(again).toMatchObject({ status: 0, stdout: local() });
  });

  test('a task that dies is listed with its state', async (context) => {
    const { status, stdout } = await startSweep(
      createSweepFixture(2).args,
      createFaultInjector(2, 'die', (await getCluster(context)).env).env,
    ).ended;
    expect(JSON.parse(stdout).runs).toMatchObject([
      { status: 'ok' },
      { error: expect.stringMatching(/ended as FAILED/) },
    ]);
    expect(status).toBe(1);
  });

  test('a submitter that was killed is taken over, and nothing is submitted twice', async (context) => {
    const { args, local } = createSweepFixture(2);
    const { env, caught, hold } = createFaultInjector(1, 'hold', (await getCluster(context)).env);
    const first = startSweep(args, env);
    await waitUntil(() => expect(existsSync(caught)).toBe(true));
    first.child.kill('SIGKILL');
    const { output, ended } = startSweep(args, env);
    await waitUntil(() => expect(output.stderr).toMatch(/already in Slurm/));
    rmSync(hold);
    expect(await ended).toMatchObject({ status: 0, stdout: local() });
    expect(parseSubmissions(output.stderr)).toEqual([]);
  });

  test('Ctrl-C cancels the jobs', async (context) => {
    const { env } = await getCluster(context);
    const { child, output, ended } = startSweep([...createSweepFixture(4).args, '--sbatch=--hold'], env);
    await waitUntil(() => expect(output.stderr).toMatch(/holding tasks back: JobHeld/));
    child.kill('SIGINT');
    expect((await ended).status).toBe(130);
    expect(runTool(env, 'squeue', '-h')).toBe('');
  });

  test('a job on another cluster is watched, taken over and cancelled there, by its owner', async (context) => {
    const { env: local } = await getCluster(context);
    // A real second cluster needs an accounting database. These wrappers expose the real cluster only to calls that
    // name `far`.
    const createWrapperScript = (name) => `#!/bin/sh
echo "${name} $*" | grep -a ^${name} >>"$CALLS"
there=; for word; do shift; case "$word" in --clusters=*far) there=1;; --clusters=*) ;; *) set -- "$@" "$word";; esac; done
[ ${name} = scontrol -o -n "$there" ] || exit 0
case ${name} in squeue) echo "CLUSTER: far";; sbatch) echo "$(${findTool(name)} "$@");far"; exit;; esac
exec ${findTool(name)} "$@"`;
    const names = ['sbatch', 'squeue', 'scancel', 'scontrol'];
    const bin = createDirectoryWith(Object.fromEntries(names.map((name) => [name, createWrapperScript(name)])));
    for (const name of names) chmodSync(join(bin, name), 0o755);
    const env = { ...local, PATH: `${bin}:${local.PATH}`, CALLS: join(bin, 'calls') };
    const args = [...createSweepFixture(2).args, '--sbatch=--hold'];

    const first = startSweep([...args, '--sbatch=--clusters=near,far'], env);
    await waitUntil(() => expect(first.output.stderr).toMatch(/on cluster far.*holding tasks back: JobHeld/s));
    first.child.kill('SIGKILL');
    const { child, output, ended } = startSweep(args, env);
    await waitUntil(() => expect(output.stderr).toMatch(/already in Slurm/));
    child.kill('SIGINT');
    expect((await ended).status).toBe(130);
    expect(runTool(local, 'squeue', '-h')).toBe('');
    const calls = readFileSync(env.CALLS, 'utf8').match(/^(squeue|scancel) .*/gm);
    expect(calls.filter((call) => !call.includes(`--user=${process.getuid()} `))).toEqual([]);
  });

  test('a task that is requeued and held is reported, and the suggested command releases it', async (context) => {
    const { env, caught, hold } = createFaultInjector(1, 'hold', (await getCluster(context)).env);
    const { child, output, ended } = startSweep(createSweepFixture(1).args, env);
    await waitUntil(() => expect([existsSync(caught), parseSubmissions(output.stderr).length]).toEqual([true, 1]));
    runTool(env, 'scontrol', 'requeuehold', 'State=SpecialExit', `${parseSubmissions(output.stderr)[0].id}_0`);
    const pattern = /holding tasks back: SPECIAL_EXIT; "([^"]+)"/;
    await waitUntil(() => expect(output.stderr).toMatch(pattern));
    rmSync(hold);
    runTool(env, ...pattern.exec(output.stderr)[1].split(' '));
    expect(runTool(env, 'squeue', '-h', '--format=%T')).toMatch(/^(PENDING|RUNNING)/);
    // Slurm delays a requeued job by two minutes.
    child.kill('SIGINT');
    await ended;
  });

  test.for(['QOSMaxSubmitJobPerUserLimit', 'Batch job submission failed: MaxJobCount limit reached'])(
    'arrays shrink after the error "%s"',
    async (message, context) => {
      const { env } = await getCluster(context);
      // A real quota needs an accounting database, and the second error Slurm 26.11, so a wrapper prints them.
      const rejectCommand = `echo "sbatch: error: ${message}" >&2; exit 1`;
      const bin = createDirectoryWith({
        sbatch: `#!/bin/sh\ncase "$*" in *--array=0-[1-9]*) ${rejectCommand};; esac\nexec ${findTool('sbatch')} "$@"`,
      });
      chmodSync(join(bin, 'sbatch'), 0o755);
      const { status, stderr } = await startSweep(createSweepFixture(2).args, { ...env, PATH: `${bin}:${env.PATH}` })
        .ended;
      expect([status, ...parseSubmissions(stderr).map(({ tasks }) => tasks)]).toEqual([0, 1, 1]);
    },
  );

  test("a rejected submission is reported with Slurm's message", async (context) => {
    const { env } = await getCluster(context);
    expect(expectInputError(['sweep', ...createSweepFixture(1).args, '--sbatch=--partition=none'], { env })).toMatch(
      /invalid partition/i,
    );
  });

  test('the daemons listen on loopback only, and leave nothing behind', async (context) => {
    const { env, pids, stop } = await getCluster(context);
    const readLinkTarget = (path) => {
      try {
        return readlinkSync(path);
      } catch {
        return 'closed meanwhile';
      }
    };
    const open = pids.flatMap((pid) =>
      readdirSync(`/proc/${pid}/fd`).map((fd) => readLinkTarget(`/proc/${pid}/fd/${fd}`)),
    );
    const listening = ['/proc/net/tcp', '/proc/net/tcp6']
      .filter(existsSync)
      .flatMap((table) => readFileSync(table, 'utf8').split('\n'))
      .map((line) => line.trim().split(/\s+/))
      .filter((fields) => fields[3] === '0A' && open.includes(`socket:[${fields[9]}]`));
    expect(listening.map((fields) => fields[1])).toEqual(Array(2).fill(expect.stringMatching(/^\w{6}7F:/)));

    clusterPromise = null;
    await stop();
    expect([dirname(env.SLURM_CONF), ...pids.map((pid) => `/proc/${pid}`)].filter(existsSync)).toEqual([]);
  });
});

test('without Slurm, the message says what to do', () => {
  expect(
    expectInputError(['sweep', ...createSweepFixture(1).args], { env: { PATH: createDirectoryWith({}) } }),
  ).toMatch(/--executor local/);
});

test('polling backs off to twice a minute, and resumes immediately when the results are stored', async () => {
  let nowMs = 0;
  const backoff = new PollBackoff(async (ms) => (nowMs += ms));
  const pollTimesMs = [];
  while (nowMs < 120_000) await backoff.waitForNextPoll(() => false).then(() => pollTimesMs.push(nowMs));
  expect(pollTimesMs.map((ms) => ms / 1000)).toEqual([1, 3, 7, 15, 31, 61, 91, 121]);
  await backoff.waitForNextPoll(() => true);
  expect(nowMs).toBeLessThan(126_000);
});

test("the clusters are found in each of sbatch's spellings", () => {
  expect(getRequestedClusters(['--time=5'], {})).toEqual([]);
  expect(getRequestedClusters(['--clusters=a,b'], { SBATCH_CLUSTERS: 'c' })).toEqual(['a', 'b']);
  expect(getRequestedClusters(['--cluster=a', '-Mb', '--cluster-constraint=x'], {})).toEqual(['b']);
  expect(getRequestedClusters([], { SBATCH_CLUSTERS: 'c' })).toEqual(['c']);
});

test("an array keeps within each of the controller's limits", () => {
  const createConfig = (size, jobs, parameters = '(null)') =>
    `MaxArraySize   = ${size}\nMaxJobCount  = ${jobs}\nSchedulerParameters = ${parameters}`;
  expect(parseLimits(createConfig(1001, 10_000))).toEqual({ arrayTasks: 1001, queuedTasks: 5000 });
  expect(parseLimits(createConfig(1001, 10_000, 'defer,max_array_tasks=50')).arrayTasks).toBe(50);
  expect(parseLimits(createConfig(1001, 100)).arrayTasks).toBe(50);
  expect(() => parseLimits(createConfig(0, 100))).toThrow(/arrays turned off/);
});
