import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { concat, sameBytes, toHex } from '../../../domain/bytes.ts';
import { ChannelError } from '../../../domain/channel/alerts.ts';
import { certifiedIdentity, keyKind } from '../../../domain/channel/identity.ts';
import { inspectFlight } from '../../../domain/channel/inspect.ts';
import { certified } from '../../support/certificates.ts';
import {
  alice,
  channelPair,
  connected,
  cut,
  recordsIn,
  shake,
  versionNames,
  withRewriting,
} from '../../support/channels.ts';
import { fuzzRuns } from '../../support/fuzz.ts';
import { seededRandom } from '../../support/random.ts';

const holder = certified('Ed25519');

const setups = fc
  .tuple(
    fc.constantFrom(
      { allowedAlgorithms: ['TLSv1.3', 'X25519'] },
      { allowedAlgorithms: ['TLSv1.3', 'X25519'], requiresSecurity: false },
      { allowedAlgorithms: ['TLSv1.2'] },
      { allowedAlgorithms: ['TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256'] },
      {},
    ),
    fc.boolean(),
    fc.boolean(),
  )
  .map(([both, retry, x509]) => ({
    both: { ...both, protocols: ['a', 'b'] },
    client: { serverName: 'example.org', ...(x509 && { expectedOtherIdentity: holder.identity }) },
    server: {
      preferredAlgorithms: retry ? ['P-256'] : [],
      ...(x509 && { credential: holder.credential }),
    },
  }));

/** Lengths and types sit near the start, so positions favour it. */
const position = fc.oneof(fc.nat(8), fc.nat(200), fc.nat());
const mutations = fc.array(
  fc.record({
    at: position,
    remove: fc.oneof(fc.nat(2), fc.nat(2000)),
    insert: fc.uint8Array({ maxLength: 4 }),
    overwrite: fc.boolean(),
  }),
  { minLength: 1, maxLength: 3 },
);
const mutate = (original, edits) =>
  edits.reduce((bytes, { at, remove, insert, overwrite }) => {
    const start = at % (bytes.length + 1);
    const end = start + (overwrite ? insert.length : remove);
    return concat([bytes.subarray(0, start), insert, bytes.subarray(end)]);
  }, original);

/** Feeds the chunks and ends the input. Gives what was delivered and how it ended. */
function deliver(channel, chunks) {
  let ending = 'clean';
  try {
    for (const chunk of chunks) channel.receive(chunk);
    channel.endOfInput();
  } catch (error) {
    assert.instance(error, ChannelError);
    assert.is.not(error.alert, 'internal_error', error.message);
    ending = error.alert ?? error.code;
  }
  return { data: concat(channel.takeData()), ending };
}

function checkOutcome({ client, server, errors, flights }) {
  for (const error of Object.values(errors))
    assert.is.not(error.alert, 'internal_error', error.message);
  for (const flight of flights) assert.type(inspectFlight(flight).kind, 'string');
  if (server.ready) assert.ok(server.isOtherIdentity(alice.identity));
  if (client.ready) assert.ok(client.isOtherIdentity(server.identity));
  if (client.ready && server.ready)
    assert.ok(sameBytes(client.transcriptHash, server.transcriptHash));
  // An end that still waits for bytes must give up when the transport ends.
  for (const end of [client, server])
    if (!end.ready) assert.is.not(deliver(end, []).ending, 'clean');
}

const chunkSizes = fc.array(
  fc.oneof(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 1, max: 40_000 })),
  { minLength: 1 },
);

test('any chunking gives the same flights, data and ending', () => {
  fc.assert(
    fc.property(
      setups,
      chunkSizes,
      fc.nat(40_000),
      fc.option(fc.nat()),
      (setup, sizes, length, damage) => {
        const outcome = (chunk) => {
          const { client, server, flights } = shake(channelPair(setup), chunk);
          const wire = concat([client.encode(seededRandom(1)(length)), client.close()]);
          if (damage !== null) wire[damage % wire.length] ^= 1;
          const { data, ending } = deliver(server, chunk(wire));
          return [toHex(concat([...flights, data])), ending];
        };
        const [whole, chunked] = [
          outcome((bytes) => [bytes]),
          outcome((bytes) => cut(bytes, sizes)),
        ];
        assert.ok(whole[0] === chunked[0]);
        assert.is(chunked[1], whole[1]);
        assert.is(whole[1] === 'clean', damage === null);
      },
    ),
    fuzzRuns(60),
  );
});

