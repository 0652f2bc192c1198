// Logs for what chance seldom reaches: verdicts that rest on words, the ends of approvals, and
// limits. A scene expects nothing. It is played at both levels, and the release decides.
import { Author, filler, hourMs } from './author.ts';
import {
  certificate,
  changesFor,
  flightOf,
  movesFor,
  policy,
  scopeOf,
  summaryOf,
  useOf,
} from './moves.ts';
import { forgeriesOf, mutantsOf } from './mutations.ts';
import { load, release } from './release.ts';

const { sign, contentOf, bodySchema } = await load('domain/log/envelope');
const { hybridSeedBytes } = await load('domain/crypto/hybrid');

const times = (count, act) => Array.from({ length: count }, (_, k) => act(k));
const recovery = ({ secret }) => ({ type: 'recovery.requested', secret, key: filler(32) });
const renew = (a) => a.say('dealer', { type: 'renewal.requested', epoch: a.state.sharing.epoch });
const guarded = { needsApproval: true, readers: ['user-1', 'user-2'] };

/** Proposes the first, and has operators approve the second in its name. */
function approveAs(a, proposed, approved) {
  const id = a.propose(proposed) ?? 1;
  for (const client of a.clients.slice(0, 2)) a.approve(client, id, approved);
}

function releaseShare(a, id, client) {
  const { secrets, recoveries } = a.state.sharing;
  const version = secrets.get(recoveries.get(id)?.secret)?.version ?? 1;
  a.say(client, { type: 'share.released', recovery: id ?? 1, version });
}

