// What members might do next, whatever the level. A move need not be allowed: the fold decides.
import { recordsOfFixture } from '../corpus.ts';
import { filler, hourMs } from './author.ts';
import { load, release } from './release.ts';

const { bodySchema, contentOf, cardClaim, loginClaim, replacement, hybridKey, hybridSeedBytes } =
  await load(
    'domain/log/envelope',
    'domain/crypto/hybrid',
    ...['invitations', 'logins', 'change'].map((file) => `domain/governance/${file}`),
  );

const realEvents = recordsOfFixture('v1/export.log').map((r) => contentOf(bodySchema, r)?.event);
export const flightOf = (type) => realEvents.find((event) => event?.type === type).flight;
const mixKey = hybridKey(release.native, filler(hybridSeedBytes)).publicKey;

export const policy = { certificates: 'user', principals: ['ann', 'bob'], maxValidityMs: hourMs };
export const certificate = {
  kind: 'user',
  subject: 'ann',
  fingerprint: `SHA256:${'A'.repeat(43)}`,
  serial: '1',
  principals: ['ann'],
  validAfter: 1e9,
  validBefore: 1e9 + 60,
};

export function scopeOf({ points, certificate }) {
  if (!certificate) return { points };
  const { subject, fingerprint, principals } = certificate;
  return { certifies: { subject, fingerprint, principals } };
}

export function useOf(key, claims, finished = []) {
  const opaque = { requestKey: filler(32), commitment: filler(32) };
  return { type: 'use.requested', key, ...opaque, ...claims, finished };
}

export function summaryOf(firstRound, cells, more) {
  const flow = { cells, bytes: 100 * cells, digest: filler(32) };
  const link = { requests: flow, replies: flow };
  const rounds = { session: 1, firstRound, rounds: 4, durationMs: 1000, open: cells / 4 };
  return { type: 'cascade.summarised', ...rounds, front: link, back: link, ...more };
}

export function changesFor(a) {
  const { pick, chance, entry, member, reader } = choicesOf(a);
  const { sharing, roster, level } = a.state;
  const subjectOf = ({ id, name }) => ({ secret: id, name });
  const edits = (present, name) =>
    present.includes(name) ? { add: [], remove: [name] } : { add: [name], remove: [] };
  const login = () => (chance(level > 1 ? 0.5 : 0.1) ? { login: a.newLogin() } : {});

  return {
    delete: () => ({ kind: 'delete', ...subjectOf(entry()) }),
    readers: (it = entry()) => ({
      kind: 'readers',
      ...subjectOf(it),
      ...edits(it.readers, pick([reader(), '@team', ...it.readers])),
    }),
    recover: (it = entry((each) => each.needsApproval)) => ({
      kind: 'recover',
      ...subjectOf(it),
      reader: reader(it),
      scope: it.key && scopeOf(claimsFor(it)),
    }),
    policy: (it = entry((each) => each.key)) => ({
      kind: 'policy',
      ...subjectOf(it),
      needsApproval: chance(0.6),
      policy: it.key?.policy && { ...policy, certificates: pick(['user', 'user', 'host']) },
    }),
    replace: () => replacement({ size: 1, ...entry((each) => each.replaces) }),
    admit: ({ name, role, operatorKey } = pick([member(), stoppedIn(roster) ?? member()])) => ({
      kind: 'admit',
      card: a.card(name, role, { ...login(), ...(chance(0.5) && { operatorKey }) }),
    }),
    newcomer: (role = pick(['user', 'user', 'operator', 'dashboard', 'mix', 'client'])) => ({
      kind: 'admit',
      card: a.card(`${role}-9`, role, login()),
    }),
    reshare: () => ({
      kind: 'reshare',
      threshold: pick([2, 2, 2, 3]),
      add: chance(0.6) ? [a.card(pick(['client-8', 'client-9']), 'client', login())] : [],
      remove: chance(0.5) ? [pick(a.clients)] : [],
    }),
    remove: () => ({ kind: 'remove', member: pick([reader(), member().name]) }),
    upgrade: () => ({ kind: 'upgrade', level: 2, behind: chance(0.5) ? [member().name] : [] }),
    group: () => ({
      kind: 'group',
      name: 'team',
      ...edits(sharing.groups.get('team') ?? [], reader()),
    }),
    dealers: () => ({ kind: 'dealers', ...edits(sharing.dealers, pick(['user-1', 'user-2'])) }),
    operator: (client = pick(a.clients)) => ({
      kind: 'operator',
      client,
      operatorKey: chance(0.7) ? a.newKey() : roster.get(client).operatorKey,
      card: a.card(pick(['operator-1', 'operator-2']), 'operator', login()),
    }),
  };
}

