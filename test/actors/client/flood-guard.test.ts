// What a stolen member can add to the log before a client votes to mute it.

import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { concat, utf8 } from '../../../domain/bytes.ts';
import { rules } from '../../../domain/deployment/rules.ts';
import { encode } from '../../../domain/log/codec.ts';
import { bodyOffset } from '../../../domain/log/envelope.ts';
import { idOf, maxBatch } from '../../../domain/log/ids.ts';
import { allows, highestLevel } from '../../../domain/log/level.ts';
import {
  batchOf,
  byOperator,
  change,
  clients,
  dealOf,
  flights,
  handshake,
  propose,
  samples,
  stepUntil,
  suspension,
  team,
  watch,
} from './flood-scenes.ts';

const burst = 16 * 1024;
const sizeOf = (log) => log.replay.progress.offset;

function sampleOf(type, level = highestLevel) {
  assert.ok(samples[type], `flood-scenes.ts has no sample of ${type}`);
  const log = team(level);
  const [sender, fields] = samples[type](log);
  return { log, sender, event: { ...fields, type } };
}

/** The same event, with a first `time` that its second hides. */
function padded(log, sender, event, bytes, signer = log.signers.get(sender)) {
  const body = log.sign(sender, event, { signer }).subarray(bodyOffset);
  const filler = concat([encode('time'), encode(Buffer.alloc(bytes))]);
  // The filler follows the event, whose type must show in the first bytes.
  const longer = concat([
    Uint8Array.of(body[0] + 2),
    body.subarray(1),
    filler,
    encode('time'),
    encode(1e12),
  ]);
  const signature = signer.sign(concat([utf8('hushbus/1/event\n'), longer]));
  return concat([Uint8Array.of(1), signer.publicKey, signature, longer]);
}

test("only what an operator's key signs is declared an operator's", () => {
  for (const { type, allowance, signedBy } of rules)
    assert.ok(allowance !== 'operator' || signedBy === 'operator', type);
});

for (const { type, allowance, signedBy } of rules) {
  if (signedBy === 'operator') continue;

  test(`a flood of ${type} is reported, or cannot enter the log`, () => {
    const { log, sender, event } = sampleOf(type);
    const [reported, start] = [watch(log, burst), sizeOf(log)];
    let entry = log.write(sender, event);
    while (!entry.isJunk && reported().length === 0 && sizeOf(log) - start < 3 * burst)
      entry = log.attempt(sender, event);
    assert.equal(reported(), entry.isJunk ? [] : [sender]);
  });

  if (allowance !== 'answer') continue;

  test(`${type} is free once, and its repeat is refused and charged`, () => {
    const { log, sender, event } = sampleOf(type);
    const reported = watch(log, 0);
    log.write(sender, event);
    assert.equal(reported(), []);
    const { refusal, isJunk } = log.attempt(sender, event);
    assert.ok(refusal);
    assert.equal(reported(), isJunk ? [] : [sender]);
  });

  test(`padding in ${type} is not free`, () => {
    for (const level of signedBy ? [2, highestLevel] : [highestLevel]) {
      const { log, sender, event } = sampleOf(type, level);
      const reported = watch(log, 1500);
      const { refusal, isJunk } = log.store(padded(log, sender, event, 3000));
      // What is outside its sender's chain counts even if that is muted, so the log itself refuses.
      const isBarred = signedBy !== undefined && allows({ level }, 'operator-allowance');
      assert.is(refusal?.reason, isBarred ? 'it is padded' : undefined);
      // A false complaint has excluded its sender.
      assert.equal(reported(), isJunk || log.state.roster.get(sender).stopped ? [] : [sender]);
    }
  });
}

const chargedTo = (log, client) => log.state.operators.get(client)?.bytes ?? 0;

for (const { type } of rules.filter((each) => each.signedBy === 'operator')) {
  test(`an operator's ${type} is free at most once, and is never stored twice or padded`, () => {
    const { log, sender, event } = sampleOf(type);
    const signer = log.operators.get(sender);
    assert.is(log.store(padded(log, sender, event, 1000, signer)).refusal?.reason, 'it is padded');

    const record = log.sign(sender, event, { signer });
    assert.is(log.store(record).refusal, undefined);
    assert.ok(log.store(record).isJunk);

    const [again, before] = [log.sign(sender, event, { signer }), chargedTo(log, sender)];
    if (!log.store(again).isJunk) assert.is(chargedTo(log, sender) - before, again.length);
  });
}

