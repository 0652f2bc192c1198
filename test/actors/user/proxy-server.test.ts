// Real sockets at both ends of the cascade. Every server is this file's own, on loopback.
import { rejects } from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { createServer } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { dialTcp } from '../../../actors/mix/dial.ts';
import { systemClock } from '../../../actors/runtime/clock.ts';
import { CascadeAgent } from '../../../actors/user/http-agent.ts';
import { serveProxy } from '../../../actors/user/proxy-server.ts';
import { freePort } from '../../../bus/server/process.ts';
import { certified } from '../../support/certificates.ts';
import { eventually } from '../../support/eventually.ts';
import { memoryCascade, watched } from '../../support/memory-cascade.ts';
import { seededRandom } from '../../support/random.ts';
import { connectTo, echoServer, portOf, readAll } from '../../support/sockets.ts';
import { exchange, socksConnect, socksOpening } from '../../support/socks.ts';

const loopback = { exitAllow: ['127.0.0.1/32', '::1/128'] };
const users = [];

async function startProxy(exit = loopback) {
  const dial = (target, signal) => dialTcp(exit, target, signal);
  const cascade = memoryCascade({ clock: systemClock, dial, idleTimeoutMs: 20 });
  cascade.linkOf = () => ({ delayMs: 0 });
  const user = cascade.user('user-1');
  users.push(user);
  return { user, port: (await serveProxy(user, 0)).port };
}

const serving = (serve) =>
  portOf(createServer({ allowHalfOpen: true }, (socket) => serve(watched(socket))));
const byName = (name) => [3, name.length, ...Buffer.from(name)];
const connectLine = (port) => `CONNECT 127.0.0.1:${port} HTTP/1.1\r\n\r\n`;

let proxy;
let echoPort;
test.before(async () => {
  proxy = await startProxy();
  echoPort = await portOf(echoServer());
});
test.after.each(() => {
  for (const user of users.splice(1)) user.stop();
});

test('SOCKS5 reaches a name and an IPv4 address, and passes the ends on', async () => {
  const data = seededRandom('proxy')(3_000_000);
  for (const address of [undefined, byName('localhost')]) {
    const socket = await socksConnect(proxy.port, echoPort, 'ann', address);
    assert.ok((await readAll(socket.end(data))).equals(data));
  }
});

const ipv6 = echoServer().listen(0, '::1').unref();
if (await once(ipv6, 'listening').catch(() => false)) {
  test('SOCKS5 reaches an IPv6 address', async () => {
    const address = [4, ...Array(15).fill(0), 1];
    const socket = await socksConnect(proxy.port, ipv6.address().port, 'ann', address);
    assert.is(`${await readAll(socket.end('six'))}`, 'six');
  });
} else test.skip('SOCKS5 reaches an IPv6 address (loopback has no IPv6 here)');

test('an exchange sent all at once, with its end, gives the same as byte by byte', async () => {
  for (const opening of [
    socksOpening(echoPort, 'ann').flat(),
    Buffer.from(connectLine(echoPort)),
  ]) {
    const bytes = Buffer.from([...opening, ...Buffer.from('early')]);
    const joined = await readAll(connectTo(proxy.port).end(bytes));
    const slow = connectTo(proxy.port);
    for (const byte of bytes) await sleep(1, slow.write(Buffer.of(byte)));
    assert.equal(await readAll(slow.end()), joined);
    assert.match(`${joined}`, /early$/);
  }
});

test('the answer says what happened at the far end', async () => {
  const closedPort = await freePort();
  await rejects(socksConnect(proxy.port, closedPort), { reply: 5 });
  const answer = await readAll(connectTo(proxy.port).end(connectLine(closedPort)));
  assert.match(`${answer}`, /^HTTP\/1.1 502 .*refused the connection/s);
});

test('an exit with no range open refuses a server on loopback, and never connects', async () => {
  let connections = 0;
  const port = await serving(() => connections++);
  const strict = await startProxy({ exitAllow: [] });
  for (const address of [undefined, byName('localhost'), byName('::ffff:127.0.0.1')]) {
    await rejects(socksConnect(strict.port, port, 'ann', address), { reply: 2 });
  }
  assert.match(
    `${await readAll(connectTo(strict.port).end(connectLine(port)))}`,
    /^HTTP\/1.1 403 /,
  );
  assert.is(connections, 0);
});

test('a reset from either side reaches the other as a reset, and breaks nothing else', async () => {
  const bystander = await socksConnect(proxy.port, echoPort);
  for (const last of ['', 'some data first']) {
    const port = await serving((far) =>
      far.once('data', () => far.write(last, () => far.resetAndDestroy())),
    );
    const near = proxy.user.connect({}, { host: '127.0.0.1', port }).resume();
    near.write('x');
    assert.is((await eventually(() => near.failure, 5000)).code, 'ECONNRESET');
  }

  let far;
  const near = await socksConnect(proxy.port, await serving((socket) => (far = socket.resume())));
  near.resetAndDestroy();
  assert.is((await eventually(() => far.failure, 5000)).code, 'ECONNRESET');
  assert.is(`${await exchange(bystander, 'fine', 4)}`, 'fine');
});

for (const scheme of ['socks5', 'http']) {
  test(`the exit connects through an upstream ${scheme} proxy, under its own policy`, async () => {
    const upstream = `${scheme}://127.0.0.1:${proxy.port}`;
    const chained = await startProxy({ exitAllow: ['127.0.0.1/32'], upstream });
    const greeter = await serving((far) => far.end('it speaks first'));
    assert.is(`${await readAll(await socksConnect(chained.port, greeter))}`, 'it speaks first');

    const strict = await startProxy({ exitAllow: [], upstream });
    await rejects(socksConnect(strict.port, greeter), { reply: 2 });
    const cut = await startProxy({
      ...loopback,
      upstream: `${scheme}://127.0.0.1:${await freePort()}`,
    });
    await rejects(socksConnect(cut.port, greeter), { reply: 3 });
  });
}

test('it serves as an agent for http and https, and keeps connections alive', async () => {
  const { cert, key } = certified();
  const connect = (host, port) => proxy.user.connect({}, { host, port });
  const respond = async (request, response) =>
    response.end(`${await text(request)} from ${request.socket.remotePort}`);

  for (const [client, tls] of [[http], [https, { ca: cert }]]) {
    const port = await portOf(client.createServer({ cert, key }, respond));
    const agent = new CascadeAgent(connect, { keepAlive: true, tls });
    const post = async () => {
      const request = client.request({ host: 'localhost', port, method: 'POST', agent });
      return text((await once(request.end('body'), 'response'))[0]);
    };
    const first = await post();
    assert.match(first, /^body from \d+$/);
    await eventually(() => Object.keys(agent.freeSockets).length);
    assert.is(await post(), first);
    agent.destroy();

    if (!tls) continue;
    const wary = https.get({
      host: 'localhost',
      port,
      agent: new CascadeAgent(connect, { tls: true }),
    });
    await rejects(once(wary, 'response'), /self-signed/);
  }
});

test('a port that is taken gives an error that names it', async () => {
  await rejects(serveProxy(proxy.user, proxy.port), new RegExp(`${proxy.port} \\(EADDRINUSE\\)`));
});

test.run();
