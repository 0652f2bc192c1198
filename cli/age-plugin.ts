// age-plugin-hushbus. age and sops start it, and talk to it on its standard input and output.

import { closeSync, constants, openSync, readFileSync, writeSync } from 'node:fs';
import {
  type Send,
  type Unwrapper,
  unwrapFiles,
  withText,
  wrapFiles,
} from '../api/gateways/age/plugin.ts';
import { longestTimerMs, parseDuration } from '../config/toml/duration.ts';
import { HushbusError, messageOf } from '../domain/errors.ts';
import { encodeStanza, type Stanza, StanzaReader } from '../domain/keys/age/stanza.ts';
import { approximately, quoted } from '../domain/text.ts';
import { requireUtf8Settings } from './input/utf8-input.ts';
import { ignoreStraySignals } from './process/stop-signals.ts';
import { output, say } from './terminal.ts';

const usage = `age and sops run this program, to decrypt with a key that hushbus keeps in shares.

Example:
  hushbus key identity backups > backups.id
  age -d -i backups.id backup.tar.age

HUSHBUS_DIR      an absolute path to try before the folder that the identity names
HUSHBUS_TOKEN    a service token, to use in place of any folder
HUSHBUS_TIMEOUT  how long to wait for the clients (default: 30s)
HUSHBUS_WAIT     how long to wait for the operators to approve, or 0 (default: 1h)
HUSHBUS_REASON   why you need it, for the operators who approve
`;

const unwrapThroughClients: Unwrapper = async (identity, candidates, tell) => {
  requireUtf8Settings();
  const [{ keyOfIdentity }, { unwrapFileKey }, { recipientUnderSops }] = await Promise.all([
    import('../api/gateways/age/identities.ts'),
    import('../api/gateways/age/file-key.ts'),
    import('../api/gateways/age/sops.ts'),
  ]);
  const timeout = durationIn('HUSHBUS_TIMEOUT', '30s', 1);
  const waitMs = durationIn('HUSHBUS_WAIT', '1h', 0);
  const observer = { notice: tell, progress() {}, async proposed() {} };
  const settings = { timeout, waitMs, observer };
  const { options, key } = await keyOfIdentity(identity, settings, process.env.HUSHBUS_DIR);

  if (key.listing.needsApproval && isUnderSops()) {
    const recipient = recipientUnderSops(process.ppid, candidates);
    if (recipient && recipient !== key.listing.publicKey) return undefined;
    // Any entry may be ours. Each gets a proposal now, so that one round of approvals serves.
    if (!recipient && !process.env.HUSHBUS_WAIT) {
      return unwrapFileKey({ ...options, waitMs: 0 }, key, candidates);
    }
  }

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
  if (process.env.HUSHBUS_TOKEN) {
    // age ends the plugin as soon as it has finished, and the job has yet to log that it is over.
    await (await import('../api/calling/service/service-folder.ts')).stopJobs();
  }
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
  if (!isUnderSops()) return;
  try {
    const terminal = openSync('/dev/tty', constants.O_WRONLY);
    writeSync(terminal, `age-plugin-hushbus: ${Buffer.from(message)}\n`);
    closeSync(terminal);
  } catch {
    // There is no terminal.
  }
}

/** Only Linux tells. */
function isUnderSops(): boolean {
  try {
    return readFileSync(`/proc/${process.ppid}/comm`, 'utf8').startsWith('sops');
  } catch {
    return false;
  }
}

/** A bare number is seconds, as in --timeout. */
function durationIn(variable: string, usual: string, leastMs: number): number {
  const text = process.env[variable] || usual;
  const ms = parseDuration(text) ?? parseDuration(`${text}s`);
  if (ms !== undefined && ms >= leastMs && ms <= longestTimerMs) return ms;
  throw new HushbusError(`${variable} must be a time such as 90s or 5m, up to 24d`, 'usage');
}
