import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { concat, fromHex, toHex, utf8 } from '../../../domain/bytes.ts';
import { vector } from '../../../domain/channel/wire.ts';
import {
  channelPair,
  connected,
  cut,
  recordsIn,
  shake,
  thrownBy,
  versionNames,
} from '../../support/channels.ts';
import {
  changeCipherSpec,
  editing,
  extension,
  field,
  legacy,
  misbehaving,
  record,
  retrying,
  withRawAccess,
  x25519Only,
} from './misbehaviour.ts';

test('old protocols and plain HTTP are refused by name', () => {
  const hello = (version) =>
    record(
      22,
      concat([fromHex('01'), vector(3, fromHex(`${version}${'00'.repeat(33)}0002002f0100`))]),
    );
  const openings = [
    ['SSL 2', fromHex('802e0100020015')],
    ['SSL 3', hello('0300')],
    ['TLS 1.0', hello('0301')],
    ['TLS 1.1', hello('0302')],
    ['plain HTTP', utf8('GET / HTTP/1.1\r\n')],
  ];
  for (const [name, bytes] of openings) {
    const { server } = channelPair();
    const error = thrownBy(() => cut(bytes, [1]).map((byte) => server.initUpdate(byte)));
    assert.match(error.message, name);
    assert.is(toHex(server.takeOutput()), `150303000202${name === 'plain HTTP' ? '0a' : '46'}`);
  }
  assert.match(
    misbehaving('server server_hello', field({ version: '0301' }), legacy).errors.client.message,
    'TLS 1.0',
  );
});

test('a forced downgrade to TLS 1.2 is caught by the sentinel', () => {
  const { errors } = misbehaving('client client_hello', extension(43, '020303'));
  assert.match(errors.client.message, /forced a downgrade/);
});

test('unknown offered values are ignored', () => {
  const grease = editing((hello, all) => {
    hello.suites = `0a0a${hello.suites}`;
    all.set(0x1a1a, 'ff').set(21, '00'.repeat(300)).set(43, '042a2a0304').set(13, '00043a3a0807');
    all.set(10, '00044a4a001d').set(51, `00294a4a000100${all.get(51).slice(4)}`);
  });
  assert.ok(misbehaving('client client_hello', grease, x25519Only).server.ready);
});

test('a ticket leads to a full handshake, and early data is skipped up to a bound', () => {
  const resume = editing((_, all) => all.set(42, '').set(45, '0101').set(41, '0000'));
  const attempt = (count, options) =>
    misbehaving('client client_hello', resume, options, (flight, index) => [
      flight,
      ...Array(index === 0 ? count : 0).fill(record(23, new Uint8Array(1000))),
    ]);
  assert.ok(attempt(16).server.ready);
  assert.ok(attempt(16, retrying).server.ready);
  assert.is(attempt(100).errors.server.alert, 'bad_record_mac');
});

test("a retry's cookie comes back in the second hello", () => {
  const { flights } = misbehaving('server server_hello', extension(44, '0003c00c1e'), retrying);
  assert.match(toHex(flights[2]), '002c00050003c00c1e');
});

test('hellos may be split into one-byte records, and ChangeCipherSpec left out or repeated', () => {
  const splinter = (one) =>
    one[0] === 22 ? cut(one.subarray(5), [1]).map((byte) => record(22, byte)) : one;
  for (const count of [0, 3]) {
    const carry = (flight) =>
      recordsIn(flight).flatMap((one) => (one[0] === 20 ? Array(count).fill(one) : splinter(one)));
    assert.ok(shake(channelPair(retrying), carry).server.ready);
  }
});

test('TLS 1.2 works without the extended master secret, but exports nothing', () => {
  const { client, server } = misbehaving('client client_hello', extension(23), legacy);
  assert.ok(client.ready && server.ready);
  assert.throws(() => server.exportKeyingMaterial(32, 'x'), /extended master secret/);
});

test('ChangeCipherSpec is refused before the hello, before the keys and after the handshake', () => {
  assert.is(
    thrownBy(() => channelPair().server.initUpdate(changeCipherSpec)).alert,
    'unexpected_message',
  );
  const early = shake(channelPair(legacy), (flight, index) =>
    index === 2 ? [changeCipherSpec] : [flight],
  );
  assert.is(early.errors.server.alert, 'unexpected_message');
  assert.is(
    thrownBy(() => connected().server.decode(changeCipherSpec)).alert,
    'unexpected_message',
  );
});

const ticket = '0400000e00000e10000000010000017f0000';

test('tickets, empty records and key updates may come in any order', () => {
  const { client, server, raw } = withRawAccess();
  const wire = [
    raw('server', 'handshake', ticket + ticket.slice(0, 10)),
    raw('server', 'handshake', ticket.slice(10)),
    server.updateKeys({ askPeer: true }),
    raw('server', 'application_data', ''),
    server.updateKeys({ askPeer: true }),
    raw('server', 'handshake', ticket),
    server.encode(utf8('through')),
  ];
  assert.is(`${client.decode(concat(wire))}`, 'through');
  assert.is(`${server.decode(client.encode(utf8('back')))}`, 'back');
});

test('after a TLS 1.3 handshake, forbidden messages get their alerts', () => {
  const cases = [
    [[ticket], 'unexpected_message'],
    [['1800000102'], 'illegal_parameter'],
    [['180000020000'], 'decode_error'],
    [['18000001001800000100'], 'unexpected_message'],
    [['1800', 'data'], 'unexpected_message'],
  ];
  for (const [records, alert] of cases) {
    const { server, raw } = withRawAccess();
    const wire = records.map((hex) =>
      hex === 'data' ? raw('client', 'application_data', '00') : raw('client', 'handshake', hex),
    );
    assert.is(thrownBy(() => server.decode(concat(wire))).alert, alert);
  }
});

test('close_notify during the handshake, or inside a message, is no clean end', () => {
  const early = channelPair().server;
  const { client, server, raw } = withRawAccess();
  const inside = concat([raw('client', 'handshake', '1800'), client.close()]);
  assert.throws(() => early.initUpdate(record(21, fromHex('0100'))), /during the handshake/);
  assert.is(thrownBy(() => server.decode(inside)).alert, 'unexpected_message');
  for (const channel of [early, server]) {
    assert.not(channel.ended);
    assert.throws(() => channel.endOfInput());
  }
});

test('a request to renegotiate is declined, and the channel goes on unless the peer insists', () => {
  const warnings = [];
  const { client, server, raw } = withRawAccess({
    ...legacy,
    server: { onWarning: (name) => warnings.push(name) },
  });
  const ask = () => client.decode(raw('server', 'handshake', '00000000'));
  ask();
  assert.equal(
    [`${server.decode(client.encode(utf8('on')))}`, warnings],
    ['on', ['no_renegotiation']],
  );
  assert.throws(() => Array.from({ length: 20 }, ask), /insists/);
});

test('records without progress are bounded, but data starts the count again', () => {
  for (const version of versionNames) {
    const { client, server, raw } = withRawAccess({ both: { allowedAlgorithms: [version] } });
    const idle = (count) =>
      concat(Array.from({ length: count }, () => raw('client', 'application_data', '')));
    assert.is(`${server.decode(concat([idle(1000), client.encode(utf8('x')), idle(1000)]))}`, 'x');
    assert.throws(() => server.decode(idle(100)), /records with no data/);
  }
  const flood = shake(channelPair(), (flight) => [flight, ...Array(2000).fill(changeCipherSpec)]);
  assert.match(flood.errors.server.message, /records with no data/);
});

test.run();