/** Pairs of events that undo each other, so that an operator can repeat them without end. */
const loops = {
  'approves and withdraws': (proposal) => [
    { type: 'change.approved', proposal, change },
    { type: 'approval.withdrawn', proposal },
  ],
  'approves and rejects': (proposal) => [
    { type: 'change.approved', proposal, change },
    { type: 'proposal.rejected', proposal },
  ],
  'suspends and resumes': () => [
    { type: 'member.suspended', ...suspension },
    { type: 'suspension.lifted', member: 'user-1' },
  ],
};

for (const [deed, eventsFor] of Object.entries(loops)) {
  test(`an operator that ${deed} in a loop is charged for all but the first`, () => {
    const log = team();
    const events = eventsFor(propose(log));
    const start = log.records.length;
    for (const event of Array(5).fill(events).flat())
      assert.is(byOperator(log, event).refusal, undefined);
    assert.is(chargedTo(log, 'client-1'), concat(log.records.slice(start + 1)).length);
  });
}

test("an operator's flood ends at 1 MiB, and it can still answer a proposal and suspend", () => {
  const log = team();
  const start = sizeOf(log);
  const isStored = (event) => !byOperator(log, event).isJunk;
  const events = [
    { type: 'member.suspended', ...suspension, reason: 'x'.repeat(200) },
    { type: 'suspension.lifted', member: 'user-1' },
  ];
  while (sizeOf(log) - start < 2 ** 21 && events.every(isStored));
  assert.match(log.entries.at(-1).refusal.reason, 'has signed too much lately');
  assert.ok(sizeOf(log) - start < 1.25 * 2 ** 20);

  const { position } = log.write('dealer', { type: 'change.proposed', change });
  assert.is(log.approve('client-1', position).refusal, undefined);
  assert.ok(isStored({ type: 'member.suspended', ...suspension, member: 'dealer' }));
});

/** A flight, grown to the largest size by a record that nobody else can read. */
function longest(flight) {
  const filler = Buffer.alloc(4096 - flight.length);
  filler.writeUInt16BE(0x1703);
  filler.writeUInt16BE(filler.length - 5, 3);
  return concat([flight, filler]);
}

function requestBatch(log, reader, count) {
  const { position } = log.write(reader, { type: 'recoveries.requested', ...batchOf(log, count) });
  return Array.from({ length: count }, (_, k) => idOf(position, k));
}

function releaseSingly(log, reader, givers) {
  for (const id of requestBatch(log, reader, 64)) {
    for (const client of givers)
      log.write(client, { type: 'shares.released', recoveries: [id], epoch: 0 });
  }
}

function spoilDeal(log, dealer) {
  log.write(dealer, { type: 'deal.requested', ...dealOf(log) });
  stepUntil(log, 'contribute');
  const { transcript } = log.state.sharing.attempt;
  const junk = { commitments: Buffer.alloc(100_000), sealed: [] };
  log.write(dealer, { type: 'round.contributed', transcript, ...junk });
}

