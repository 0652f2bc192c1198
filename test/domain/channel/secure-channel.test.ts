import { createPublicKey } from 'node:crypto';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { concat, toHex, utf8 } from '../../../domain/bytes.ts';
import { groups, suites } from '../../../domain/channel/algorithms.ts';
import { inspectFlight } from '../../../domain/channel/inspect.ts';
import { credentialFromPem, identityFromPem } from '../../../domain/channel/pem.ts';
import { channelFactory } from '../../../domain/channel/secure-channel.ts';
import { native } from '../../../domain/crypto/native.ts';
import { noble } from '../../../domain/crypto/noble.ts';
import { certified } from '../../support/certificates.ts';
import {
  alice,
  bob,
  carol,
  channelPair,
  connected,
  recordsIn,
  shake,
  thrownBy,
  versionNames,
} from '../../support/channels.ts';

const text = (bytes) => Buffer.from(bytes).toString();
const say = (from, to, words) => text(to.decode(from.encode(utf8(words))));
const failure = (options) => shake(channelPair(options)).errors;
const holding = ({ credential, identity }) => ({
  server: { credential },
  client: { expectedOtherIdentity: identity },
});

test('by default two ends authenticate each other in three flights of hybrid TLS 1.3', () => {
  const { client, server, flights } = connected();
  assert.equal(
    [client.role, server.role, client.ready, server.ready],
    ['client', 'server', true, true],
  );
  assert.ok(client.requiresAuthentication && client.requiresSecurity);
  assert.ok(client.isOtherIdentity(server.identity) && server.isOtherIdentity(alice.identity));
  assert.not(client.isOtherIdentity(carol.identity));
  assert.equal(client.negotiated, server.negotiated);
  assert.is(toHex(client.transcriptHash), toHex(server.transcriptHash));
  assert.is(say(client, server, 'ping') + say(server, client, 'pong'), 'pingpong');

  const [offer, answer, last] = flights.map(inspectFlight);
  assert.equal(offer.shares, ['X25519MLKEM768', 'X25519']);
  const { version, suite, group } = client.negotiated;
  assert.equal(answer, { kind: 'server-hello', version, suite, group });
  assert.equal(
    [version, group, last.kind, flights.length],
    ['TLSv1.3', 'X25519MLKEM768', 'protected', 3],
  );
});

test('the same seed gives the same bytes with either provider, and another seed does not', () => {
  const both = { allowedAlgorithms: ['ed25519'] };
  const wire = (options) =>
    toHex(native.hash('sha256', ...connected({ both, ...options }).flights));
  assert.is(wire({ crypto: noble }), wire({ crypto: native }));
  assert.is.not(wire({ seed: 2 }), wire({}));
});

test('every suite, group and kind of key works', () => {
  for (const { name } of suites) {
    const both = { allowedAlgorithms: [name], requiresSecurity: false };
    const { client, server } = connected({
      both,
      ...holding(certified(/_RSA_/.test(name) ? 'RSA' : 'P-256')),
    });
    assert.is(server.negotiated.suite, name);
    assert.is(say(client, server, 'x'.repeat(40_000)).length, 40_000);
  }
  for (const { name } of groups) {
    assert.is(connected({ both: { allowedAlgorithms: [name] } }).client.negotiated.group, name);
  }
  for (const version of versionNames) {
    for (const kind of [
      'Ed25519',
      'P-256',
      'P-384',
      'RSA',
      'RSA-PSS',
      'RSA-PSS-SHA384',
      'RSA-PSS-SHA512',
    ]) {
      for (const form of ['x509', 'raw-public-key']) {
        const { credential, identity } = certified(kind);
        const both = {
          allowedAlgorithms: [version, form],
          credential,
          expectedOtherIdentity: identity,
        };
        const { server } = connected({ both });
        assert.is(server.otherIdentity.certificates.length, form === 'x509' ? 1 : 0);
      }
    }
  }
});

