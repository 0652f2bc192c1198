// `npm run bench [-- PART...]`: each part runs alone, in a process of its own, and prints its rows.
import { spawnSync } from 'node:child_process';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { obtainServer } from '../../bus/server/binary.ts';
import { printRow } from './measure.ts';

const parts = [
  'vault',
  'laptop',
  'keys',
  'commands',
  'import',
  'cascade',
  'channel',
  'tunnel',
  'renewal',
  'slow-link',
  'audit',
  'history',
];
/** Rows that can be asked for alone: each one's part, and what that part is told. */
const rows = {
  'vault-get': ['vault', '`get`'],
  handshakes: ['channel', 'handshakes'],
  download: ['cascade', 'speed', 'download, 32'],
  echo: ['cascade', 'speed', 'echo, 1'],
  'renewal-gets': ['renewal', 'gets'],
};
const known = [...parts, ...Object.keys(rows)];
const names = process.argv.length > 2 ? process.argv.slice(2) : parts;
const asked = names.map((name) => rows[name] ?? [name]);
const unknown = names.find((name) => !known.includes(name));
if (unknown) {
  console.error(`There is no benchmark "${unknown}". There are: ${known.join(', ')}.`);
  process.exit(2);
}

// With this set, Node parses the certificates at every start, which takes longer than a `get`.
delete process.env.NODE_EXTRA_CA_CERTS;

// Tor runs in a network namespace of its own, so that nothing can leave the machine.
const canRunTor = process.platform === 'linux' && process.getuid() === 0;
if (!canRunTor && asked.some(([part]) => part === 'cascade'))
  console.error('Tor is left out: it needs root on Linux.');

// Inside that namespace, no server could be fetched.
await obtainServer({ report: console.error });

console.log(`Node ${process.version}, ${cpus().length} x ${cpus()[0].model}\n`);
printRow('Work', 'hushbus', 'Peer', 'Ratio', 'Target', 'Result');
printRow(...Array(6).fill('---'));

for (const [part, ...only] of asked) {
  const script = join(import.meta.dirname, `${part}.ts`);
  const node = [process.execPath, ...process.execArgv, script, ...only];
  const [command, ...args] =
    part === 'cascade' && canRunTor ? [join(import.meta.dirname, 'with-tor'), ...node] : node;
  if (spawnSync(command, args, { stdio: 'inherit' }).status !== 0) process.exitCode = 1;
}