const words = {
  'readers, nobody or none'(a) {
    const change = { kind: 'readers', ...a.deal('s', { readers: ['user-1', 'user-2'] }) };
    const edit = (add, remove) => ({ ...change, add, remove });
    approveAs(a, edit([], ['user-2']), edit(['none'], ['user-2']));
    approveAs(a, edit(['none'], []), edit([], []));
    approveAs(a, edit([], ['none']), edit([], []));
    approveAs(a, edit([], []), edit(['none'], ['none']));
    approveAs(a, edit(['user-2', 'none'], []), edit(['none', 'user-2'], []));
  },
  'reshare, nobody or none'(a) {
    const change = { kind: 'reshare', threshold: 2, add: [] };
    approveAs(a, { ...change, remove: [] }, { ...change, remove: ['none'] });
    a.finishRounds();
  },
  'replacement, nobody or none'(a) {
    const old = a.deal('s');
    const { secret: by } = a.deal('s', { replaces: old.secret, readers: ['none'] });
    const change = { kind: 'replace', ...old, by, needsApproval: false };
    const { size } = a.state.sharing.secrets.get(by);
    for (const readers of [['user-1'], ['none']]) a.propose({ ...change, size, readers });
    approveAs(a, { ...change, size, readers: [] }, { ...change, size, readers: ['none'] });
  },
  'other lists, nobody or none'(a) {
    for (const change of [{ kind: 'group', name: 'team' }, { kind: 'dealers' }]) {
      const adding = { ...change, add: ['user-1'], remove: [] };
      approveAs(a, adding, { ...adding, remove: ['none'] });
      a.enact({ ...change, add: ['none'], remove: [] });
      approveAs(a, { ...change, add: [], remove: ['none'] }, { ...change, add: [], remove: [] });
    }
    for (const name of a.state.roster.keys()) a.say(name, { type: 'level.announced', level: 2 });
    const upgrade = { kind: 'upgrade', level: 2 };
    approveAs(a, { ...upgrade, behind: [] }, { ...upgrade, behind: ['none'] });
  },
  "what an operator's card leaves unsaid"(a) {
    for (const unsaid of [{ role: 'user' }, { operatorKey: a.newKey() }, { login: a.newLogin() }]) {
      const card = a.card('operator-2', 'operator');
      const change = { kind: 'operator', client: 'client-3', operatorKey: a.newKey(), card };
      approveAs(a, change, { ...change, card: { ...card, ...unsaid } });
    }
  },
  'a newcomer that is enrolled, under another login'(a) {
    const card = a.card('client-9', 'client');
    for (const other of [{}, { login: a.newLogin() }, { operatorKey: a.newKey() }, {}]) {
      a.enact({ kind: 'reshare', threshold: 5, add: [{ ...card, ...other }], remove: [] });
      for (let left = 8; left > 0 && a.state.sharing.attempt; left--) {
        a.say('client-9', {
          type: 'round.withdrawn',
          transcript: a.state.sharing.attempt.transcript,
        });
      }
    }
  },
  'two secrets of one event'(a) {
    const id =
      a.say('dealer', { type: 'deals.requested', deals: [a.dealOf('a'), a.dealOf('b')] }) ?? 1;
    a.finishRounds();
    const change = { kind: 'delete', secret: id + 2 ** 36, name: 'b' };
    approveAs(a, change, { ...change, secret: id });
    a.enact(change);
  },
  'names that look alike'(a) {
    const [composed] = ['\u00e9', 'e\u0301', 'e\\u0301', '"\u202e\n'].map((name) => a.deal(name));
    approveAs(a, { kind: 'delete', ...composed }, { kind: 'delete', ...composed, name: 'e\u0301' });
  },
  'scopes and uses'(a) {
    const certificates = [
      { principals: [] },
      { principals: ['none'] },
      { principals: ['anyone'] },
      { principals: ['ann', 'bob'] },
      { principals: ['bob', 'ann'] },
      { principals: ['ann" and "bob'] },
      { subject: '\u00e9' },
      { subject: 'e\u0301' },
      { fingerprint: `SHA256:${'B'.repeat(43)}` },
      { kind: 'host', serial: '02', validBefore: 253_402_300_799 },
      {},
    ].map((other) => ({ certificate: { ...certificate, ...other } }));
    const simple = [{}, { points: 1 }, { points: 2 }, { points: 1, certificate }];

    for (const purpose of ['ssh-ca', 'ssh-sign', 'transit']) {
      const terms = { needsApproval: true, policy: purpose === 'ssh-ca' ? policy : undefined };
      const { secret = 1, name } = a.makeKey(purpose, purpose, terms);
      const all = purpose === 'ssh-ca' ? [...certificates, ...simple] : simple;
      for (const claims of a.state.level > 1 ? all : [{}]) {
        const scope = { ...scopeOf(claims), points: claims.points };
        a.enact({ kind: 'recover', secret, name, reader: 'user-1', scope });
        for (const other of [...all.filter((each) => each !== claims), claims]) {
          const use = a.say('user-1', useOf(secret, other));
          const { epoch } = a.state.sharing;
          if (use) for (const each of a.clients) a.say(each, { type: 'use.answered', use, epoch });
        }
      }
    }
  },
  'each change approved as another'(a) {
    const { secret, name } = a.deal('s', guarded);
    a.deal(name, { replaces: secret });
    a.makeKey('ca', 'ssh-ca', { needsApproval: true, policy });
    for (const each of a.state.roster.keys()) a.say(each, { type: 'level.announced', level: 2 });
    for (const make of [...Object.values(changesFor(a)), ...Object.values(changesFor(a))]) {
      const change = make();
      const id = a.propose(change);
      const member = a.state.roster.get('client-1');
      for (const [, other] of id ? mutantsOf(change, a) : []) {
        const event = { type: 'change.approved', proposal: id, change: other };
        if (a.replay.check(member, event)?.reason.includes('well-formed')) continue;
        if (a.say('client-1', event))
          a.say('client-1', { type: 'approval.withdrawn', proposal: id });
      }
    }
  },
};