for (const version of versionNames) {
  const both = { allowedAlgorithms: [version] };

  test(`${version}: an unexpected identity fails the handshake, in either role`, () => {
    for (const [role, other] of [
      ['client', 'server'],
      ['server', 'client'],
    ]) {
      const result = shake(
        channelPair({ both, [role]: { expectedOtherIdentity: carol.identity } }),
      );
      assert.match(result.errors[role].message, /key is sha256\/\/.* not the expected sha256/);
      assert.equal(
        [result.errors[other].code, result.errors[other].alert],
        ['ALERT_RECEIVED', 'bad_certificate'],
      );
      assert.not(result.client.ready || result.server.ready || result[role].otherIdentity);
    }
  });

  test(`${version}: null accepts any peer, but only one that proves its key`, () => {
    const open = { ...both, expectedOtherIdentity: null };
    assert.ok(
      connected({ both: open, client: { credential: carol } }).server.isOtherIdentity(
        carol.identity,
      ),
    );
    const impostor = { credential: { identity: alice.identity, sign: carol.sign } };
    assert.is(failure({ both: open, client: impostor }).server.alert, 'decrypt_error');
    assert.is(failure({ both: open, server: impostor }).client.alert, 'decrypt_error');
  });

  test(`${version}: a client without a key gets in only where authentication is waived`, () => {
    const client = { credential: undefined };
    assert.match(failure({ both, client }).server.message, /showed no identity/);
    for (const expectedOtherIdentity of [undefined, alice.identity]) {
      const server = { requiresAuthentication: false, expectedOtherIdentity };
      assert.is(connected({ both, client, server }).server.otherIdentity, undefined);
    }
    const optional = { requiresAuthentication: false, expectedOtherIdentity: carol.identity };
    assert.is(failure({ both, server: optional }).server.alert, 'bad_certificate');
  });

  test(`${version}: both ends export the same key, which depends on label and context`, () => {
    const { client, server } = connected({ both });
    const keys = (end) =>
      [['a'], ['b'], ['a', utf8('c')]].map((args) => toHex(end.exportKeyingMaterial(100, ...args)));
    assert.equal(keys(client), keys(server));
    assert.is(new Set(keys(client)).size, 3);
  });

  test(`${version}: close_notify ends one direction, and an end without it is truncation`, () => {
    const { client, server } = connected({ both });
    assert.is(
      text(server.decode(concat([client.encode(utf8('bye')), client.close(), utf8('junk')]))),
      'bye',
    );
    assert.ok(server.ended);
    server.endOfInput();
    assert.is(thrownBy(() => client.encode(utf8('more'))).code, 'CLOSED');
    assert.is(say(server, client, 'still here'), 'still here');
    assert.is(thrownBy(() => client.endOfInput()).code, 'TRUNCATED');
  });

  test(`${version}: a caller can send alerts, and shutdown is final and idempotent`, () => {
    const warnings = [];
    const { client, server } = connected({
      both,
      server: { onWarning: (name) => warnings.push(name) },
    });
    server.decode(client.alert('warning', 'user_canceled'));
    assert.equal(warnings, ['user_canceled']);
    assert.is(
      thrownBy(() => server.decode(client.alert('fatal', 'access_denied'))).alert,
      'access_denied',
    );
    assert.not(client.ready || server.ready);
    assert.is(server.shutdown().length, 0);

    const pair = connected({ both });
    pair.server.decode(pair.client.shutdown());
    assert.ok(pair.server.ended);
    assert.is(pair.client.shutdown().length, 0);
    assert.is(thrownBy(() => pair.client.encode(utf8('late'))).code, 'CLOSED');
  });

  test(`${version}: SNI picks the credential and ALPN the protocol`, () => {
    const { client, server } = connected({
      both,
      client: {
        serverName: 'c.example',
        protocols: ['a', 'b'],
        expectedOtherIdentity: carol.identity,
      },
      server: {
        credentialFor: (name) => (name === 'c.example' ? carol : undefined),
        protocols: ['b', 'a'],
      },
    });
    assert.equal([server.negotiated.serverName, client.negotiated.protocol], ['c.example', 'b']);
    const apart = { both, client: { protocols: ['a'] }, server: { protocols: ['b'] } };
    assert.is(failure(apart).client.alert, 'no_application_protocol');
  });

  test(`${version}: tracing shows no secret and no plaintext`, () => {
    const [trace, secrets] = [[], []];
    const keyLog = (line) => secrets.push(line.trim().split(' ')[2]);
    const { client, server } = connected({
      both: { ...both, keyLog, trace: (line) => trace.push(line) },
    });
    say(client, server, 'hunter2');
    assert.ok(trace.includes('received application_data, 7 bytes') && secrets.length > 0);
    assert.not.match(trace.join('\n'), /hunter2|[0-9a-f]{8}/);
  });
}

test('a verifier decides alone, and only `true` accepts', () => {
  const verdict = (expectedOtherIdentity) =>
    failure({ client: { expectedOtherIdentity } }).client?.alert;
  assert.is(
    verdict((identity) => toHex(identity.publicKey) === toHex(bob.identity.publicKey)),
    undefined,
  );
  for (const verifier of [() => false, async () => true, () => JSON.parse('')]) {
    assert.is(verdict(verifier), 'bad_certificate');
  }
});

test('short RSA keys are refused, and the noble provider takes no RSA', () => {
  const short = certified('RSA-1024');
  const publicKey = createPublicKey(short.pub).export({ format: 'der', type: 'spki' });
  const identity = { publicKey, certificates: [] };
  const credential = { identity, sign: () => new Uint8Array(128) };
  assert.is(failure(holding({ credential, identity })).client.alert, 'insufficient_security');
  assert.throws(() => credentialFromPem(native, short.key), /at least 2048 bits.* has 1024/);
  assert.throws(() => identityFromPem(certified('RSA-1024').cert), /at least 2048 bits/);
  assert.throws(() => credentialFromPem(noble, certified('RSA').key), /no RSA/);
});

