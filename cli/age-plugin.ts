#!/usr/bin/env node
// age-plugin-hushbus. age and sops start it, and talk to it on its standard input and output.

import { closeSync, constants, openSync, readFileSync, writeSync } from 'node:fs';
import { type Send, type Unwrapper, unwrapFiles, withText, wrapFiles } from '../api/age/plugin.ts';
import { longestTimerMs, parseDuration } from '../config/duration.ts';
import { HushbusError, messageOf } from '../domain/errors.ts';
import { encodeStanza, type Stanza, StanzaReader } from '../domain/keys/age/stanza.ts';
import { approximately, quoted } from '../domain/text.ts';
import { ignoreStraySignals } from './stop-signals.ts';
import { output, say } from './terminal.ts';

const usage = `age and sops run this program, to decrypt with a key that hushbus keeps in shares.

Example:
  hushbus key identity backups > backups.id
  age -d -i backups.id backup.tar.age

HUSHBUS_DIR      an absolute path to try before the folder that the identity names
HUSHBUS_TIMEOUT  how long to wait for the clients (default: 30s)
HUSHBUS_WAIT     how long to wait for the operators to approve, or 0 (default: 1h)
`;

const unwrapThroughClients: Unwrapper = async (identity, candidates, tell) => {
  const [{ keyOfIdentity }, { unwrapFileKey }] = await Promise.all([
    import('../api/age/identities.ts'),
    import('../api/age/file-key.ts'),
  ]);
  const timeout = durationIn('HUSHBUS_TIMEOUT', '30s', 1);
  const waitMs = durationIn('HUSHBUS_WAIT', '1h', 0);
  const observer = { notice: tell, progress() {}, async proposed() {} };
  const settings = { timeout, waitMs, observer };
  const { options, key } = await keyOfIdentity(identity, settings, process.env.HUSHBUS_DIR);

  const waiting = (proposal: number) =>
    tell(
      `${quoted(key.listing.name)} needs approval. Waiting up to ${approximately(waitMs)} for the operators to run \`hushbus approve ${proposal}\`.`,
    );
  return unwrapFileKey({ ...options, waiting }, key, candidates);
};

const machines = new Map<string, (commands: readonly Stanza[], send: Send) => Promise<void>>([
  ['--age-plugin=identity-v1', (all, send) => unwrapFiles(all, send, unwrapThroughClients)],
  ['--age-plugin=recipient-v1', wrapFiles],
]);

ignoreStraySignals();
process.stdout.on('error', () => process.exit(1));
const [flag = '--help'] = process.argv.slice(2);
const machine = machines.get(flag);
if (machine) {
  const { commands, send, finish } = connect();
  await machine(await commands, send).catch((error: unknown) =>
    send(withText(['error', 'internal'], messageOf(error))),
  );
  await finish();
  process.exit(0);
} else if (flag === '--help' || flag === '-h') {
  await output(usage);
} else {
  say(`age-plugin-hushbus: ${quoted(flag)} is not known. Try --help.`);
  process.exitCode = 2;
}

/** If age goes away the process ends at once, so that it never spends an approval for nobody. */
function connect() {
  const reader = new StanzaReader();
  const firstPhase: Stanza[] = [];
  let hear: (stanza: Stanza) => void;
  const commands = new Promise<Stanza[]>((resolve) => {
    hear = (stanza) => {
      if (stanza.args[0] === 'done') resolve([...firstPhase]);
      else firstPhase.push(stanza);
    };
  });

  process.stdin.on('end', () => process.exit(1));
  process.stdin.on('data', (chunk: Buffer) => {
    try {
      for (const stanza of reader.push(chunk)) hear(stanza);
    } catch (error) {
      say(`age-plugin-hushbus: ${messageOf(error)}`);
      process.exit(2);
    }
  });

  let answered = Promise.resolve();
  const send: Send = (command) => {
    if (command.args[0] === 'msg') showUnderSops(command.body);
    const exchange = () =>
      new Promise<void>((resolve) => {
        hear = () => resolve();
        process.stdout.write(encodeStanza(command));
      });
    answered = answered.then(exchange);
    return answered;
  };
  const finish = () => answered.then(() => output(encodeStanza(withText(['done'], ''))));
  return { commands, send, finish };
}

/** sops hides a plugin's messages without --verbose, so it would wait for approval in silence. */
function showUnderSops(message: Uint8Array): void {
  try {
    if (!readFileSync(`/proc/${process.ppid}/comm`, 'utf8').startsWith('sops')) return;
    const terminal = openSync('/dev/tty', constants.O_WRONLY);
    writeSync(terminal, `age-plugin-hushbus: ${Buffer.from(message)}\n`);
    closeSync(terminal);
  } catch {
    // There is no terminal, or this is not Linux.
  }
}

/** A bare number is seconds, as in --timeout. */
function durationIn(variable: string, usual: string, leastMs: number): number {
  const text = process.env[variable] || usual;
  const ms = parseDuration(text) ?? parseDuration(`${text}s`);
  if (ms !== undefined && ms >= leastMs && ms <= longestTimerMs) return ms;
  throw new HushbusError(`${variable} must be a time such as 90s or 5m, up to 24d`, 'usage');
}
