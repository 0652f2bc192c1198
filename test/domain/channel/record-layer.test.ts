import { createHmac } from 'node:crypto';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { concat, fromHex, toHex, utf8 } from '../../../domain/bytes.ts';
import { suites } from '../../../domain/channel/algorithms.ts';
import { RecordCipher } from '../../../domain/channel/record/cipher.ts';
import { RecordLayer } from '../../../domain/channel/record/layer.ts';
import { native } from '../../../domain/crypto/native.ts';
import { cut, thrownBy } from '../../support/channels.ts';
import { seededRandom } from '../../support/random.ts';

const [integrityOnly, modern] = suites;
const legacy = suites.find(({ version }) => version.name === 'TLSv1.2');

function keysFor({ keyBytes, ivBytes }) {
  const random = seededRandom('keys');
  const keys = () => ({ key: random(keyBytes), iv: random(ivBytes) });
  return { client: keys(), server: keys() };
}

function layer(role, suite, { active = true, keys = suite && keysFor(suite) } = {}) {
  const records = new RecordLayer(native, role);
  if (suite) records.setPending(suite.name, keys);
  if (suite && active) for (const direction of ['read', 'write']) records.activate(direction);
  return records;
}

function read(records, bytes, expected) {
  records.push(bytes);
  return records.unwrap(expected);
}

/** A record whose inner plaintext is exactly these bytes. */
function sealedInner(inner) {
  const header = fromHex(`170303${(inner.length + 16).toString(16).padStart(4, '0')}`);
  const { key, iv } = keysFor(modern).client;
  return concat([header, native.aead(modern.cipher, key).seal(iv, inner, header)]);
}

test('in TLS 1.2, ChangeCipherSpec moves one direction from pending to active', () => {
  assert.is(layer('client').state('write'), 'null');
  const [client, server] = ['client', 'server'].map((role) =>
    layer(role, legacy, { active: false }),
  );
  const wire = [
    client.wrap('handshake', utf8('plain')),
    client.changeCipherSpec(),
    client.wrap('application_data', utf8('hidden')),
    client.alert('warning', 'no_renegotiation'),
  ];
  assert.equal([client.state('write'), client.state('read')], ['active', 'pending']);
  assert.not.match(concat(wire).toString(), 'hidden');

  const heard = [];
  for (const chunk of cut(concat(wire), [3])) {
    server.push(chunk);
    server.route({
      handshake: (data) => heard.push(`handshake ${data}`),
      changeCipherSpec: () => heard.push(server.state('read')),
      applicationData: (data) => heard.push(`data ${data}`),
      alert: ({ level, name }) => heard.push(`${level} ${name}`),
    });
  }
  assert.equal(heard, ['handshake plain', 'active', 'data hidden', 'warning no_renegotiation']);
  assert.equal(server.parameters, { version: 'TLSv1.2', suite: legacy.name });
});

test('keys are split by role, so a record sent back to its writer is refused', () => {
  const client = layer('client', modern);
  assert.is(
    thrownBy(() => read(client, client.wrap('handshake', utf8('x')))).alert,
    'bad_record_mac',
  );
});

test('the size calculations agree with real records, for every suite and for none', () => {
  for (const suite of [undefined, ...suites]) {
    const records = layer('client', suite);
    for (const size of [0, 1, 16384, 16385, 50_000]) {
      const { length } = records.wrap('application_data', new Uint8Array(size));
      assert.is(records.recordSize(size), length);
      assert.is(records.dataSize(length), Math.min(size, 16384));
    }
    assert.is(
      records.minRecordSize,
      records.wrap('handshake', new Uint8Array(suite ? 0 : 1)).length,
    );
  }
});

test('a chunk may be reused as soon as no record is left in it', () => {
  const [client, server] = [layer('client', modern), layer('server', modern)];
  const reused = Buffer.alloc(7);
  const heard = cut(client.wrap('application_data', utf8('borrowed')), [7]).map((chunk) =>
    read(server, reused.subarray(0, chunk.copy(reused))),
  );
  assert.is(`${heard.at(-1).data}`, 'borrowed');
});