/** What may befall an approved recovery. Each gets the author, the secret and the proposal's id. */
const fates = {
  nothing() {},
  'an hour': (a) => a.wait(2 * hourMs),
  'a day': (a) => a.wait(25 * hourMs),
  withdrawal: (a, _, proposal) => a.say('client-1', { type: 'approval.withdrawn', proposal }),
  'a second approval': (a, it) => a.enact({ kind: 'recover', reader: 'user-1', ...it }),
  "the reader's new key": (a) => a.enact({ kind: 'admit', card: a.card('user-1', 'user') }),
  "an approver's new key": (a) => a.enact({ kind: 'admit', card: a.card('client-1', 'client') }),
  'a new operator'(a) {
    const card = a.card('operator-2', 'operator');
    a.enact({ kind: 'operator', client: 'client-1', operatorKey: a.newKey(), card });
  },
  'the right lost and regained'(a, { secret, name }) {
    a.enact({ kind: 'readers', secret, name, add: [], remove: ['user-1'] });
    a.enact({ kind: 'readers', secret, name, add: ['user-1'], remove: [] });
  },
  'the group left'(a, { secret, name }) {
    a.enact({ kind: 'group', name: 'team', add: ['user-1'], remove: [] });
    a.enact({ kind: 'readers', secret, name, add: ['@team'], remove: ['user-1'] });
    a.propose({ kind: 'readers', secret, name, add: [], remove: ['user-1'] });
    a.enact({ kind: 'group', name: 'team', add: [], remove: ['user-1'] });
  },
  removal: (a) => a.enact({ kind: 'remove', member: 'user-1' }),
  'a new policy': (a, { secret, name }) =>
    a.enact({ kind: 'policy', secret, name, needsApproval: true }),
  deletion: (a, { secret, name }) => a.enact({ kind: 'delete', secret, name }),
  'a renewal': renew,
  'a reshare': (a) => a.enact({ kind: 'reshare', threshold: 2, add: [], remove: ['client-3'] }),
  'an upgrade and a day'(a) {
    a.upgrade();
    a.wait(25 * hourMs);
  },
};

/** One approval is still open, one is granted, and one is in use, when `fate` comes. */
function grants(fate) {
  return (a) => {
    const key = { needsApproval: true, users: guarded.readers };
    const subjects = [a.deal('s', guarded)];
    if (a.state.level > 1) subjects.push({ ...a.makeKey('k', 'ssh-sign', key), scope: {} });
    const it = a.name.endsWith('key') ? subjects.at(-1) : subjects[0];
    const change = { kind: 'recover', reader: 'user-1', ...it };
    const request = it.scope ? useOf(it.secret, {}) : recovery(it);
    const answer = (id = 1, client) =>
      it.scope
        ? a.say(client, { type: 'use.answered', use: id, epoch: a.state.sharing.epoch })
        : releaseShare(a, id, client);

    const used = a.enact(change);
    const opened = a.say('user-1', request);
    answer(opened, 'client-2');
    const granted = a.enact(change, { expires: a.state.level > 1 ? a.now + hourMs : undefined });
    const open = a.propose(change);
    const given = a.sign('client-1', { type: 'change.approved', proposal: open, change });
    a.store(given);

    for (const id of fate === fates.withdrawal ? [used, granted, open] : [granted]) fate(a, it, id);
    a.finishRounds();
    a.proveKeys();
    for (const client of a.clients) answer(opened, client);
    times(2, () => a.say('user-1', request));
    a.store(given);
    a.approve('client-2', open, change);
    a.say('user-1', request);
    a.wait(1);
  };
}

