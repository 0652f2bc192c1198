import { resolve } from 'node:path';
import * as v from 'valibot';
import { parseAddress } from './address.ts';
import { cascadeTable } from './cascade.ts';
import type { Folder } from './folder.ts';
import { readToml, strictTable } from './toml/toml.ts';
import {
  duration,
  flag,
  formatVersion,
  hexBytes,
  integer,
  oneOf,
  oneOrMore,
  scalar,
  serverUrl,
  storeSize,
} from './toml/values.ts';

const nats = v.pipe(
  strictTable({
    port: v.optional(integer(1, 65_535), 4222),
    urls: v.optional(oneOrMore(serverUrl), []),
    routes: v.optional(oneOrMore(scalar('HOST:PORT', (text) => parseAddress(text))), []),
    ca_file: v.optional(scalar('the path of a certificate file', (text) => text || undefined)),
    listen: v.optional(scalar('HOST:PORT', (text) => parseAddress(text))),
    sync_interval: v.optional(
      scalar(
        '"always", or a time such as "1s"',
        (text) => /^(always|[1-9]\d*(ms|s|m))$/.exec(text)?.[0],
      ),
    ),
    max_file_store: v.optional(storeSize),
    replicas: v.optional(integer(1, 5)),
    fetch_server: v.optional(flag, true),
  }),
  v.forward(
    v.check(
      ({ urls, routes }) => routes.length === 0 || routes.length === urls.length,
      'a list with one HOST:PORT for each of nats.urls',
    ),
    ['routes'],
  ),
  v.forward(
    v.check(
      ({ urls, listen }) => !listen || urls.length === 1,
      'left out, unless nats.urls has one address and this machine serves it',
    ),
    ['listen'],
  ),
);

const sharing = strictTable({
  renew_every: v.optional(duration('500ms', '365d'), '24h'),
  renew_wait: v.optional(duration('0s', '30d')),
  round_timeout: v.optional(duration('100ms', '1h'), '10s'),
});

export const configSchema = strictTable({
  version: formatVersion,
  deployment: hexBytes(32),
  provider: v.optional(oneOf(['native', 'noble']), 'native'),
  drills: v.optional(flag, false),
  log_level: v.optional(oneOf(['debug', 'info', 'warn', 'error', 'silent']), 'info'),
  sharing: v.optional(sharing, {}),
  log: v.optional(strictTable({ keep_history: v.optional(flag, false) }), {}),
  cascade: v.optional(cascadeTable, {}),
  nats: v.optional(nats, {}),
  dashboard: v.optional(strictTable({ port: v.optional(integer(0, 65_535), 0) }), {}),
});

/** hushbus.toml, with the file's own keys, defaults filled in and times in milliseconds. */
export type Config = v.InferOutput<typeof configSchema>;

/** Throws a usage error that names the file, the key and the fix. */
export function loadConfig(folder: Folder): Config {
  folder.requireDeployment();
  const config = readToml(folder.config, configSchema);
  const { ca_file } = config.nats;
  return { ...config, nats: { ...config.nats, ca_file: ca_file && resolve(folder.root, ca_file) } };
}

/** Whether `up` runs the NATS server in this folder. */
export function runsServer({ nats }: Config): boolean {
  return nats.urls.length === 0 || nats.listen !== undefined;
}