test('reading an expected type lets alerts through and refuses the rest', () => {
  const [client, server] = [layer('client', modern), layer('server', modern)];
  assert.is(read(server, client.alert('warning', 'user_canceled'), 'handshake').type, 'alert');
  const data = client.wrap('application_data', utf8('x'));
  assert.is(thrownBy(() => read(server, data, 'handshake')).alert, 'unexpected_message');
});

test('padding is removed, and before TLS 1.3 alerts may be split or packed', () => {
  const padded = sealedInner(concat([fromHex('6100'), fromHex('17'), new Uint8Array(16000)]));
  const { data } = read(layer('server', modern), padded);
  assert.equal([toHex(data), data.buffer.byteLength], ['6100', 2]);

  const [client, server] = [layer('client', legacy), layer('server', legacy)];
  server.push(concat(['01', '6401', '00'].map((part) => client.wrap('alert', fromHex(part)))));
  assert.equal(
    [server.unwrap().alert.name, server.unwrap().alert.name],
    ['no_renegotiation', 'close_notify'],
  );
});

const faults = [
  ['an oversized plain record', undefined, fromHex('1603034001'), 'record_overflow'],
  ['an oversized TLS 1.3 record', modern, fromHex('1703034101'), 'record_overflow'],
  ['an oversized TLS 1.2 record', legacy, fromHex('1703034801'), 'record_overflow'],
  ['oversized plaintext', modern, sealedInner(Buffer.alloc(16386, 23)), 'record_overflow'],
  ['a record of only padding', modern, sealedInner(new Uint8Array(9)), 'unexpected_message'],
  ['an unknown inner type', modern, sealedInner(fromHex('0163')), 'unexpected_message'],
  ['an empty handshake record', modern, sealedInner(fromHex('16')), 'unexpected_message'],
  ['a protected ChangeCipherSpec', modern, sealedInner(fromHex('0114')), 'unexpected_message'],
  ['two alerts in a TLS 1.3 record', modern, sealedInner(fromHex('0100010015')), 'decode_error'],
  ['an alert of no level', modern, sealedInner(fromHex('030015')), 'illegal_parameter'],
  ['a plain record among protected ones', modern, fromHex('160303000100'), 'unexpected_message'],
  ['a record too short for its tag', legacy, fromHex('1703030003000000'), 'bad_record_mac'],
  ['the wrong version in TLS 1.2', legacy, fromHex('1703010020'), 'protocol_version'],
  ['a malformed ChangeCipherSpec', undefined, fromHex('140303000102'), 'unexpected_message'],
];
for (const [fault, suite, bytes, alert] of faults) {
  test(`${fault} is ${alert}, then and afterwards`, () => {
    const server = layer('server', suite);
    assert.is(thrownBy(() => read(server, bytes)).alert, alert);
    assert.is(thrownBy(() => server.unwrap()).alert, alert);
  });
}

test('an unprotected close_notify never ends a protected stream cleanly', () => {
  const server = layer('server', modern);
  assert.throws(() => read(server, fromHex('15030300020100')));
  assert.not(server.ended);
});

test('shutdown says close_notify once, wipes the keys and refuses writes', () => {
  const keys = keysFor(modern);
  const client = layer('client', modern, { keys });
  assert.is(read(layer('server', modern), client.shutdown()).alert.name, 'close_notify');
  assert.is(client.shutdown().length, 0);
  assert.match(toHex(concat(Object.values(keys).flatMap(Object.values))), /^0+$/);
  assert.is(thrownBy(() => client.wrap('application_data', utf8('x'))).code, 'CLOSED');
});

test('the integrity-only record is that of RFC 9150, past 2^32 records too', () => {
  const { key, iv } = keysFor(integrityOnly).client;
  const cipher = new RecordCipher(native, integrityOnly, keysFor(integrityOnly).client);
  cipher.sequence = 2 ** 33 + 2 ** 31 + 5;
  const pieces = [];
  cipher.seal(23, utf8('hi'), pieces);

  iv.writeBigUInt64BE(iv.readBigUInt64BE(24) ^ (2n ** 33n + 2n ** 31n + 5n), 24);
  const start = fromHex('1703030023686917');
  assert.is(
    toHex(concat(pieces)),
    toHex(start) + createHmac('sha256', key).update(iv).update(start).digest('hex'),
  );
});

test.run();