test('altering, dropping, repeating or reordering records never delivers wrong plaintext', () => {
  const attacks = {
    alter: (records, at, other) =>
      records.with(
        at,
        records[at].map((byte, index) => (index === other % records[at].length ? byte ^ 4 : byte)),
      ),
    drop: (records, at) => records.toSpliced(at, 1),
    repeat: (records, at, other) => records.toSpliced(at, 0, records[other % records.length]),
    swap: (records, at, other) =>
      records.with(at, records[other % records.length]).with(other % records.length, records[at]),
  };
  const messages = fc.array(fc.uint8Array({ minLength: 1, maxLength: 50 }), { minLength: 1 });
  fc.assert(
    fc.property(
      setups,
      messages,
      fc.constantFrom(...Object.keys(attacks)),
      fc.nat(),
      fc.nat(),
      (setup, sent, attack, at, other) => {
        const { client, server } = connected(setup);
        const rekey = () => (client.negotiated.version === 'TLSv1.3' ? [client.updateKeys()] : []);
        const wire = concat([
          ...rekey(),
          ...sent.map((data) => client.encode(data)),
          client.close(),
        ]);
        const records = recordsIn(wire);
        const tampered = concat(attacks[attack](records, at % records.length, other));

        const { data, ending } = deliver(server, [tampered]);
        assert.ok(sameBytes(data, concat(sent).subarray(0, data.length)));
        assert.is(ending === 'clean', sameBytes(tampered.subarray(0, wire.length), wire));
      },
    ),
    fuzzRuns(200),
  );
});

test('a handshake mutated on the wire never crashes, hangs or names the wrong peer', () => {
  fc.assert(
    fc.property(setups, fc.nat(3), mutations, (setup, target, edits) => {
      const carry = (flight, index) => {
        const carried = index === target ? mutate(flight, edits) : flight;
        inspectFlight(carried);
        return [carried];
      };
      checkOutcome(shake(channelPair(setup), carry));
    }),
    fuzzRuns(400),
  );
});

test('nor does one whose messages a peer with the keys has mutated', () => {
  fc.assert(
    fc.property(setups, fc.nat(11), mutations, (setup, target, edits) => {
      let index = 0;
      const rewrite = ({ type, body }) =>
        index++ === target ? [[type, mutate(body, edits)]] : undefined;
      checkOutcome(withRewriting(rewrite, () => shake(channelPair(setup))));
    }),
    fuzzRuns(600),
  );
});

test('flipping any one bit of a hello ends in an alert', () => {
  fc.assert(
    fc.property(setups, fc.nat(1), fc.nat(), fc.nat(7), (setup, target, at, bit) => {
      const carry = (flight, index) => {
        const copy = Buffer.from(flight);
        if (index === target) copy[9 + (at % copy.readUIntBE(6, 3))] ^= 1 << bit;
        return [copy];
      };
      const { client, server, errors } = shake(channelPair(setup), carry);
      assert.not(client.ready || server.ready);
      assert.ok(Object.values(errors).some(({ code }) => code === 'ALERT_SENT'));
    }),
    fuzzRuns(200),
  );
});

test('mutated certificates never crash the search for their key', () => {
  fc.assert(
    fc.property(fc.constantFrom('Ed25519', 'P-256'), mutations, (kind, edits) => {
      const der = mutate(certified(kind).identity.certificates[0], edits);
      const identity = certifiedIdentity([der]);
      if (identity) assert.ok(der.includes(identity.publicKey));
      keyKind(identity ?? { publicKey: der });
    }),
    fuzzRuns(2000),
  );
});

test('leaving out any of the messages that authenticate never reaches ready', () => {
  const messages = ['certificate', 'server_key_exchange', 'certificate_verify', 'finished'];
  for (const version of versionNames) {
    for (const [sender, victim] of [
      ['client', 'server'],
      ['server', 'client'],
    ]) {
      for (let subset = 1; subset < 2 ** messages.length; subset++) {
        let omitted = false;
        const rewrite = ({ role, type }) => {
          if (
            role !== sender ||
            !messages.some((name, bit) => name === type && subset & (1 << bit))
          )
            return;
          omitted = true;
          return [];
        };
        const both = { allowedAlgorithms: [version, 'X25519'], expectedOtherIdentity: null };
        const result = withRewriting(rewrite, () => shake(channelPair({ both })));
        assert.is(result[victim].ready, !omitted, `${version} ${sender} ${subset}`);
      }
    }
  }
});

test.run();