const limits = {
  'open proposals'(a) {
    const change = { kind: 'delete', ...a.deal('s') };
    const [first, second] = times(17, () => a.propose(change));
    a.propose({ kind: 'upgrade', level: 2, behind: ['user-1'] });
    for (const id of [first, second]) a.approve('client-1', id, change);
    const ids = times(2, () =>
      a.propose({ kind: 'admit', card: a.card('user-1', 'user') }, 'user-1'),
    );
    for (const id of ids) a.approve('client-1', id, a.state.proposals.get(id)?.change ?? change);
  },
  'open recoveries and uses'(a) {
    const it = a.deal('s');
    for (const id of times(33, () => a.say('user-1', recovery(it))).slice(0, 2)) {
      releaseShare(a, id, 'client-1');
    }
    const { secret = 1 } = a.makeKey('k', 'ssh-login');
    times(33, () => a.say('user-1', useOf(secret, {})));
    const many = { secrets: Array(256).fill(it.secret), key: filler(32), finished: [] };
    times(4, () => a.say('user-1', { type: 'recoveries.requested', ...many }));
  },
  "a user's keys"(a) {
    const request = {
      type: 'key.requested',
      purpose: 'age',
      users: ['none'],
      needsApproval: false,
    };
    times(17, (k) => a.say('user-1', { ...request, name: `k${k}` }));
    a.say('dealer', { type: 'deal.requested', ...a.dealOf('k1') });
    a.say('dealer', { type: 'deal.requested', ...a.dealOf('s', { readers: ['none', 'user-2'] }) });
    a.enact({ kind: 'remove', member: 'none' });
  },
  invitations(a) {
    times(34, (k) => {
      const token = { login: a.newLogin(), key: filler(32), expires: a.now + hourMs };
      const invitation = { name: `guest-${k}`, role: 'user', ...token };
      if (k === 33) a.wait(31 * 24 * hourMs);
      a.say('dealer', { type: 'invitation.made', invitation });
      if (k >= 32) a.say('dealer', { type: 'invitation.cancelled', name: `guest-${(k - 32) * 5}` });
    });
  },
  'open handshakes'(a) {
    const hello = { peer: 'client-1', service: 'echo', flight: flightOf('handshake.opened') };
    times(a.state.level > 1 ? 257 : 1, () =>
      a.say('user-1', { type: 'handshake.opened', ...hello }),
    );
  },
  'a silent mix'(a) {
    times(10, (k) => a.say('mix-1', summaryOf(4 * k, 0)));
    times(17, (k) => a.say('mix-2', summaryOf(4 * (k + 6), 0, k === 0 && { rounds: 3, open: 1 })));
    a.say('mix-1', summaryOf(40, 0));
  },
  'a view from long ago'(a) {
    const view = { seen: 1, seenHash: a.hashAt(1) };
    times(a.state.level > 1 ? 1 : 4096, () => a.store(filler(1)));
    a.say('client-1', { type: 'checkpoint' }, view);
  },
};

/** Each kind of round, and how it is asked for. */
const rounds = {
  deal: (a) => a.say('dealer', { type: 'deal.requested', ...a.dealOf('t') }),
  renewal: renew,
  repair(a) {
    a.report('client-4', [...a.state.sharing.secrets.keys()]);
    a.say('client-4', { type: 'repair.requested' });
  },
  reshare: (a) => a.enact({ kind: 'reshare', threshold: 2, add: [], remove: ['client-4'] }),
};

/** In each phase, what its first participant may send in place of its part. */
const lapses = {
  join: [({ transcript }) => ({ type: 'round.declined', transcript })],
  contribute: [
    ({ transcript }) => ({ type: 'round.declined', transcript }),
    (part) => ({ ...part, commitments: filler(part.commitments.length, 255) }),
    (part) => ({ ...part, commitments: turned(part.commitments) }),
    (part) => ({ ...part, sealed: part.sealed.toReversed() }),
  ],
  blind: [
    (part) => ({ ...part, sealed: part.sealed.subarray(1) }),
    (part) => ({ ...part, sealed: turned(part.sealed) }),
  ],
  acknowledge: [
    (part, a) => ({ ...part, nextKey: part.nextKey ? undefined : a.newKey() }),
    ({ transcript }) => ({ type: 'round.complained', transcript, against: 'client-2', seed }),
  ],
};
const seed = filler(hybridSeedBytes);
const turned = (bytes) => Buffer.concat([bytes.subarray(32), bytes.subarray(0, 32)]);

