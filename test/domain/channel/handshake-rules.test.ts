import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { maxOpenHandshakes, maxRecentHandshakes } from '../../../domain/channel/named/state.ts';
import { native } from '../../../domain/crypto/native.ts';
import { found } from '../../../domain/deployment/founding.ts';
import { Replay } from '../../../domain/deployment/replay.ts';
import { sign } from '../../../domain/log/envelope.ts';
import { tell } from '../../../domain/report/outcomes.ts';
import { connected } from '../../support/channels.ts';
import { seededRandom } from '../../support/random.ts';

const random = seededRandom('roster');
const roles = { dealer: 'dealer', ann: 'user', bob: 'client', cy: 'client', board: 'dashboard' };
const signers = Object.fromEntries(
  Object.keys(roles).map((name) => [name, native.ed25519(random(32))]),
);
const members = Object.entries(roles).map(([name, role]) => ({
  name,
  role,
  key: signers[name].publicKey,
  ...(role === 'client' && { operatorKey: native.ed25519(random(32)).publicKey }),
}));
const { record } = found({ crypto: native, random, now: 0 }, signers.dealer, {
  threshold: 2,
  drills: false,
  members,
});

/** The events of a real handshake from ann to bob, as the first in a log. */
function eventsOf({ flights, client } = connected()) {
  const [handshake, transcript] = [2, client.transcriptHash];
  return [
    ['ann', { type: 'handshake.opened', peer: 'bob', service: 'web', flight: flights[0] }],
    ['bob', { type: 'handshake.answered', handshake, flight: flights[1] }],
    ['ann', { type: 'handshake.finished', handshake, flight: flights[2], transcript }],
    ['bob', { type: 'handshake.confirmed', handshake, transcript }],
  ];
}

/** Gives the last entry, and the handshakes that the log then holds. */
function fold(events) {
  const { replay } = Replay.start(native, record);
  const entries = events.map(([name, event]) => {
    const body = replay.bodyFor(replay.state.roster.get(name), event, 0);
    return replay.apply(sign(signers[name], 'event', body));
  });
  return { ...entries.at(-1), ...replay.state.handshakes };
}

const honest = eventsOf();
const [opened, answered, finished, confirmed] = honest;
const changed = ([name, event], fields, sender = name) => [sender, { ...event, ...fields }];
const failing = (name, reason) => [name, { type: 'handshake.failed', handshake: 2, reason }];

test('with no key, replay tells who agreed on what', () => {
  const { outcomes, open, recent } = fold(honest);
  const terms = 'TLSv1.3, TLS_AES_128_GCM_SHA256, X25519MLKEM768';
  assert.is(
    tell(outcomes[0]).text,
    `the channel from ann to bob for web (${terms}) was established`,
  );
  assert.equal(
    [open.size, recent[0].steps.map(({ sender }) => sender)],
    [0, ['ann', 'bob', 'ann', 'bob']],
  );
});

test('an offer of P-384 leaves no trace in the state', () => {
  assert.equal(fold([opened]).open.get(2).offer.groups, ['X25519MLKEM768', 'X25519', 'P-256']);
});

test('outcomes with different transcripts are a warning, and establish nothing', () => {
  const [{ kind, level }] = fold(
    honest.with(3, changed(confirmed, { transcript: random(32) })),
  ).outcomes.map(tell);
  assert.equal([kind, level], ['handshake-disputed', 'warning']);
});

test('a failure names the end that gave up and why, and what follows it is merely late', () => {
  const events = [opened, answered, failing('ann', 'bad_certificate')];
  assert.match(tell(fold(events).outcomes[0]).text, 'failed: ann raised the alert bad_certificate');
  assert.ok(fold([...events, finished]).refusal.late);
});

const otherwise = (options) => eventsOf(connected(options));
const refusals = [
  ['noise as a hello', [changed(opened, { flight: random(100) })], /not a ClientHello/],
  ['a hello of TLS 1.2', [otherwise({ both: { allowedAlgorithms: ['TLSv1.2'] } })[0]], /TLS 1.3/],
  ['a stranger as the peer', [changed(opened, { peer: 'eve' })], /not in the roster/],
  ['a handshake by the dashboard', [changed(opened, {}, 'board')], /cannot send/],
  ['an answer by a third party', [opened, changed(answered, {}, 'cy')], /not the server/],
  ['a failure by a third party', [opened, failing('cy', 'busy')], /no part/],
  ['a failure in free text', [opened, failing('ann', 'anything')], /well-formed/],
  ['a second answer', [opened, answered, answered], /out of turn/],
  ['a finish before the answer', [opened, finished], /out of turn/],
  ['a confirmation before the finish', [opened, answered, confirmed], /out of turn/],
  [
    'a last flight in the clear',
    [opened, answered, changed(finished, { flight: opened[1].flight })],
    /not encrypted/,
  ],
  [
    'a suite that was not offered',
    [otherwise({ client: { minKeyLength: 256 } })[0], answered],
    /from the offer/,
  ],
  [
    'a group that was not offered',
    [otherwise({ client: { allowedAlgorithms: ['X25519'] } })[0], answered],
    /from the offer/,
  ],
  [
    'P-384, which the log does not know,',
    otherwise({ both: { allowedAlgorithms: ['P-384'] } }).slice(0, 2),
    /from the offer/,
  ],
  [
    'a suite that does not encrypt',
    otherwise({ both: { requiresSecurity: false } }).slice(0, 2),
    /encryption/,
  ],
];
for (const [what, events, reason] of refusals) {
  test(`${what} is refused, and changes nothing`, () => {
    const { refusal, open, recent } = fold(events);
    assert.match(refusal.reason, reason);
    assert.equal([open, recent], [fold(events.slice(0, -1)).open, []]);
  });
}

test('handshakes that are never finished do not pile up', () => {
  const { open, recent, outcomes } = fold(Array(maxOpenHandshakes + 50).fill(opened));
  assert.equal([open.size, recent.length], [maxOpenHandshakes, maxRecentHandshakes]);
  assert.match(tell(outcomes[0]).text, 'was never finished');
});

test.run();
