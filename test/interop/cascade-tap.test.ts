// What someone learns who hears every subject of a real bus while three users are on the cascade.
import { deepStrictEqual } from 'node:assert';
import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from 'nats';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { obtainServer } from '../../bus/server/binary.ts';
import { freePort, startServer } from '../../bus/server/process.ts';
import { Reassembler } from '../../domain/cascade/fragments.ts';
import { decodeMessage } from '../../domain/cascade/messages.ts';
import { readFrames } from '../../domain/cascade/streams/frames.ts';
import { deploymentAt } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { scratchFolder } from '../support/scratch.ts';
import { echoServer, portOf } from '../support/sockets.ts';
import { exchange, socksConnect } from '../support/socks.ts';

const folder = scratchFolder();
const deployment = deploymentAt();
const words = 'the plaintext that must not be seen. ';
const localhost = [3, 9, ...Buffer.from('localhost')];
const maxPayload = 65_536;
const standing = 8;

/** Every message on the bus, and the cascade's messages among them, as read without any key. */
const raw = [];
const heard = [];
const assemblers = {};
let talk;
let echoPort;
let server;
let tap;

function overhear(subject, data) {
  raw.push({ subject, data: Buffer.from(data) });
  const [, kind, from, to, topic] = subject.split('.');
  if (kind !== 'live' || topic !== 'cascade') return;
  assemblers[subject] ??= new Reassembler();
  const fragments = assemblers[subject].add(raw.at(-1).data);
  if (!Array.isArray(fragments)) return;
  const bytes = Buffer.concat(fragments);
  heard.push({
    from,
    to,
    size: bytes.length,
    ...decodeMessage([bytes.subarray(bytes[0] ? 65 : 1)]),
  });
}

test.before(async () => {
  // With no permissions, as a server's operator would have it, and with a small max_payload.
  const listen = `127.0.0.1:${await freePort()}`;
  const store = `jetstream { store_dir: "${folder}" }`;
  writeFileSync(
    join(folder, 'nats.conf'),
    `listen: ${listen}\nmax_payload: ${maxPayload}\n${store}`,
  );
  server = startServer(await obtainServer(), join(folder, 'nats.conf'));
  await server.ready;
  tap = await connect({ servers: listen });
  tap.subscribe('>', { callback: (_, { subject, data }) => overhear(subject, data) });

  const flags = ['--users', 3, '--exit-allow', '127.0.0.1/32', '--nats-url', `nats://${listen}`];
  await deployment.ok(['init', '--clients', 2, '--threshold', 2, ...flags]);
  const config = join(deployment.dir, 'hushbus.toml');
  const settings = `standing_channels = ${standing}\ng = 1\nlate_after = "5s"`;
  writeFileSync(config, readFileSync(config, 'utf8').replace('min_users = 1', settings));
  await deployment.up('--except', 'dashboard');

  const { proxies } = await eventually(async () => {
    const status = await deployment.status();
    return (
      status.cascade.smallestCohort === 3 && status.cascade.channels === 3 * standing && status
    );
  });
  echoPort = await portOf(echoServer());
  const start = heard.length;
  // user-1 is busy, user-2 says little, and user-3 nothing.
  await Promise.all(
    [300, 1].map(async (repeats, user) => {
      const socket = await socksConnect(proxies[user].port, echoPort, 'tapped', localhost);
      const message = Buffer.from(words.repeat(repeats));
      for (let turn = 0; turn < 12; turn++) {
        assert.ok(message.equals(await exchange(socket, message, message.length)));
      }
      socket.destroy();
    }),
  );
  talk = heard.slice(start);
});

test.after(async () => {
  await deployment.down();
  await tap.close();
  server.process.kill();
});

/** For each whole round, the cells on each link of one direction, from the users' side on. */
function roundsOf(userKind, mixKind) {
  const rounds = [...new Set(talk.map(({ round }) => round))].map((round) => {
    const ofKind = (kind) => talk.filter((each) => each.round === round && each.kind === kind);
    const on = (a, b) =>
      ofKind(mixKind).filter(({ from, to }) => [from, to].sort().join() === `${a},${b}`);
    const links = [ofKind(userKind), on('mix-1', 'mix-2'), on('mix-2', 'mix-3')];
    return links.map((messages) => messages.flatMap(({ cells }) => cells));
  });
  const whole = rounds.filter((links) => links.every((cells) => cells.length === 3 * standing));
  assert.ok(whole.length >= 12 && whole.length >= rounds.length - 8);
  return whole;
}

const bothWays = () => [
  ...roundsOf('cells', 'request-batch'),
  ...roundsOf('replies', 'reply-batch'),
];

test('within a batch all cells have one size, even in batches over max_payload', () => {
  const sizes = bothWays().flatMap((links) =>
    links.map((cells) => cells.map((c) => c.bytes.length)),
  );
  assert.ok(sizes.every((batch) => new Set(batch).size === 1));
  assert.ok(sizes.some((batch) => batch[0] * batch.length > 2 * maxPayload));
});

