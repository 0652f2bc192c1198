import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import * as v from 'valibot';
import { concat, utf8 } from '../../../domain/bytes.ts';
import { decode, encode } from '../../../domain/log/codec.ts';
import { sign } from '../../../domain/log/envelope.ts';
import { describeEntry } from '../../../domain/report/entries.ts';
import { ScriptedLog } from '../../support/scripted-log.ts';

const checkpoint = { type: 'checkpoint' };
const numRuns = Number(process.env.FUZZ_RUNS ?? 400);

/** Asserts that the record is refused for this reason and changes no state. */
function assertRefused(log, record, reason) {
  const before = log.state;
  const entry = log.store(record);
  assert.match(entry.refusal?.reason ?? 'accepted', reason);
  assert.is(log.state, before);
  return entry;
}

/** A record with any bytes for its body, well signed. */
function signedRaw(signer, body) {
  const signature = signer.sign(concat([utf8('hushbus/1/event\n'), body]));
  return concat([Uint8Array.of(1), signer.publicKey, signature, body]);
}

test('junk, forgeries, replays and events out of place change nothing', () => {
  const log = new ScriptedLog();
  const renewal = { type: 'renewal.requested', epoch: 0 };
  const good = log.sign('dealer', renewal);
  const refuse = (record, reason) => assertRefused(log, record, reason);

  refuse(new Uint8Array(), 'too short');
  refuse(Buffer.from(good).fill(2, 0, 1), 'format version, 2, is unknown');
  refuse(concat([good, Uint8Array.of(0)]), 'signature is not valid');
  refuse(sign(log.signers.get('dealer'), 'live', 'text'), 'signature is not valid');
  refuse(sign(log.signers.get('dealer'), 'event', 'text'), 'envelope is malformed');
  refuse(log.sign('dealer', renewal, { signer: log.signers.get('user-1') }), 'not that of dealer');
  refuse(log.sign('dealer', renewal, { sender: 'constructor' }), 'not in the roster');
  refuse(new ScriptedLog({ seed: 'other' }).sign('dealer', renewal), 'another deployment');
  refuse(log.records[0], 'another deployment');
  refuse(log.records[1], 'repeats number 1');
  refuse(log.sign('dealer', renewal, { sequence: 2 }), 'is missing');
  refuse(log.sign('user-1', renewal), 'a user cannot send it');
  refuse(log.sign('user-1', { type: 'deployment.founded' }), 'is unknown');
  refuse(log.sign('user-1', { ...checkpoint, more: 1 }), 'not a well-formed checkpoint');
  refuse(log.sign('user-1', checkpoint, { seenHash: Buffer.alloc(32) }), 'a different log');

  assert.is(log.store(good).refusal, undefined);
});

test('a key is retired at the commit, and an event that crossed it is only late', () => {
  const log = new ScriptedLog();
  const old = log.signers.get('client-1');
  log.write('dealer', { type: 'renewal.requested', epoch: 0 });
  while (log.state.sharing.attempt.acknowledgements.size < 4) log.step();
  const crossing = log.sign('client-1', checkpoint);
  log.finish();

  assert.is(assertRefused(log, crossing, 'retired key').refusal.late, true);
  const stolen = log.sign('client-1', checkpoint, { signer: old });
  assert.not(assertRefused(log, stolen, 'retired key').refusal.late);
});

test('the decoder refuses extensions, depth, odd keys, odd text and trailing bytes', () => {
  const hostile = {
    record: 'd472409100',
    regexp: 'd4780092a161a0',
    undefined: 'd40000',
    deep: `${'91'.repeat(100_000)}00`,
    endless: 'ddffffffff',
    numberKey: '810101',
    badText: 'a1ff',
    marked: 'a3efbbbf',
    trailing: '0000',
    short: 'c505',
  };
  for (const [name, hex] of Object.entries(hostile)) {
    assert.is(decode(v.unknown(), Buffer.from(hex, 'hex')), undefined, name);
  }
  const plain = { text: 'é', bytes: Buffer.of(1), list: [1e12, -1, true, null] };
  assert.equal(decode(v.unknown(), encode(plain)), plain);
});

test('fuzz: a mutated body under a good signature is refused or obeyed, and never throws', () => {
  const model = new ScriptedLog();
  model.deal('key', Buffer.of(1));
  const edit = fc.record({ at: fc.nat(400), cut: fc.nat(3), put: fc.uint8Array({ maxLength: 3 }) });
  const events = model.entries.flatMap(({ event, sender }) => (event ? [{ event, sender }] : []));
  let log = new ScriptedLog();

  fc.assert(
    fc.property(
      fc.constantFrom(...events),
      fc.array(edit, { maxLength: 3 }),
      ({ event, sender }, edits) => {
        if (log.records.length > 100) log = new ScriptedLog();
        const transcript = event.transcript && {
          transcript: log.state.sharing.attempt?.transcript,
        };
        let body = log.sign(sender, { ...event, ...transcript }).subarray(97);
        for (const { at, cut, put } of edits)
          body = concat([body.subarray(0, at), put, body.subarray(at + cut)]);

        const before = log.state;
        const entry = log.store(signedRaw(log.signers.get(sender), body));
        assert.type(describeEntry(entry), 'string');
        if (entry.refusal) assert.is(log.state, before);
      },
    ),
    { numRuns },
  );
});

test('fuzz: the decoder never throws', () => {
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 40 }), (bytes) => {
      const value = decode(v.unknown(), bytes);
      if (typeof value === 'string') assert.is(decode(v.string(), encode(value)), value);
    }),
    { numRuns: numRuns * 20 },
  );
});

test.run();