function lapse(ask, phase, spoil) {
  return (a) => {
    a.deal('s');
    ask(a);
    while (a.state.sharing.attempt && a.state.sharing.attempt.phase !== phase) a.step();
    const [name] = a.state.sharing.attempt?.awaited ?? [];
    if (name) a.say(name, spoil(a.partOf(name), a));
    a.finishRounds();
  };
}

const others = {
  'a client that has lost its seat'(a) {
    const it = a.deal('s', { readers: ['client-4'] });
    rounds.reshare(a);
    a.finishRounds();
    renew(a);
    const { transcript } = a.state.sharing.attempt;
    for (const type of ['round.declined', 'round.timed-out'])
      a.say('client-4', { type, transcript });
    a.say('client-4', recovery(it));
  },
  'replacements that are overtaken'(a) {
    a.enact({ kind: 'dealers', add: ['user-1'], remove: [] });
    const dealer = a.state.level > 1 ? 'user-1' : 'dealer';
    const old = a.deal('s', {}, dealer);
    times(2, () => a.deal('s', { replaces: old.secret }, dealer));
    a.propose(changesFor(a).replace(), dealer);
    a.enact({ kind: 'dealers', add: [], remove: ['user-1'] });
    a.say('dealer', { type: 'deal.requested', ...a.dealOf('s', { replaces: old.secret }) });
    a.enact({ kind: 'delete', ...old });
  },
  'a key that nobody has proved'(a) {
    const request = { type: 'key.requested', name: 'k', users: ['user-1'], needsApproval: false };
    a.say('dealer', { ...request, purpose: 'age', policy });
    const key = a.say('dealer', { ...request, purpose: 'age' }) ?? 1;
    a.finishRounds();
    a.say('user-1', useOf(key, { points: 1 }));
  },
  'what ends with a member or its key'(a) {
    const { admittedAt } = a.state.roster.get('user-2');
    const hello = { peer: 'client-1', service: 'echo', flight: flightOf('handshake.opened') };
    const handshake = a.say('user-1', { type: 'handshake.opened', ...hello });
    a.say('client-1', { type: 'flood.reported', member: 'user-2', admittedAt });
    const rival = { kind: 'admit', card: a.card('client-1', 'client') };
    const id = a.propose(rival, 'user-2');
    a.enact({ kind: 'admit', card: a.card('client-1', 'client') });
    a.approve('client-2', id, rival);
    a.say('client-2', { type: 'flood.reported', member: 'user-2', admittedAt });
    const flight = flightOf('handshake.answered');
    a.say('client-1', { type: 'handshake.answered', handshake, flight });

    const [, invitation] = times(2, () => {
      const token = { login: a.newLogin(), key: a.newKey(), expires: a.now + hourMs };
      const made = { name: 'guest', role: 'user', ...token };
      a.say('user-1', { type: 'invitation.made', invitation: made });
      return made;
    });
    a.enact({ kind: 'remove', member: 'user-1' });
    movesFor(a).join(invitation);
  },
  'mixes that disagree'(a) {
    const { front } = summaryOf(0, 0);
    const sending = (flow) => ({ ...front, requests: { ...front.requests, ...flow } });
    for (const [k, flow] of [{ cells: 1 }, { bytes: 1 }, { digest: filler(32, 0) }].entries()) {
      a.say('mix-1', summaryOf(4 * k, 0, { back: sending(flow) }));
      a.say('mix-2', summaryOf(4 * k, 0));
    }
  },
  'records that are large or oddly packed'(a) {
    const deal = { type: 'deal.requested', ...a.dealOf('s', { ciphertext: filler(20_000) }) };
    for (const name of ['user-1', 'client-1']) a.say(name, deal);
    const { type, ...fields } = deal;
    a.say('dealer', deal, { event: { ...fields, type } });
    a.say('dealer', deal);
    for (const name of ['\ufeffs', '\ud800']) a.say('dealer', { ...deal, name });
    for (const odd of [new Date(0), [[[[[[[[[1]]]]]]]]], new Map([[1, 1]]), null, -1]) {
      a.say('dealer', { type: 'verify.requested', odd });
    }
  },
  'every forgery'(a) {
    const change = { kind: 'delete', ...a.deal('s') };
    movesFor(a).renew();
    const events = () => [
      { type: 'verify.requested' },
      { type: 'change.approved', proposal: a.propose(change), change },
      { type: 'client.alarmed', sequence: 1 },
    ];
    for (const how of Object.keys(forgeriesOf(a, 'client-1', {}))) {
      for (const event of events()) a.store(forgeriesOf(a, 'client-1', event)[how]());
    }
  },
  'false digests and views'(a) {
    for (const name of a.clients) a.say(name, { type: 'checkpoint', digest: filler(32) });
    for (const name of a.clients) a.say(name, { type: 'checkpoint' }, { seenHash: filler(32) });
  },
  'left behind'(a) {
    a.deal('s');
    renew(a);
    a.upgrade(['client-1', 'user-1']);
    a.finishRounds();
    a.upgrade(['client-1', 'user-1']);
    a.say('user-1', { type: 'verify.requested' }, { seenHash: filler(32) });
    a.report('client-1');
    a.say('client-1', { type: 'level.announced', level: 2 });
    a.report('client-1');
  },
  'a level that is yet to come'(a) {
    for (const name of a.state.roster.keys()) a.say(name, { type: 'level.announced', level: 255 });
    for (const level of [0, 1, 255]) a.propose({ kind: 'upgrade', level, behind: [] });
  },
  foundings(a) {
    const [founding] = a.records;
    const body = contentOf(bodySchema, founding);
    const dealer = a.signerOf(a.state.roster.get('dealer').key);
    const { members } = body.event;
    const withMembers = (...more) => ({ ...body.event, members: [...members, ...more] });
    const events = [
      ...mutantsOf(body.event, a).map(([, event]) => event),
      withMembers(a.card('dealer-2', 'dealer')),
      withMembers(a.card('operator-2', 'operator')),
      withMembers(a.card('user-3', 'user', { login: a.newLogin() })),
      withMembers(...times(20, (k) => a.card(`mix-${k + 3}`, 'mix'))),
      withMembers(...times(70, (k) => a.card(`client-${k + 5}`, 'client'))),
      { ...body.event, settings: { profile: 'cautious' } },
    ];
    const records = events.map((event) => sign(dealer, 'event', { ...body, event }));
    const unsound = [filler(1), sign(a.signerOf(), 'event', body), ...records].filter((record) => {
      try {
        return !release.Replay.start(release.native, record);
      } catch {
        return true;
      }
    });
    a.records.unshift(...unsound);
  },
};

export function scriptedLogs() {
  const ofGrants = Object.entries(fates).flatMap(([name, fate]) =>
    ['secret', 'key'].map((kind) => [`${name}, for a ${kind}`, grants(fate)]),
  );
  const ofRounds = Object.entries(rounds).flatMap(([kind, ask]) =>
    Object.entries(lapses)
      .filter(([phase]) => phase !== 'blind' || kind === 'repair')
      .flatMap(([phase, all]) =>
        all.map((spoil, k) => [`${kind}, ${phase} ${k + 1}`, lapse(ask, phase, spoil)]),
      ),
  );
  const scenes = [...Object.entries({ ...words, ...limits, ...others }), ...ofGrants, ...ofRounds];
  return scenes.flatMap(([title, play]) =>
    (title.endsWith('for a key') ? [2] : [1, 2]).map((level) => {
      const a = new Author(`scripted/level ${level}/${title}`, { level, clients: 4 });
      play(a.reportAll());
      return { name: a.name, records: a.records };
    }),
  );
}
