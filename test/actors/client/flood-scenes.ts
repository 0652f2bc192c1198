// A scripted log that a client's flood guard reads, and a valid event of every type to put in it.

import { floodGuard } from '../../../actors/client/flood-guard.ts';
import { keysOfToken } from '../../../api/membership/tokens.ts';
import { createNkey } from '../../../bus/nkey.ts';
import { hybridKey } from '../../../domain/crypto/hybrid.ts';
import { native } from '../../../domain/crypto/native.ts';
import { proofContext } from '../../../domain/keys/keys.ts';
import { proveShare } from '../../../domain/keys/proofs.ts';
import { withSignature } from '../../../domain/keys/x509/envelope.ts';
import { highestLevel } from '../../../domain/log/level.ts';
import {
  choosePolynomials,
  contributeSlice,
  finish,
} from '../../../domain/sharing/rounds/participant.ts';
import { channelPair, shake } from '../../support/channels.ts';
import { addAuthority, issue } from '../../support/scripted-authority.ts';
import { ScriptedLog } from '../../support/scripted-log.ts';
import { rootInput, x509Policy } from '../../support/x509.ts';

export const key = new Uint8Array(32);
export const clients = ['client-1', 'client-2', 'client-3', 'client-4'];
const watcher = 'client-4';

const allowedAlgorithms = ['TLSv1.3', 'X25519MLKEM768', 'ed25519', 'raw-public-key'];
export const { flights } = shake(channelPair({ both: { allowedAlgorithms } }));

/** Two of four clients hold the secret "a". There is a member of every role. */
export function team(level = highestLevel) {
  const others = { 'mix-1': 'mix', 'mix-2': 'mix', dashboard: 'dashboard' };
  const log = new ScriptedLog({ clients: clients.length, threshold: 2, others, level });
  log.enact({ kind: 'admit', card: log.card('operator-1', 'operator') });
  log.deal('a', Buffer.of(1), { readers: ['user-1', 'client-1'] });
  return log;
}

/**
 * Has the guard of one client read the log from here on, with allowances of `burst` bytes that never
 * refill. Gives a function that logs the guard's votes, and names all whom it has reported.
 */
export function watch(log, burst) {
  const actor = {
    name: watcher,
    canSign: true,
    inStepSince: 0,
    replay: log.replay,
    world: { clock: { wall: () => 1e12 } },
    get state() {
      return log.state;
    },
    get me() {
      return log.state.roster.get(watcher);
    },
    onEntry: (listener) => (log.onEntry = listener),
  };
  const limit = { burst, perSecond: 0 };
  const guard = floodGuard(actor, { traffic: limit, other: limit });
  return () => {
    for (let vote = guard.step(); vote; vote = guard.step()) log.write(watcher, vote);
    const members = [...log.state.roster.values()];
    return members.filter(({ reportedBy }) => reportedBy.includes(watcher)).map(({ name }) => name);
  };
}

export function dealOf(log, name = 'b') {
  const { commitments } = log.secret('a');
  const sealed = { ciphertext: Buffer.alloc(64), commitment: commitments.subarray(0, 32) };
  return { name, readers: ['user-1'], needsApproval: false, ...sealed };
}

export function batchOf(log, count) {
  return { secrets: Array(count).fill(log.secret('a').id), key, finished: [] };
}

/** Logs the first `count` flights of a handshake, and gives its id. */
export function handshake(
  log,
  count,
  from = 'user-1',
  peer = 'client-1',
  [one, two, three] = flights,
) {
  const opened = { type: 'handshake.opened', peer, service: 'web', flight: one };
  const { position: handshake } = log.write(from, opened);
  if (count > 1) log.write(peer, { type: 'handshake.answered', handshake, flight: two });
  if (count > 2)
    log.write(from, { type: 'handshake.finished', handshake, flight: three, transcript: key });
  return handshake;
}

export function stepUntil(log, phase) {
  while (log.state.sharing.attempt.phase !== phase) log.step();
}

