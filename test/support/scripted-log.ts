// A deployment with no actors and no bus: the test writes each event, through the real fold.

import { createHash } from 'node:crypto';
import { native } from '../../domain/crypto/native.ts';
import { loadSodium } from '../../domain/crypto/sodium.ts';
import { found } from '../../domain/deployment/founding.ts';
import { Replay } from '../../domain/deployment/replay.ts';
import { aggregate, makeNonce } from '../../domain/keys/frost.ts';
import { proofContext } from '../../domain/keys/keys.ts';
import { proveShare } from '../../domain/keys/proofs.ts';
import { sign } from '../../domain/log/envelope.ts';
import { digestMarker, fileHeader, frame } from '../../domain/log/log-file.ts';
import { commit } from '../../domain/sharing/commitments.ts';
import { interpolate, randomShare } from '../../domain/sharing/polynomial.ts';
import * as participant from '../../domain/sharing/rounds/participant.ts';
import { decryptSecret, encryptSecret } from '../../domain/sharing/secret-box.ts';
import { isCreating, secretNamed } from '../../domain/sharing/state.ts';
import { seededRandom } from './random.ts';

await loadSodium();

export class ScriptedLog {
  records = [];
  entries = [];
  signers = new Map();
  operators = new Map();
  /** Shares by client, then by `secret/version`. Nothing is ever erased, as a thief would have it. */
  shares = new Map();
  /** Called with each entry, as an actor's listeners are. */
  onEntry;
  #boxes = new Map();
  #scalar;
  #nextKeys = new Map();
  #pairKeys = new Map();

  /** `others` gives the role of each further founder, by name. */
  constructor({
    clients = 5,
    threshold = 3,
    seed = 'log',
    drills = true,
    level = 2,
    others = {},
  } = {}) {
    this.random = seededRandom(seed);
    const names = Array.from({ length: clients }, (_, k) => `client-${k + 1}`);
    const members = [
      this.card('dealer', 'dealer'),
      this.card('user-1', 'user'),
      ...names.map((name) => this.card(name, 'client')),
      ...Object.entries(others).map(([name, role]) => this.card(name, role)),
    ];
    const world = { crypto: native, random: this.random, now: 1e12 };
    const { record } = found(world, this.signers.get('dealer'), {
      threshold,
      drills,
      members,
      level: level > 1 ? level : undefined,
    });
    const { replay, entry } = Replay.start(native, record);
    this.replay = replay;
    this.records.push(record);
    this.entries.push(entry);
    for (const name of names) this.report(name);
  }

  get state() {
    return this.replay.state;
  }

  card(name, role) {
    this.signers.set(name, native.ed25519(this.random(32)));
    const card = { name, role, key: this.signers.get(name).publicKey };
    if (role !== 'client') return card;
    this.operators.set(name, native.ed25519(this.random(32)));
    this.shares.set(name, new Map());
    return { ...card, operatorKey: this.operators.get(name).publicKey };
  }

  /** Signs without storing. `body` overrides parts of the envelope. */
  sign(name, event, { signer = this.signers.get(name), ...body } = {}) {
    const member = this.state.roster.get(name);
    const time = 1e12 + this.records.length;
    return sign(signer, 'event', { ...this.replay.bodyFor(member, event, time), ...body });
  }

  store(record) {
    this.records.push(record);
    this.entries.push(this.replay.apply(record));
    for (const [name, signer] of this.#nextKeys) {
      if (Buffer.compare(this.state.roster.get(name).key, signer.publicKey) === 0) {
        this.signers.set(name, signer);
      }
    }
    this.onEntry?.(this.entries.at(-1));
    return this.entries.at(-1);
  }

  attempt(name, event, options) {
    return this.store(this.sign(name, event, options));
  }

  /** Throws if the event is refused. */
  write(name, event, options) {
    const entry = this.attempt(name, event, options);
    if (entry.refusal) throw new Error(`${event.type} from ${name}: ${entry.refusal.reason}`);
    return entry;
  }

  report(name, lacks = this.state.sharing.seats.get(name).lacks) {
    const report = { asOf: this.replay.position, lacks: [...lacks], corrupt: false };
    return this.write(name, { type: 'client.reported', ...report });
  }

