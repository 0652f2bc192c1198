import { once } from 'node:events';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect, nkeyAuthenticator } from 'nats';
import { NatsBus } from '../../bus/nats-bus.ts';
import { createNkey } from '../../bus/nkey.ts';
import { obtainServer } from '../../bus/server/binary.ts';
import { serverConfig } from '../../bus/server/config.ts';
import { freePort, startServer } from '../../bus/server/process.ts';
import { inboxPrefix } from '../../bus/subjects.ts';
import { eventually } from './eventually.ts';
import { scratchFolder } from './scratch.ts';

/** The plain NATS client, with the login that a `NatsBus` takes from these options. */
export function plainClient({ urls, name, nkeySeed }, options = {}) {
  const authenticator = nkeyAuthenticator(Buffer.from(nkeySeed));
  return connect({ servers: urls, authenticator, inboxPrefix: inboxPrefix(name), ...options });
}

/** The plain nats.conf, with a place to run. */
export function openConfig({ listen, dataFolder, cluster }) {
  return `${readFileSync(join(import.meta.dirname, '../../nats.conf'), 'utf8')}
    listen: "${listen}"
    jetstream { store_dir: "${dataFolder}" }
    ${cluster ? clusterBlock(cluster) : ''}`;
}

function clusterBlock({ serverName, listen, routes }) {
  const urls = JSON.stringify(routes.map((route) => `nats://${route}`));
  return `server_name: "${serverName}"
    cluster { name: "hushbus", listen: "${listen}", routes: ${urls} }`;
}

/** What the first release wrote: every login in the global account, beside the stream. */
export function firstReleaseConfig(settings) {
  const users = [...settings.users].map(([name, nkey]) => {
    const reading = [
      'STREAM.INFO.HUSHBUS',
      ...['CREATE', 'DELETE', 'MSG.NEXT'].map((verb) => `CONSUMER.${verb}.HUSHBUS.*`),
    ];
    const publish = reading.map((request) => `$JS.API.${request}`);
    const subscribe = [`hushbus.inbox.${name}.>`];
    if (name !== 'auditor') {
      publish.push(`hushbus.log.${name}`, `hushbus.log.${name}.restore`, `hushbus.live.${name}.>`);
      publish.push('$JS.API.STREAM.CREATE.HUSHBUS');
      subscribe.push(`hushbus.live.*.${name}.>`);
    }
    return { nkey, permissions: { publish, subscribe } };
  });
  return `${openConfig(settings)}\nauthorization ${JSON.stringify({ timeout: 10, users }, null, 2)}`;
}

/**
 * A real NATS server on loopback, with the product's permissions for these names. `config` writes
 * its file. Anyone but the auditor may make the stream, unless `streamMakers` says otherwise.
 */
export async function startNats(names, options = {}) {
  const { streamMakers = names.filter((name) => name !== 'auditor'), cluster } = options;
  const { nkeys = new Map(names.map((name) => [name, createNkey()])) } = options;
  const folder = scratchFolder();
  const dataFolder = join(folder, 'data');
  const configFile = join(folder, 'nats.conf');
  const listen = `127.0.0.1:${await freePort()}`;

  const connections = [];
  let server;
  let previous;
  const nats = {
    url: `nats://${listen}`,
    dataFolder,
    /** The server's warnings and errors. */
    complaints: [],
    /** What `new NatsBus` needs for a name. Plain data, so it can go to another process. */
    optionsFor: (name) => ({
      urls: [nats.url],
      name,
      nkeySeed: nkeys.get(name).seed,
      replicas: 1 + (cluster?.routes.length ?? 0),
    }),

    /** A bus that connects in the background, closed by `stop`. */
    open(name, Bus = NatsBus) {
      connections.push(new Bus(nats.optionsFor(name)));
      return connections.at(-1);
    },
    /** A connected bus, closed by `stop`. */
    async connect(name, Bus = NatsBus) {
      const bus = nats.open(name, Bus);
      await bus.ready(10_000);
      return bus;
    },
    /** The plain NATS client with a name's login, closed by `stop`. */
    async plainClient(name) {
      const client = await plainClient(nats.optionsFor(name), { reconnect: false });
      connections.push(client);
      return client;
    },
    /** Writes the server's file. A name that is new gets an nkey. */
    configure(logins = names, config = serverConfig) {
      for (const name of logins) if (!nkeys.has(name)) nkeys.set(name, createNkey());
      const users = new Map(logins.map((name) => [name, nkeys.get(name).publicKey]));
      const settings = { listen, dataFolder, users, streamMakers: new Set(streamMakers), cluster };
      previous = config({ ...settings, previous, cutter: options.cutter });
      writeFileSync(configFile, previous);
    },
    /** Has the server read its file again, and waits until it has. */
    async reload() {
      let said = '';
      const hear = (chunk) => {
        said += chunk;
      };
      server.process.stderr.on('data', hear);
      server.process.kill('SIGHUP');
      await eventually(() => /Reloaded server configuration|Failed to reload/.test(said));
      server.process.stderr.off('data', hear);
      if (/Failed to reload/.test(said)) throw new Error(said);
    },
    async start() {
      server = startServer(await obtainServer(), configFile, (line) => nats.complaints.push(line));
      await server.ready;
    },
    async kill(signal = 'SIGKILL') {
      if (server.process.kill(signal)) await once(server.process, 'exit');
    },
    /** Kills the server and deletes its data. `start` brings it back empty. */
    async wipe() {
      await nats.kill();
      rmSync(dataFolder, { recursive: true });
    },
    async stop() {
      await Promise.all(connections.map((connection) => connection.close()));
      await nats.kill();
    },
  };
  nats.configure(names, options.config);
  await nats.start();
  return nats;
}

/** Three such servers, as one cluster. */
export async function startCluster(names, options = {}) {
  const nkeys = new Map(names.map((name) => [name, createNkey()]));
  const ports = await Promise.all([freePort(), freePort(), freePort()]);
  const peers = ports.map((port) => `127.0.0.1:${port}`);
  return Promise.all(
    peers.map((listen, index) => {
      const routes = peers.filter((peer) => peer !== listen);
      const cluster = { serverName: `nats-${index + 1}`, listen, routes };
      return startNats(names, { ...options, nkeys, cluster });
    }),
  );
}

/** The text of every record that the bus holds. */
export async function storedTexts(bus) {
  const texts = [];
  for await (const delivery of bus.follow(undefined, AbortSignal.timeout(60_000))) {
    if (delivery.kind === 'end') return texts;
    if (delivery.kind === 'rewound') texts.length = 0;
    else texts.push(Buffer.from(delivery.record).toString());
  }
}