function renewal(log, phase = 'join') {
  log.write('dealer', { type: 'renewal.requested', epoch: 0 });
  stepUntil(log, phase);
  return { transcript: log.state.sharing.attempt.transcript };
}

function turnIn(log, phase) {
  renewal(log, phase);
  return log.honestEvent('client-1');
}

function recovery(log) {
  return log.write('user-1', { type: 'recoveries.requested', ...batchOf(log, 1) }).position;
}

function ageKey(log) {
  log.requestKey('files', 'age');
  log.finishKey('files');
  return log.secret('files').id;
}

function useOf(log) {
  const details = { format: 'none' };
  return {
    key: ageKey(log),
    requestKey: key,
    commitment: key,
    points: 1,
    finished: [],
    details,
  };
}

function use(log) {
  return log.write('user-1', { type: 'use.requested', ...useOf(log) }).position;
}

function certificateOf(log) {
  addAuthority(log);
  return { certificates: [issue(log, 'user-1')] };
}

function invitationOf(log) {
  const { nkey, signer } = keysOfToken(log.random(16));
  return { name: 'ann', role: 'user', login: nkey.publicKey, key: signer.publicKey, expires: 2e12 };
}

function invite(log) {
  const invitation = invitationOf(log);
  log.write('dealer', { type: 'invitation.made', invitation });
  return invitation;
}

function backupKey(log) {
  const recipient = 'age1ql3z7hjy54pw3hyww5ayyfg7zqgvc7w3j2elw8zmrj2kg5sfn9aqmcac8p';
  log.enact({ kind: 'backup', recipients: [{ recipient }], threshold: 2 });
  return { key: hybridKey(native, key).publicKey };
}

function backup(log) {
  return log.write('user-1', { type: 'backup.requested', ...backupKey(log) }).position;
}

const backupPiece = { state: key, piece: key, bytes: 1 };

/** Deals a secret under a prefix that user-1 writes, and gives its id. */
function prefixed(log) {
  const rule = { readers: ['user-1'], writers: ['user-1'], keepMs: 1000, needsApproval: false };
  log.enact({ kind: 'prefix', name: 'prod/', rule });
  log.deal('prod/a', Buffer.of(1), { readers: [] }, 'user-1');
  return log.secret('prod/a').id;
}

function deleted(log) {
  const secret = prefixed(log);
  log.write('user-1', { type: 'secret.deleted', secret });
  return secret;
}

/** Has a client's event call for a snapshot, and gives a client's vote for it. */
function vote(log) {
  log.deal('large', Buffer.alloc(2 ** 20));
  const { position, digest } = log.replay.ownSnapshot;
  return {
    position,
    digest,
    serial: log.state.snapshots.signers.serial,
    signature: Buffer.alloc(64),
  };
}

export const change = { kind: 'dealers', add: ['user-1'], remove: [] };

export function propose(log) {
  return log.write('user-1', { type: 'change.proposed', change }).position;
}

/** Tries to store an event that the operator of client-1 signs. */
export function byOperator(log, event) {
  return log.attempt('client-1', event, { signer: log.operators.get('client-1') });
}

export const suspension = { member: 'user-1', admittedAt: 1 };

const flow = { cells: 0, bytes: 0, digest: key };
const side = { requests: flow, replies: flow };