export function movesFor(a) {
  const { pick, chance, entry, member, reader, client, among } = choicesOf(a);
  const sharing = () => a.state.sharing;
  const anyChange = () => pick(Object.values(changesFor(a)))();
  const dealer = () => pick(['dealer', 'dealer', 'user-2', ...sharing().dealers]);
  const readers = () => [...new Set(['user-1', reader(), ...sharing().groups.keys()].map(named))];
  const named = (name) => (name === 'team' ? '@team' : name);
  const terms = () => ({ readers: readers(), needsApproval: chance(0.5) });
  const fresh = () => `s${a.replay.position}`;
  const rounds = () => a.finishRounds(chance(0.75) ? 60 : a.dice.between(0, 8));
  const inRound = (type, more) => () => {
    if (!sharing().attempt) a.say('dealer', { type: 'renewal.requested', epoch: sharing().epoch });
    a.finishRounds(pick([0, 0, 2, 4, 7]));
    const { transcript = filler(32), awaited = [] } = sharing().attempt ?? {};
    for (const name of [awaited[0] ?? client(), client()]) {
      a.say(name, { type, transcript, ...more?.() });
    }
    rounds();
  };
  const open = () => among(sharing().recoveries) ?? { id: 1, reader: 'user-1' };
  const approved = (it) => {
    if (!it.needsApproval || chance(0.2)) return reader(it);
    const change = changesFor(a).recover(it);
    a.enact(change, { expires: a.state.level > 1 && chance(0.4) ? a.now + hourMs : undefined });
    if (chance(0.3)) pick([moves.wait, moves.withdraw, moves.enact])();
    return change.reader;
  };

  const moves = {
    deal() {
      a.say(dealer(), { type: 'deal.requested', ...a.dealOf(fresh(), terms()) });
      rounds();
    },
    dealMany() {
      const deals = [a.dealOf(fresh(), terms()), a.dealOf(`${fresh()}b`, terms())];
      a.say(dealer(), { type: 'deals.requested', deals });
      rounds();
    },
    replace({ id, name } = entry()) {
      a.deal(name, { ...terms(), replaces: id }, dealer());
      const proposal = among(a.state.proposals, ({ change }) => change.kind === 'replace');
      if (proposal) for (const each of a.clients) a.approve(each, proposal.id, proposal.change);
      else if (chance(0.7)) a.enact(changesFor(a).replace());
    },
    cancel(by = dealer()) {
      const job = a.say(by, { type: 'deal.requested', ...a.dealOf(fresh(), terms()) }) ?? 1;
      a.finishRounds(pick([0, 3]));
      if (chance(0.5)) a.enact(pick([changesFor(a).dealers(), { kind: 'remove', member: by }]));
      a.say(by, { type: 'deal.cancelled', job });
    },
    makeKey(purpose = pick(['age', 'transit', 'ssh-login', 'ssh-sign', 'ssh-ca', 'ssh-ca'])) {
      const more = { users: readers(), needsApproval: chance(0.6) };
      const signs = purpose === 'ssh-ca' ? policy : undefined;
      a.makeKey(fresh(), purpose, { ...more, policy: signs }, dealer());
    },
    renew() {
      const by = pick(['dealer', 'dashboard', client()]);
      a.say(by, { type: 'renewal.requested', epoch: sharing().epoch });
      rounds();
      a.proveKeys();
    },
    repair(name = client()) {
      a.report(name, [entry().id], chance(0.5));
      a.say(name, { type: 'repair.requested' });
      rounds();
    },
    timeOut: inRound('round.timed-out'),
    leaveRound: inRound('round.withdrawn'),
    decline: inRound('round.declined'),
    complain: inRound('round.complained', () => ({
      against: client(),
      seed: filler(hybridSeedBytes),
    })),
    leave() {
      a.say(client(), { type: 'client.left' });
      rounds();
    },
    settle() {
      a.reportAll().finishRounds();
      a.proveKeys();
    },
    erase() {
      const erasures = [...sharing().erasures.values()].map(({ id }) => id);
      for (const { name, role } of a.state.roster.values()) {
        if (role === 'client' && chance(0.8)) a.say(name, { type: 'shares.erased', erasures });
      }
    },
    verify: () => a.say(member().name, { type: 'verify.requested' }),
    drill: () =>
      a.say(pick(['dealer', 'dashboard']), { type: 'drill.requested', client: client() }),
    alarm: () => a.say(client(), { type: 'client.alarmed', sequence: 3 }),
    checkpoint: () => a.say(client(), { type: 'checkpoint', digest: filler(32) }),
    wait: () => a.wait(pick([1, 13, 25]) * hourMs),
    piece({ id, name } = entry()) {
      const piece = { secret: id, name, fingerprint: filler(12), madeAt: a.now };
      a.say(client(), { type: 'piece.made', ...piece });
    },

    recover(it = entry((each) => !each.key)) {
      const [by, key] = [approved(it), filler(32)];
      if (chance(0.5)) a.say(by, { type: 'recovery.requested', secret: it.id, key });
      else {
        const secrets = chance(0.7) ? [it.id] : [it.id, entry().id];
        a.say(by, { type: 'recoveries.requested', secrets, key, finished: [open().id] });
      }
      moves.answer([...sharing().recoveries.values()].at(-1));
    },
    use(it = entry((each) => each.key)) {
      a.say(approved(it), useOf(it.id, claimsFor(it), [open().id]));
      moves.answer([...sharing().recoveries.values()].at(-1));
    },
    answer({ id, secret, use } = open()) {
      const { epoch, secrets } = sharing();
      const one = {
        type: 'share.released',
        recovery: id,
        version: secrets.get(secret)?.version ?? 1,
      };
      const many = { type: 'shares.released', recoveries: [id], epoch };
      const answered = { type: 'use.answered', use: id, epoch };
      const refused = { type: 'use.refused', use: id, reason: 'no' };
      const fitting = use ? [answered, answered, refused] : [one, a.state.level > 1 ? many : one];
      for (const name of a.clients.filter(() => chance(0.7))) {
        a.say(name, pick(chance(0.9) ? fitting : [one, many, answered, refused]));
      }
    },
    finish({ id, reader: by } = open()) {
      const one = { recovery: id, recovered: chance(0.5), bad: chance(0.5) ? [client()] : [] };
      if (chance(0.6)) a.say(by, { type: 'recovery.finished', ...one });
      else a.say(by, { type: 'recoveries.finished', recoveries: [id] });
    },
    forgo: (it = entry((each) => each.key)) =>
      a.say(reader(it), { type: 'use.forgone', key: it.id, reason: 'too long' }),

    enact() {
      a.enact(anyChange(), { proposer: pick(['dealer', 'dealer', reader()]) });
      if (chance(0.6)) moves.settle();
    },
    propose(change = anyChange()) {
      const id = a.propose(change, pick(['dealer', reader()]));
      if (id) a.approve(client(), id, change, chance(0.3) ? a.now + hourMs : undefined);
    },
    approve({ id, change } = among(a.state.proposals) ?? { id: 1, change: anyChange() }) {
      a.approve(client(), id, change);
    },
    withdraw() {
      const { id, approvals } = pick([...a.state.proposals.values(), ...a.state.grants]) ?? {};
      a.say(approvals?.[0]?.client ?? client(), { type: 'approval.withdrawn', proposal: id ?? 1 });
    },
    freeze({ name, admittedAt } = a.state.roster.get(client())) {
      a.say(name, { type: 'client.frozen', admittedAt });
    },
    mute({ name, admittedAt } = member()) {
      for (const each of a.clients)
        a.say(each, { type: 'flood.reported', member: name, admittedAt });
    },
    announce: () => a.say(member().name, { type: 'level.announced', level: pick([2, 2, 3]) }),
    login(name = pick(['dealer', member().name]), login = a.newLogin()) {
      const proof = a.signerOf(login).sign(loginClaim(a.state.deployment, name));
      a.say(name, { type: 'login.announced', login, proof, isAuditor: chance(0.3) });
    },
    invite() {
      const kinds = [
        ['user-8', 'user'],
        ['client-7', 'client'],
        [client(), 'client'],
      ];
      const [name, role, operates] = pick([...kinds, ['operator-3', 'operator', client()]]);
      const token = { login: a.newLogin(), key: a.newKey(), expires: a.now + 2 * hourMs };
      const invitation = { name, role, operates, ...token };
      a.say(member().name, { type: 'invitation.made', invitation });
      if (chance(0.3)) pick([moves.wait, moves.uninvite, moves.enact])();
      moves.join(invitation);
    },
    uninvite() {
      const { name } = among(a.state.invitations) ?? member();
      a.say('dealer', { type: 'invitation.cancelled', name });
    },
    join(invitation = among(a.state.invitations)) {
      if (!invitation) return;
      const { name, role, operates, login, key } = invitation;
      const operatorKey = operates || (role === 'client' && chance(0.6)) ? a.newKey() : undefined;
      const card = a.card(name, role, { operatorKey, login: a.newLogin() });
      const signature = a.signerOf(key).sign(cardClaim(card));
      const id = a.say('dealer', { type: 'invitation.used', login, card, signature });
      const { change } = a.state.proposals.get(id) ?? {};
      if (change) for (const each of a.clients.slice(0, 2)) a.approve(each, id, change);
    },

    handshake(from = reader(), peer = member().name) {
      const hello = { peer, service: 'echo', flight: flightOf('handshake.opened') };
      const handshake = a.say(from, { type: 'handshake.opened', ...hello }) ?? 1;
      const transcript = filler(32);
      const steps = [
        [peer, { type: 'handshake.answered', flight: flightOf('handshake.answered') }],
        [from, { type: 'handshake.finished', flight: flightOf('handshake.finished'), transcript }],
        [peer, { type: 'handshake.confirmed', transcript }],
        [from, { type: 'handshake.failed', reason: pick(['busy', 'abandoned', 'decode_error']) }],
      ];
      for (const [by, event] of steps) if (chance(0.85)) a.say(by, { ...event, handshake });
    },
    mix() {
      const first = a.state.cascade.mixes.get('mix-1')?.ledger?.round ?? 0;
      const changes = [{ round: 0, established: 2, released: 1 }];
      const seen = { cohorts: { largest: 1, smallest: 1 }, paddingPercent: 5 };
      for (const name of ['mix-1', 'mix-2']) {
        a.say(name, { type: 'cascade.key-announced', key: mixKey, restarted: chance(0.5) });
        a.say(name, { type: 'cascade.channels-changed', session: 1, changes });
        a.say(name, summaryOf(first, 4, seen));
      }
      a.say(pick(['mix-1', 'mix-2']), { type: 'cascade.halted', session: 1 });
    },
  };
  return moves;
}

function claimsFor({ key }) {
  if (key?.purpose === 'ssh-ca') return { certificate };
  return key?.purpose.startsWith('ssh-') ? {} : { points: key?.purpose === 'age' ? 1 : 2 };
}

function stoppedIn(roster) {
  return [...roster.values()].find(({ stopped }) => stopped);
}

function choicesOf(a) {
  const pick = (items) => a.dice.pick(items);
  const among = (map, fits = () => true) => pick([...map.values()].filter(fits));
  const nothing = { id: 1, name: 'nothing', readers: ['user-1'], needsApproval: false };
  const client = () => pick(a.clients);
  return {
    pick,
    among,
    client,
    chance: (probability) => a.dice.chance(probability),
    member: () => among(a.state.roster),
    entry: (fits) =>
      among(a.state.sharing.secrets, fits) ?? among(a.state.sharing.secrets) ?? nothing,
    reader(entry) {
      const names = entry?.readers.filter((name) => !name.startsWith('@')) ?? [];
      return pick(names.length > 0 ? names : ['user-1', 'user-2', 'user-2', 'none', client()]);
    },
  };
}
