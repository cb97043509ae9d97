/** Logs of I/O statistics, which look like traces but list no requests. */

const CAPTURE_ON_LINUX =
  'capture requests with perf record -e block:block_rq_issue -a -- sleep 3600, and read what perf script prints';
const CAPTURE_WITH_FIO = 'run fio with --write_iolog=FILE to log its requests, and read that';
const CAPTURE_ON_WINDOWS = 'capture requests with xperf -on DISK_IO, and read what xperf -i FILE -o trace.csv writes';

interface CounterLog {
  readonly name: string;
  readonly hint: string;
  /** Matches somewhere in the file's first lines. */
  readonly title?: RegExp;
  /** Matches nearly every line that starts with a number. */
  readonly row?: RegExp;
}

const COUNTER_LOGS: readonly CounterLog[] = [
  {
    name: "fio's log of latency, bandwidth or IOPS",
    hint: CAPTURE_WITH_FIO,
    // Time, value, direction and block size; then, by version and options, the offset, priority and issue time.
    row: /^\d+, \d+, [012], \d+(, (0x)?[\da-f]+)*$|^\d+([,;\t]) ?\d+\3 ?[012]\3 ?(512|1024|2048|4096|8192|16384|32768|65536|131072|262144|524288|1048576|0)(\3 ?(0x)?[\da-f]+){1,3}$/,
  },
  { name: "fio's report", hint: CAPTURE_WITH_FIO, title: /^fio-\d+\.\d|"fio version" ?:|^\d;fio-\d/m },
  {
    name: 'the output of iostat or sar',
    hint: CAPTURE_ON_LINUX,
    title: /^avg-cpu:|\b(Device:?|DEV)\b.*\b(tps|r\/s)\b|\br\/s\s+w\/s\b|\bKB\/t\s+tps\b|"sysstat" ?:/im,
  },
  { name: 'the output of zpool iostat', hint: CAPTURE_ON_LINUX, title: /\boperations\s+bandwidth\b/ },
  { name: 'the output of vmstat', hint: CAPTURE_ON_LINUX, title: /^(disk|procs)-? -+(reads|memory)-+ /m },
  {
    name: 'a copy of /proc/diskstats',
    hint: CAPTURE_ON_LINUX,
    row: /(^|[\s,])\d+[\s,]+\d+[\s,]+[a-z][\w/!-]*([\s,]+\d+){11,17}$/,
  },
  { name: 'a log of Windows Performance Monitor', hint: CAPTURE_ON_WINDOWS, title: /^"?\(PDH-[CT]SV /m },
];

/** The cause and hint for an error message, if the file that begins with `head` is such a log. */
export function describeCounterLog(head: Buffer): string | undefined {
  const text = head.toString('utf8', 0, 8192);
  const lines = text.split(/[\r\n]+/).map((line) => line.trim());
  // A line with few fields is a timestamp between two samples.
  const rows = lines
    .slice(0, head.length > 8192 ? -1 : undefined)
    .filter((line) => /^\d.{0,300}$/.test(line) && line.split(/[\s,;]+/).length > 3);
  const log = COUNTER_LOGS.find(
    ({ title, row }) =>
      title?.test(text) ||
      (row && rows.length > 0 && rows.filter((line) => row.test(line)).length >= 0.9 * rows.length),
  );
  return log && `this is ${log.name}, which holds statistics and no requests; ${log.hint}`;
}