/** The thief, what it does, and one turn of that, with all that honest members write in answer. */
const abuses = [
  ['user-1', 'opens handshakes that a client answers', (log) => handshake(log, 2)],
  [
    'mix-1',
    'shakes hands with itself in the longest flights',
    (log) => handshake(log, 3, 'mix-1', 'mix-1', [flights[0], ...flights.slice(1, 3).map(longest)]),
  ],
  [
    'user-1',
    'ends each handshake just before the answer',
    (log) => {
      const id = handshake(log, 1);
      log.write('user-1', { type: 'handshake.failed', handshake: id, reason: 'abandoned' });
      log.attempt('client-1', { type: 'handshake.answered', handshake: id, flight: flights[1] });
    },
  ],
  ['user-1', 'collects each batch piece by piece', (log) => releaseSingly(log, 'user-1', clients)],
  [
    'client-1',
    'releases to itself piece by piece',
    (log) => releaseSingly(log, 'client-1', ['client-1']),
  ],
  [
    'user-1',
    'ends each batch just before its release',
    (log) => {
      const recoveries = requestBatch(log, 'user-1', maxBatch);
      log.write('user-1', { type: 'recoveries.finished', recoveries: recoveries.slice(0, 1) });
      log.attempt('client-1', { type: 'shares.released', recoveries, epoch: 0 });
    },
  ],
  ['dealer', 'spoils each deal with a large contribution', (log) => spoilDeal(log, 'dealer')],
  ['user-1', 'spoils each deal with a large contribution', (log) => spoilDeal(log, 'user-1')],
  [
    'dealer',
    'cancels each deal once the clients have joined',
    (log) => {
      const job = log.write('dealer', { type: 'deal.requested', ...dealOf(log) }).position;
      stepUntil(log, 'contribute');
      log.write('dealer', { type: 'deal.cancelled', job });
    },
  ],
  [
    'dealer',
    'deals one replacement after another',
    (log) => log.deal('a', Buffer.of(2), { replaces: log.secret('a').id }),
  ],
  ['user-1', 'deals secrets', (log, k) => log.deal(`b-${k}`, Buffer.of(2), {}, 'user-1')],
  [
    'operator-1',
    'has every client check its shares',
    (log) => {
      log.write('operator-1', { type: 'verify.requested' });
      for (const client of clients) log.report(client);
    },
  ],
  [
    'dashboard',
    'asks for renewals that the clients decline',
    (log) => {
      log.write('dashboard', { type: 'renewal.requested', epoch: 0 });
      const { transcript } = log.state.sharing.attempt;
      for (const client of clients.slice(0, 2))
        log.write(client, { type: 'round.declined', transcript });
    },
  ],
  [
    'client-1',
    'answers one request to verify again and again',
    (log, k) => {
      if (k === 0) log.write('dealer', { type: 'verify.requested' });
      const report = { asOf: log.state.sharing.changedAt, lacks: [], corrupt: false };
      log.write('client-1', { type: 'client.reported', ...report });
    },
  ],
];

for (const [thief, deed, turn] of abuses) {
  test(`${thief} is reported, and nobody else, if it ${deed}`, () => {
    const log = team();
    log.enact({ kind: 'dealers', add: ['user-1'], remove: [] });
    const [reported, start] = [watch(log, 4 * burst), sizeOf(log)];
    for (let k = 0; reported().length === 0 && sizeOf(log) - start < 16 * burst; k++) turn(log, k);
    assert.equal(reported(), [thief]);
  });
}

test("the dealer's secrets, and all that clients write for deals and a batch, cost them nothing", () => {
  const log = team();
  const recoveries = requestBatch(log, 'user-1', maxBatch);
  const reported = watch(log, 0);
  for (const client of clients)
    log.write(client, { type: 'shares.released', recoveries, epoch: 0 });
  log.deal('large', Buffer.alloc(2 ** 20));
  log.deal('a', Buffer.of(2), { replaces: log.secret('a').id });
  assert.equal(reported(), []);
});

test('a request that every client answers costs as much as their answers', () => {
  for (const type of ['verify', 'drill', 'renewal', 'repair'].map((each) => `${each}.requested`)) {
    const { log, sender, event } = sampleOf(type);
    const reported = watch(log, 300 * clients.length);
    log.write(sender, event);
    assert.equal(reported(), [sender], type);
  }
});

test('a report that was asked for is free, even if another request has crossed it', () => {
  const log = team();
  const { position: asOf } = log.write('dealer', { type: 'verify.requested' });
  log.write('dealer', { type: 'verify.requested' });
  const reported = watch(log, 0);
  log.write('client-1', { type: 'client.reported', asOf, lacks: [], corrupt: false });
  assert.equal(reported(), []);
});

test('a client can withdraw from one job only twice', () => {
  const log = team();
  log.write('dealer', { type: 'renewal.requested', epoch: 0 });
  const withdraw = () =>
    log.attempt('client-1', {
      type: 'round.withdrawn',
      transcript: log.state.sharing.attempt.transcript,
    });
  assert.equal(
    [1, 2, 3].map(() => withdraw().refusal?.reason),
    [undefined, undefined, 'client-1 has no part in it'],
  );
});

test.run();
