// The HTTP side of `tang`, with no clients behind it. `interop/tang.test.ts` has those, and clevis.
import { createHash, generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { p256 } from '@noble/curves/nist.js';
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { maxConnections, serveTang } from '../../api/gateways/tang/server.ts';
import { freePort } from '../../bus/server/process.ts';
import { toHex } from '../../domain/bytes.ts';
import { HushbusError } from '../../domain/errors.ts';
import { exchangeJwk, pointIn, thumbprintOf } from '../../domain/keys/tang/jose.ts';
import { eventually } from '../support/eventually.ts';
import { fuzzRuns, mutantsOf } from '../support/fuzz.ts';
import { connectTo } from '../support/sockets.ts';

const [publicKey, point] = [7n, 11n].map((k) => p256.Point.BASE.multiply(k).toBytes());
const jwk = exchangeJwk(point);
const rec = `/hosts/web/rec/${thumbprintOf(exchangeJwk(publicKey))}`;
const port = await freePort();
const [asked, causes] = [[], []];
let unlock;

const server = await serveTang(
  {
    keys: async () =>
      ['hosts/web', 'a/rec', 'a/adv'].map((name) => ({ listing: { name }, publicKey })),
    unlock: (_, given, signal) => asked.push(given) && unlock(signal),
  },
  {
    ...{ host: '127.0.0.1', port, failed: (cause) => causes.push(cause) },
    signer: generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey,
  },
);

async function call(path, body, signal) {
  const request = body === undefined ? {} : { method: 'POST', body: JSON.stringify(body), signal };
  const response = await fetch(`http://127.0.0.1:${port}${path}`, request);
  return `${response.status} ${await response.text()}`;
}

test.before.each(() => {
  asked.length = 0;
  causes.length = 0;
  unlock = async () => publicKey;
});
test.after(() => server.close());

test('a bad request gets its status and cause, and reaches no key', async () => {
  const zero = 'A'.repeat(43);
  for (const [path, body, answer] of [
    ['/adv', undefined, /^404 only \/KEY\/adv/],
    ['/other/adv', undefined, /^404 .*no tang key named "/],
    ['/%ff/adv', undefined, /^404 .*no tang key named "/],
    ['/hosts/web/adv/other', undefined, /^404 .*another thumbprint/],
    ['/hosts/web/adv', jwk, /^405 /],
    [rec, undefined, /^405 /],
    ['/hosts/web/rec/other', jwk, /^404 .*bound to another key/],
    [rec, { ...jwk, y: jwk.x }, /^400 the point is not on P-256/],
    [rec, { ...jwk, x: zero, y: zero }, /^400 the point is not on P-256/],
    [rec, { ...jwk, crv: 'P-521' }, /^400 .*not a JSON Web Key/],
    [rec, { ...jwk, y: `${jwk.y}=` }, /^400 .*not a JSON Web Key/],
    [rec, { ...jwk, y: undefined }, /^400 .*not a JSON Web Key/],
    [rec, null, /^400 .*not a JSON Web Key/],
    [rec, { ...jwk, more: 'a'.repeat(3000) }, /^413 /],
  ]) {
    const given = await call(path, body);
    assert.match(given, answer, `${path} ${JSON.stringify(body)}`);
    assert.equal(causes.splice(0), [given.slice(4, -1)]);
  }
  assert.equal(asked, []);
  assert.match(await call(rec, jwk), /^200 /);
  assert.equal(asked.map(toHex), [toHex(point)]);
});

test('a key is found whatever its name ends in, and also under a URL that ends in a slash', async () => {
  for (const path of ['/a/rec/adv', '/a/adv/adv', '/a/adv/adv/', '/hosts/web//adv/'])
    assert.match(await call(path), /^200 /, path);
});

test('no path holds the gateway up', async () => {
  const before = process.cpuUsage();
  assert.match(await call('/'.repeat(3000)), /^404 /);
  assert.ok(process.cpuUsage(before).user < 1_000_000);
});

test('an older clevis can name both keys by their SHA-1 thumbprints', async () => {
  const { payload } = JSON.parse((await call('/hosts/web/adv')).slice(4));
  const [exchange, signing] = JSON.parse(Buffer.from(payload, 'base64url')).keys.map(
    ({ crv, kty, x, y }) =>
      createHash('sha1').update(JSON.stringify({ crv, kty, x, y })).digest('base64url'),
  );
  assert.match(await call(`/hosts/web/adv/${signing}`), /^200 /);
  assert.match(await call(`/hosts/web/rec/${exchange}`, jwk), /^200 /);
  assert.match(await call(`/hosts/web/rec/${signing}`, jwk), /^404 /);
});

test('a failure has a status of its own, and an unexpected one says nothing', async () => {
  for (const [error, answer] of [
    [new HushbusError('no', 'failed', 'denied'), '403 no\n'],
    [new HushbusError('later', 'failed', 'busy'), '429 later\n'],
    [new HushbusError('too few clients'), '503 too few clients\n'],
    [new TypeError('private'), '500 the gateway failed\n'],
  ]) {
    unlock = () => Promise.reject(error);
    assert.is(await call(rec, jwk), answer);
  }
});

test('an unlock is given up when its caller leaves', async () => {
  const leaving = new AbortController();
  const signal = await new Promise((resolve) => {
    unlock = (given) => new Promise(() => resolve(given));
    call(rec, jwk, leaving.signal).catch(() => {});
  });
  leaving.abort();
  await eventually(() => signal.aborted);
});

test('idle connections are bounded, and shut out neither a waiting boot nor a new one', async () => {
  let waiting;
  const approve = await new Promise((found) => {
    unlock = () => new Promise(found);
    waiting = call(rec, jwk);
  });
  const idle = [];
  while (idle.length <= maxConnections) {
    idle.push(connectTo(port).on('error', () => {}));
    await once(idle.at(-1), 'connect');
  }
  // A connection that merely runs out of time is first sent a 408.
  assert.equal(await idle[0].toArray(), []);

  unlock = async () => publicKey;
  assert.match(await call(rec, jwk), /^200 /);
  approve(publicKey);
  assert.match(await waiting, /^200 /);
  for (const socket of idle) socket.destroy();
});

test('whatever is taken for a point is the one that its two coordinates give', () => {
  fc.assert(
    fc.property(mutantsOf([Buffer.from(JSON.stringify(jwk))]), (body) => {
      const read = pointIn(body);
      if (typeof read === 'string') return;
      const [{ x, y }, given] = [exchangeJwk(read), JSON.parse(body.toString())];
      assert.equal([given.crv, given.x, given.y], ['P-256', x, y]);
    }),
    fuzzRuns(2000),
  );
});

test.run();