  requestDeal(name, bytes, terms = {}, dealer = 'dealer') {
    this.#scalar = randomShare(this.random);
    const label = { deployment: this.state.deployment, name };
    const ciphertext = encryptSecret(native, this.random, this.#scalar.value, label, bytes);
    const event = { name, readers: ['user-1'], needsApproval: false, ciphertext, ...terms };
    const commitment = commit(native, this.#scalar);
    const entry = this.attempt(dealer, { type: 'deal.requested', commitment, ...event });
    this.#boxes.set(entry.position, ciphertext);
    return entry;
  }

  deal(name, bytes, terms, dealer) {
    this.requestDeal(name, bytes, terms, dealer);
    return this.finish();
  }

  /** Many secrets in one round. They share a scalar, which no real dealer's would. */
  import(names, bytes, terms) {
    this.#scalar = randomShare(this.random);
    const commitment = commit(native, this.#scalar);
    const deals = names.map((name) => {
      const label = { deployment: this.state.deployment, name };
      const ciphertext = encryptSecret(native, this.random, this.#scalar.value, label, bytes);
      return { name, readers: ['user-1'], needsApproval: false, ciphertext, commitment, ...terms };
    });
    this.write('dealer', { type: 'deals.imported', deals });
    return this.finish();
  }

  requestKey(name, purpose, needsApproval = false) {
    const terms = { name, purpose, users: ['user-1'], needsApproval };
    return this.write('dealer', { type: 'key.requested', ...terms });
  }

  /** Ends the round, has each holder prove its share, and gives the public key. */
  finishKey(name) {
    this.finish();
    const { seats, epoch } = this.state.sharing;
    const [key, me] = [this.secret(name), { crypto: native, random: this.random }];
    for (const client of [...seats.keys()].filter((each) => this.shareOf(each, key))) {
      const context = proofContext(this.state, key, client);
      const proved = proveShare(me, context, this.shareOf(client, key), key.group);
      this.write(client, { type: 'keys.proved', epoch, shares: [{ key: key.id, proved }] });
    }
    return this.secret(name).key.publicKey;
  }

  /** A signature by a key, which is put together for it. */
  signWith(name, message) {
    const { value } = interpolate(
      new Map(this.points(name, [...this.state.sharing.seats.keys()])),
      0,
    );
    const nonce = makeNonce({ crypto: native, random: this.random }, 1, value);
    const { publicKey } = this.secret(name).key;
    const signing = { publicKey, message, signers: [{ index: 1, commitment: nonce.commitment }] };
    const parts = new Map([[1, { share: nonce.signOnce(signing), verifying: publicKey }]]);
    return aggregate(native.edwards, signing, parts).signature;
  }

  renew() {
    this.write('dealer', { type: 'renewal.requested', epoch: this.state.sharing.epoch });
    return this.finish();
  }

  repair(name) {
    this.write(name, { type: 'repair.requested' });
    return this.finish();
  }

  approve(client, proposal, change = this.state.proposals.get(proposal).change) {
    const event = { type: 'change.approved', proposal, change };
    return this.attempt(client, event, { signer: this.operators.get(client) });
  }

  enact(change) {
    const { position } = this.write('dealer', { type: 'change.proposed', change });
    const { seats, threshold } = this.state.sharing;
    for (const client of [...seats.keys()].slice(0, threshold)) this.approve(client, position);
    return this.finish();
  }

  /** Has everyone act honestly until no job is left. Gives the last entry. */
  finish() {
    while (this.state.sharing.attempt) this.step();
    return this.entries.at(-1);
  }

  step(name = this.state.sharing.attempt.awaited[0]) {
    return this.write(name, this.honestEvent(name));
  }

  honestEvent(name) {
    const { attempt, secrets } = this.state.sharing;
    const me = { name, crypto: native, random: this.random };
    if (attempt.phase === 'join') {
      const { keys, event } = participant.join(me, attempt);
      this.#pairKeys.set(name, keys);
      return event;
    }

    const old = attempt.secrets.map((id) =>
      isCreating(attempt.kind) ? this.#scalar : this.shareOf(name, secrets.get(id)),
    );
    if (attempt.phase === 'contribute') {
      return participant.finish(
        participant.contribute(me, attempt, participant.choosePolynomials(me, attempt, old)),
      );
    }
    const { shares, complaint } = participant.finish(
      participant.receive(me, this.state, attempt, this.#pairKeys.get(name), old),
    );
    if (complaint) return complaint;
    if (attempt.phase === 'blind') return participant.blind(me, attempt, shares);

    for (const [k, id] of attempt.secrets.entries()) {
      const version = attempt.repairTarget ? secrets.get(id).version : attempt.id;
      this.shares.get(name).set(`${id}/${version}`, shares[k]);
    }
    const event = { type: 'round.acknowledged', transcript: attempt.transcript };
    if (isCreating(attempt.kind)) return event;
    this.#nextKeys.set(name, native.ed25519(this.random(32)));
    return { ...event, nextKey: this.#nextKeys.get(name).publicKey };
  }

  secret(name) {
    return secretNamed(this.state, name);
  }

  shareOf(client, { id, version }) {
    return this.shares.get(client).get(`${id}/${version}`);
  }

  /** `[index, share]` for each of these clients, of the secret as it is now. */
  points(name, clients) {
    const { seats } = this.state.sharing;
    return clients.map((client) => [
      seats.get(client).index,
      this.shareOf(client, this.secret(name)),
    ]);
  }

  /** The secret that these points give, if they give it. */
  open(name, points) {
    const label = { deployment: this.state.deployment, name };
    const box = this.#boxes.get(this.secret(name).id);
    const bytes = decryptSecret(native, interpolate(new Map(points), 0).value, label, box);
    return bytes && Buffer.from(bytes);
  }
}

/** An export of any records, with every checksum and the digest made to fit. */
export function exportOf(records) {
  const frames = records.map((record) => frame(record, native.hash('sha256', record)));
  const body = Buffer.concat([fileHeader, ...frames]);
  return Buffer.concat([body, digestMarker, createHash('sha256').update(body).digest()]);
}
