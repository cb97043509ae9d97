/** The options of `serve` that last for one run. */
import { groupOptions, type RawOptions } from '../../options/option.ts';
import { SVG_OPTION } from '../../options/outputs.ts';
import { constrainParser, createChoiceParser, createIntegerParser, createNumberParser } from '../../options/parsers.ts';

const TIME_SCALE_MAX = 100_000;

export const SERVER_OPTIONS = groupOptions('Serving', {
  socket: { value: 'path', help: 'Unix socket, for its owner only (default: DIR/nbd.sock)' },
  port: { value: 'number', help: 'TCP port instead; 0 picks a free one', parse: createIntegerParser(0, 65535) },
  bind: { value: 'address', help: 'address for --port (default: 127.0.0.1)' },
  tlsCertificates: { value: 'dir', help: 'require TLS, with server-cert.pem and server-key.pem from this directory' },
  tlsVerifyPeer: { help: 'also require a client certificate signed by its ca-cert.pem' },
  tlsPsk: { value: 'file', help: 'require TLS, with the pre-shared keys in this file of USERNAME:HEXKEY lines' },
  timing: {
    value: 'mode',
    help: 'real, or off for no modelled delays',
    default: 'real',
    parse: createChoiceParser(['real', 'off']),
  },
  timeScale: {
    value: 'factor',
    help: "speed of the array's clock: 60 makes an hour pass in a minute",
    default: '1',
    parse: createNumberParser(0.001, TIME_SCALE_MAX),
  },
  record: { value: 'file', help: 'append the load to a trace that replay and validate read', file: 'output' },
  run: {
    value: 'command',
    help: 'run this in sh with $uri set, then stop, and exit as it did',
    parse: constrainParser(String, (text) => text.trim() !== '', 'a command'),
  },
  ignoreHangup: { help: 'go on serving after SIGHUP, as when the terminal closes' },
  http: {
    value: 'port',
    help: 'live page, /metrics and /status on 127.0.0.1; 0 picks a free port',
    parse: createIntegerParser(0, 65535),
  },
  html: { value: 'file', help: 'at the stop, write a report of the run', file: 'output' },
  svg: { ...SVG_OPTION, help: 'at the stop, write each chart as an SVG file' },
  json: { help: 'print the closing summary as JSON, and all else to stderr' },
});

export type ServerOptions = RawOptions<typeof SERVER_OPTIONS>;