/** By type: brings a `team` to where the event is allowed, and gives its sender and its fields. */
export const samples = {
  checkpoint: () => ['dashboard', {}],
  'level.announced': () => ['user-1', { level: highestLevel + 1 }],
  'login.announced': () => [
    'user-1',
    { login: createNkey().publicKey, proof: Buffer.alloc(64), isAuditor: false },
  ],
  'flood.reported': () => ['client-1', { member: 'dealer', admittedAt: 1 }],
  'change.proposed': () => ['operator-1', { change }],
  'proposal.cancelled': (log) => ['user-1', { proposal: propose(log) }],
  'self.suspended': () => ['user-1', {}],
  'invitation.made': (log) => ['user-1', { invitation: invitationOf(log) }],
  'invitation.cancelled': (log) => ['dealer', { name: invite(log).name }],
  'invitation.used'(log) {
    const card = { ...log.card('ann', 'user'), login: createNkey().publicKey };
    return ['user-1', { login: invite(log).login, card, signature: Buffer.alloc(64) }];
  },

  // For what an operator signs, the sender is its client.
  'client.frozen': () => ['client-1', { admittedAt: 1 }],
  'operator.proposed': () => ['client-1', { change }],
  'change.approved': (log) => ['client-1', { proposal: propose(log), change }],
  'approval.withdrawn'(log) {
    const proposal = propose(log);
    log.approve('client-1', proposal);
    return ['client-1', { proposal }];
  },
  'proposal.rejected': (log) => ['client-1', { proposal: propose(log) }],
  'member.suspended': () => ['client-1', suspension],
  'suspension.lifted'(log) {
    byOperator(log, { type: 'member.suspended', ...suspension });
    return ['client-1', { member: 'user-1' }];
  },
  'invitation.revoked': (log) => ['client-1', { name: invite(log).name }],

  'deal.requested': (log) => ['dealer', dealOf(log)],
  'deals.requested': (log) => ['dealer', { deals: [dealOf(log)] }],
  'deals.imported': (log) => ['dealer', { deals: [dealOf(log)] }],
  'secret.deleted': (log) => ['user-1', { secret: prefixed(log) }],
  'secret.rolled-back': (log) => ['user-1', { to: deleted(log) }],
  'revisions.aged'(log) {
    deleted(log);
    return ['client-1', {}];
  },
  'deal.cancelled': (log) => ['dealer', { job: log.requestDeal('b', Buffer.of(1)).position }],
  'renewal.requested': () => ['dashboard', { epoch: 0 }],
  'repair.requested'(log) {
    log.report('client-1', [log.secret('a').id]);
    return ['client-1', {}];
  },
  'round.joined': (log) => ['client-1', turnIn(log, 'join')],
  'round.contributing'(log) {
    // With "a", one more than a slice holds. They all share its scalar.
    const deals = Array.from({ length: 192 }, (_, k) => dealOf(log, `b-${k}`));
    log.write('dealer', { type: 'deals.requested', deals });
    log.finish();
    renewal(log, 'contribute');
    const { attempt } = log.state.sharing;
    const me = { name: 'client-1', crypto: native, random: log.random };
    const polynomials = choosePolynomials(me, attempt, []);
    return ['client-1', finish(contributeSlice(me, attempt, polynomials))];
  },
  'round.contributed': (log) => ['client-1', turnIn(log, 'contribute')],
  'round.acknowledged': (log) => ['client-1', turnIn(log, 'acknowledge')],
  'round.blinded'(log) {
    log.report('client-3', [log.secret('a').id]);
    log.write('client-3', { type: 'repair.requested' });
    stepUntil(log, 'blind');
    return ['client-1', log.honestEvent('client-1')];
  },
  'round.complained': (log) => [
    'client-1',
    { ...renewal(log, 'acknowledge'), against: 'client-2', seed: key },
  ],
  'round.timed-out': (log) => ['client-1', renewal(log)],
  'round.withdrawn': (log) => ['client-1', renewal(log)],
  'round.declined': (log) => ['client-1', renewal(log)],

  'client.reported': (log) => [
    'client-1',
    { asOf: log.replay.position, lacks: [], corrupt: false },
  ],
  'client.left': () => ['client-1', {}],
  'client.alarmed': () => ['client-1', { sequence: 1 }],
  'verify.requested': () => ['user-1', {}],
  'drill.requested': () => ['dashboard', { client: 'client-1' }],
  'shares.erased'(log) {
    log.enact({ kind: 'delete', secret: log.secret('a').id, name: 'a' });
    return ['client-1', { erasures: [log.state.sharing.erasures[0].id] }];
  },
  'piece.made': () => [
    'client-1',
    { secret: 1, name: 'a', fingerprint: Buffer.alloc(12), madeAt: 0 },
  ],

  'snapshot.signed': (log) => ['client-1', vote(log)],
  'handover.signed'(log) {
    log.renew();
    return ['client-1', { serial: 0, signature: Buffer.alloc(64) }];
  },

  'backup.requested': (log) => ['user-1', backupKey(log)],
  'backup.answered': (log) => ['client-1', { backup: backup(log), ...backupPiece }],
  'backup.declined': (log) => ['client-1', { backup: backup(log), reason: 'too-often' }],
  'backup.written'(log) {
    const id = backup(log);
    for (const client of clients)
      log.write(client, { type: 'backup.answered', backup: id, ...backupPiece });
    return ['user-1', { backup: id }];
  },

  'recovery.requested': (log) => ['user-1', { secret: log.secret('a').id, key }],
  'recoveries.requested': (log) => ['user-1', batchOf(log, 2)],
  'share.released': (log) => [
    'client-1',
    { recovery: recovery(log), version: log.secret('a').version },
  ],
  'shares.released': (log) => ['client-1', { recoveries: [recovery(log)], epoch: 0 }],
  'recovery.finished': (log) => ['user-1', { recovery: recovery(log), recovered: true, bad: [] }],
  'recoveries.finished': (log) => ['user-1', { recoveries: [recovery(log)] }],

  'key.requested': () => [
    'user-1',
    { name: 'files', purpose: 'age', users: ['user-1'], needsApproval: false },
  ],
  'key.imported': (log) => [
    'user-1',
    {
      name: 'files',
      purpose: 'age',
      users: ['user-1'],
      needsApproval: false,
      commitment: dealOf(log).commitment,
    },
  ],
  'keys.proved'(log) {
    log.requestKey('files', 'age');
    log.finish();
    const entry = log.secret('files');
    const context = proofContext(log.state, entry, 'client-1');
    const world = { crypto: native, random: log.random };
    const proved = proveShare(world, context, log.shareOf('client-1', entry));
    return ['client-1', { epoch: 0, shares: [{ key: entry.id, proved }] }];
  },
  'key.certified'(log) {
    const terms = { name: 'ca', users: ['user-1'], needsApproval: false, policy: x509Policy };
    log.write('dealer', { type: 'key.requested', purpose: 'x509-ca', ...terms });
    const input = rootInput(log.finishKey('ca'), 1e9);
    const certificate = withSignature(input, log.signWith('ca', input));
    return ['user-1', { key: log.secret('ca').id, certificate }];
  },
  'use.requested': (log) => ['user-1', useOf(log)],
  'use.answered': (log) => ['client-1', { use: use(log), epoch: 0 }],
  'use.refused': (log) => ['client-1', { use: use(log), reason: 'no' }],
  'use.forgone': (log) => ['user-1', { key: ageKey(log), reason: 'no' }],
  'certificates.revoked': (log) => ['client-1', certificateOf(log)],
  'certificates.given-up': (log) => ['user-1', certificateOf(log)],

  'cascade.key-announced': (log) => [
    'mix-1',
    { key: turnIn(log, 'join').keys[0], restarted: false },
  ],
  'cascade.channels-changed': () => ['mix-1', { session: 1, changes: [] }],
  'cascade.summarised': () => [
    'mix-1',
    { session: 1, firstRound: 0, rounds: 1, durationMs: 1, open: 0, front: side, back: side },
  ],
  'cascade.halted': () => ['mix-1', { session: 1 }],

  'handshake.opened': () => ['user-1', { peer: 'client-1', service: 'web', flight: flights[0] }],
  'handshake.answered': (log) => ['client-1', { handshake: handshake(log, 1), flight: flights[1] }],
  'handshake.finished': (log) => [
    'user-1',
    { handshake: handshake(log, 2), flight: flights[2], transcript: key },
  ],
  'handshake.confirmed': (log) => ['client-1', { handshake: handshake(log, 3), transcript: key }],
  'handshake.failed': (log) => ['client-1', { handshake: handshake(log, 1), reason: 'busy' }],
};