test('no id and no run of bytes links a cell across a mix', () => {
  const onions = ['user', 'mix-1', 'mix-2'].map((sender) =>
    heard.filter(({ from }) => from.startsWith(sender)).flatMap(({ opens }) => opens ?? []),
  );
  for (const links of [
    onions,
    ...bothWays().filter((_, index, all) => index % Math.ceil(all.length / 8) === 0),
  ]) {
    const ids = links.flat().map(({ id }) => id);
    assert.is(new Set(ids).size, ids.length);

    // Any run of 15 bytes holds one of these aligned runs of 8.
    const runs = new Map();
    for (const [link, cells] of links.entries()) {
      for (const { bytes } of cells) {
        for (let at = 0; at + 8 <= bytes.length; at++) {
          const mark = bytes.readInt32LE(at) >> 2;
          const seen = runs.get(mark);
          if (seen && seen.link !== link)
            assert.is.not(bytes.compare(seen.bytes, seen.at, seen.at + 8, at, at + 8), 0);
          if (at % 8 === 0) runs.set(mark, { link, bytes, at });
        }
      }
    }
  }
});

test('the order of a batch is that of fresh random ids, whatever order its cells came in', () => {
  const ascending = (cells) => cells.every(({ id }, at) => at === 0 || cells[at - 1].id < id);
  for (const [, ...batches] of bothWays()) assert.ok(batches.every(ascending));
  assert.not.ok(roundsOf('cells', 'request-batch').some(([arrived]) => ascending(arrived)));
});

test('a busy user and an idle one send the same count and size, at the same point of the round', () => {
  const rounds = talk.filter(({ kind }) => kind === 'request-batch').map(({ round }) => round);
  const [first, last] = [Math.min(...rounds) + 4, Math.max(...rounds) - 4];
  const shapeOf = (user) =>
    talk
      .filter(({ from, to, round }) => [from, to].includes(user) && round >= first && round <= last)
      .map(({ kind, round, size }) => `${round} ${kind} ${size}`)
      .sort();
  assert.ok(shapeOf('user-1').length > 10);
  deepStrictEqual(shapeOf('user-1'), shapeOf('user-3'));
  deepStrictEqual(shapeOf('user-2'), shapeOf('user-3'));

  for (const [at, { kind, from, round }] of talk.entries()) {
    if (kind !== 'cells' || round < first || round > last) continue;
    const calls = ({ to, call }) =>
      to === from && round >= call?.first && round < call.first + call.count;
    assert.ok(talk.slice(0, at).some(calls), 'a cell follows the reply that calls for it');
    assert.ok(
      talk
        .slice(at)
        .some(
          (later) =>
            later.kind === 'request-batch' && later.round === round && later.from === 'mix-1',
        ),
    );
  }
});

test('no destination or plaintext is on the bus, and no id is in the log', async () => {
  const file = join(folder, 'log');
  await deployment.ok(['log', 'export', file]);
  const log = readFileSync(file);
  const everything = Buffer.concat([
    log,
    ...raw.flatMap(({ subject, data }) => [Buffer.from(subject), data]),
  ]);
  assert.ok(
    log.includes('cascade.summarised') &&
      raw.some(({ subject }) => subject.startsWith('hushbus.log.')),
  );
  for (const secret of ['localhost', `:${echoPort}\0`, 'plaintext', 'tapped']) {
    assert.not.ok(everything.includes(secret), secret);
  }
  for (const id of new Set(
    bothWays()
      .flat(2)
      .map(({ id }) => id),
  )) {
    assert.not.ok(log.includes(id.toString(16).padStart(12, '0'), 0, 'hex'));
  }
});

test('a recovery through the cascade is in the log, has a channel to itself, and shows the exit only TLS', async () => {
  const secret = randomBytes(64);
  await deployment.ok(['put', 'key', '--reader', 'user-2'], { input: secret });
  const [fromRaw, fromHeard] = [raw.length, heard.length];
  const { stdout } = await deployment.ok(['get', 'key', '--as', 'user-2', '--via-cascade']);
  assert.equal(stdout, secret);
  await eventually(async () =>
    /user-2 recovered "key"/.test((await deployment.ok(['audit'])).text),
  );

  const opened = heard.slice(fromHeard).find(({ kind }) => kind === 'changes');
  assert.equal([opened.from, opened.opens.length], ['user-2', 1]);
  const live = raw.slice(fromRaw).filter(({ subject }) => /^hushbus\.live\..*user-2/.test(subject));
  assert.equal(
    live.map(({ subject }) => subject).filter((subject) => /link|channel/.test(subject)),
    [],
  );

  const said = raw
    .filter(({ subject }) => subject === 'hushbus.live.client-1.mix-3.relay')
    .flatMap(({ data }) => readFrames(decodeMessage([data.subarray(73)]).frames))
    .flatMap(({ bytes }) => bytes ?? []);
  const types = [];
  for (
    let rest = Buffer.concat(said);
    rest.length > 0;
    rest = rest.subarray(5 + rest.readUInt16BE(3))
  ) {
    if (rest[0] !== 20) types.push(rest[0]);
  }
  assert.match(types.join(), /^22(,23)+$/, 'a ServerHello, and then only encrypted records');
});

test.run();