test('data is readable on the wire only when both ends waive security', () => {
  const waived = { requiresSecurity: false };
  const readable = (options) =>
    text(connected(options).client.encode(utf8('in the open'))).includes('in the open');
  assert.equal([{ both: waived }, { client: waived }, { server: waived }].map(readable), [
    true,
    false,
    false,
  ]);
  assert.not(readable({ both: waived, server: { minKeyLength: 128 } }));
});

test('minKeyLength rules out shorter keys', () => {
  assert.match(connected({ server: { minKeyLength: 256 } }).client.negotiated.suite, 'AES_256');
  const short = { allowedAlgorithms: ['TLS_AES_128_GCM_SHA256'] };
  assert.is(
    failure({ client: short, server: { minKeyLength: 129 } }).server.alert,
    'handshake_failure',
  );
});

test("either end's preferences count, the server's first, at the cost of a retry", () => {
  const client = { preferredAlgorithms: ['TLS_CHACHA20_POLY1305_SHA256', 'X25519'] };
  const server = { preferredAlgorithms: ['TLS_AES_256_GCM_SHA384', 'P-256'] };
  const outcome = ({ client: { negotiated: n } }) => [n.suite, n.group, n.retried];
  assert.equal(outcome(connected({ client })), [...client.preferredAlgorithms, false]);
  const pair = connected({ client, server });
  assert.equal(outcome(pair), [...server.preferredAlgorithms, true]);
  assert.is(inspectFlight(pair.flights[1]).kind, 'retry-request');
});

test('keys change on request, on being asked, and before their usage limit', () => {
  const { client, server } = connected({ client: { maxRecordsPerKey: 4 } });
  server.decode(client.updateKeys({ askPeer: true }));
  const answer = server.encode(utf8('a'));
  assert.equal([recordsIn(answer).length, text(client.decode(answer))], [2, 'a']);

  const bulk = client.encode(new Uint8Array(9 * 16384));
  assert.equal([recordsIn(bulk).length, server.decode(bulk).length], [9 + 2, 9 * 16384]);

  const legacy = connected({ both: { allowedAlgorithms: ['TLSv1.2'], maxRecordsPerKey: 4 } });
  assert.throws(() => legacy.client.encode(new Uint8Array(9 * 16384)), /cannot change its keys/);
});

test('data that comes with the last flight waits for decode', () => {
  const { client, server } = channelPair();
  const last = client.initUpdate(server.initUpdate(client.initClient()));
  assert.is(server.initUpdate(concat([last, client.encode(utf8('eager'))])), undefined);
  assert.is(text(server.decode(new Uint8Array())), 'eager');
});

test('wrong use is refused by name', () => {
  const cases = [
    [{ expectedOtherIdentity: undefined }, /give expectedOtherIdentity/],
    [{ minKeyLength: 512 }, /256 is the most/],
    [{ preferredAlgorithms: ['RC4'] }, /"RC4" is not an algorithm/],
    [{ allowedAlgorithms: ['TLS_SHA256_SHA256'] }, /no cipher suite/],
    [{ allowedAlgorithms: ['TLSv1.2', 'X25519MLKEM768'] }, /no cipher suite/],
    [{ serverName: 'a b' }, /not a host name/],
    [{ protocols: [''] }, /1 to 255 bytes/],
  ];
  for (const [client, cause] of cases) assert.throws(() => channelPair({ client }), cause);
  assert.throws(() => channelPair().client.encode(utf8('early')), /not complete/);
  assert.throws(() => connected().client.initClient(), /already begun/);
  assert.throws(() => connected({ server: { credential: undefined } }), /needs a credential/);
});

test('PEM files are checked when they are read', () => {
  const { cert, key, pub, identity } = certified();
  assert.is(toHex(identityFromPem(pub).publicKey), toHex(identity.publicKey));
  assert.is(identityFromPem(cert + certified('P-256').cert).certificates.length, 2);
  assert.throws(() => identityFromPem(key), /neither a certificate nor a public key/);
  assert.throws(() => identityFromPem(certified('P-521').cert), /must be Ed25519/);
  assert.throws(() => credentialFromPem(native, cert), /not a private key/);
  assert.throws(() => credentialFromPem(native, key, certified('P-256').cert), /different key/);
});

test("with the system's randomness a key share is generated, and with a seed it is the seed's", () => {
  let imports = 0;
  const x25519 = (secret) => {
    imports++;
    return native.x25519(secret);
  };
  const crypto = { ...native, x25519 };
  const create = channelFactory(crypto);
  const { client, server } = shake({
    client: create({ credential: alice, expectedOtherIdentity: bob.identity }),
    server: create({ credential: bob, expectedOtherIdentity: alice.identity }),
  });
  assert.ok(client.ready && server.ready);
  assert.is(imports, 0);

  assert.equal(connected({ crypto }).flights, connected({ crypto }).flights);
});

test.run();
