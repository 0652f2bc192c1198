import { readFileSync } from 'node:fs';
import { packageFile } from '../files/package-files.ts';
import { joiningAccount } from '../joining.ts';
import { holderComments, holdersOf } from './account-numbers.ts';
import { accountsFor } from './accounts.ts';

interface ServerSettings {
  /** HOST:PORT. */
  readonly listen: string;
  readonly dataFolder: string;
  /** Each name's public nkey. */
  readonly users: ReadonlyMap<string, string>;
  /** The names that may make the stream when it is missing, and so choose its settings. */
  readonly streamMakers: ReadonlySet<string>;
  /** The public nkey of the one login that can cut the stream. */
  readonly cutter?: string | undefined;
  /** The text of the file that this one replaces, so that a reload disturbs no login. */
  readonly previous?: string | undefined;
  /** On a host: its own public nkey, and those of the tokens that it answers. */
  readonly joining?: { readonly host: string; readonly tokens: readonly string[] };
  /** In Go's notation, or "always". A server before 2.10 refuses the file if it is set. */
  readonly syncInterval?: string | undefined;
  /** Such as "500GB". A running server refuses to reload a file that adds, drops or changes it. */
  readonly maxFileStore?: string | undefined;
  readonly tls?: { readonly certFile: string; readonly keyFile: string; readonly caFile: string };
  readonly cluster?: {
    readonly serverName: string;
    readonly listen: string;
    /** The other servers, as HOST:PORT. */
    readonly routes: readonly string[];
  };
}

const lineColumns = 100;

/** Read at once, since root may later write as an account that cannot read this package. */
const baseConfig = readFileSync(packageFile('nats.conf'), 'utf8');

/** The text of nats.conf, followed by these settings. It holds no secret. */
export function serverConfig(settings: ServerSettings): string {
  const { tls, cluster, joining } = settings;
  const lines = [
    baseConfig,
    '# Written by hushbus for one deployment.',
    `listen: ${literal(settings.listen)}`,
    storeLine(settings),
  ];
  const certificate =
    tls && `cert_file: ${literal(tls.certFile)}, key_file: ${literal(tls.keyFile)}`;
  if (tls) lines.push(`tls { ${certificate}, timeout: 5 }`);

  if (cluster) {
    lines.push(
      `server_name: ${literal(cluster.serverName)}`,
      'cluster {',
      '  name: "hushbus"',
      `  listen: ${literal(cluster.listen)}`,
      `  routes: ${list(cluster.routes.map((route) => `nats://${route}`))}`,
      // Servers always demand each other's certificates, so the authority decides who may join.
      ...(tls ? [`  tls { ${certificate}, ca_file: ${literal(tls.caFile)}, timeout: 5 }`] : []),
      '}',
    );
  }

  const { users, streamMakers, previous } = settings;
  const holders = holdersOf([...users.keys()], previous);
  const accounts = {
    ...accountsFor(holders, users, streamMakers, settings.cutter),
    ...(joining && { joining: joiningAccount(joining.host, joining.tokens) }),
  };
  lines.push(
    'authorization { timeout: 10 }',
    ...holderComments(holders),
    `accounts ${block(accounts)}`,
  );
  return `${lines.join('\n')}\n`;
}

/** The server of `otherFile`, beside this one, except that it stores nothing more. */
export function refusingConfig(otherFile: string, settings: ServerSettings): string {
  return [
    '# Written by hushbus, for while the disk is full. NATS 2.9 hangs if it tries to write then.',
    `include ${literal(otherFile)}`,
    `${storeLine({ ...settings, maxFileStore: '1' })}\n`,
  ].join('\n');
}

function storeLine({ dataFolder, syncInterval, maxFileStore }: ServerSettings): string {
  const sync = syncInterval ? `, sync_interval: ${literal(syncInterval)}` : '';
  const limit = maxFileStore ? `, max_file_store: ${maxFileStore}` : '';
  return `jetstream { store_dir: ${literal(dataFolder)}${sync}${limit} }`;
}

/** A value on one line if it is short, and otherwise with a line for each of its items. */
function block(value: unknown, indent = ''): string {
  if (typeof value === 'string') return literal(value);
  if (typeof value !== 'object' || value === null) return String(value);

  const inner = `${indent}  `;
  const isList = Array.isArray(value);
  const items = Object.entries(value).map(([key, item]) => {
    const label = /^[\w-]+$/.test(key) ? key : literal(key);
    return isList ? block(item, inner) : `${label}: ${block(item, inner)}`;
  });
  const [open, close] = isList ? ['[', ']'] : ['{ ', ' }'];
  const line = `${open}${items.join(', ')}${close}`;
  if (indent.length + line.length <= lineColumns) return line;
  return [open.trim(), ...items.map((item) => inner + item), indent + close.trim()].join('\n');
}

function list(items: readonly string[]): string {
  return `[${items.map(literal).join(', ')}]`;
}

/** NATS reads \xNN but not JSON's \uNNNN. */
function literal(text: string): string {
  const escaped = text.replace(/["\\]|[^ -~\x80-\uffff]/g, (character) => {
    return `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`;
  });
  return `"${escaped}"`;
}
