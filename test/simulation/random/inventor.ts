// Makes up an event for any rule, from the rule's own schema. A field that must refer to something in
// the state has a hint, by its name. So a new rule, or a new kind of change, is tried without more ado.

import { base32 } from '@scure/base';
import { backupsOf } from '../../../domain/backup/state.ts';
import { toHex } from '../../../domain/bytes.ts';
import { hybridKeyBytes } from '../../../domain/crypto/hybrid.ts';
import { cardClaim } from '../../../domain/governance/invitations.ts';
import { actorName, login, time } from '../../../domain/log/fields.ts';
import { readerName } from '../../../domain/sharing/readers.ts';
import { channelPair, shake } from '../../support/channels.ts';

const allowedAlgorithms = ['TLSv1.3', 'X25519MLKEM768', 'ed25519', 'raw-public-key'];
const { flights } = shake(channelPair({ both: { allowedAlgorithms } }));

export const year9999 = Date.UTC(9999, 0);

/** Each gets the inventor, the fields so far, and the schema. Undefined leaves it to the schema. */
const hints = {
  proposal: (me) => me.pick(me.state.proposals.keys()),
  change: (me, { proposal }) => me.state.proposals.get(proposal)?.change,
  admittedAt: (me, { member }) => (me.state.roster.get(member) ?? me.sender).admittedAt,
  level: (me) => me.sender.level + 1,
  threshold: (me) => me.dice.between(2, 3),
  epoch: (me) => me.state.sharing.epoch,
  asOf: (me) => me.position,
  position: (me) => me.state.snapshots?.open?.position,
  serial: (me, { type }) =>
    type === 'snapshot.signed' ? me.state.snapshots?.signers.serial : undefined,
  transcript: (me) => me.state.sharing.attempt?.transcript ?? me.dice.bytes(32),
  job: (me) => me.pick(me.state.sharing.jobs)?.id,
  erasures: (me) => me.pick(me.state.sharing.erasures)?.id,
  version: (me) => me.pick(me.state.sharing.secrets.values())?.version,
  ciphertext: (me) => me.dice.bytes(64),
  details: () => ({ format: 'none' }),
  points: () => 1,
  handshake: (me) => me.pick(me.state.handshakes.open.keys()),
  flight: (me) => me.pick(flights.slice(0, 3)),
  service: () => 'web',
  certificates: (me) => me.pick(me.state.certificates.live)?.id,
  backup: (me) => me.pick(backupsOf(me.state).requests.values())?.id,
  ...each(['secret', 'secrets', 'lacks', 'replaces', 'by', 'to', 'from'], anySecret),
  ...each(['recovery', 'recoveries', 'use'], (me) => me.pick(me.state.sharing.requests.keys())),
  key: (me, _, { type }) => (type === 'number' ? anySecret(me) : undefined),

  name(me, { secret }, schema) {
    const { invitations, sharing } = me.state;
    if (schema === actorName) return me.pick([...invitations.values(), {}])?.name;
    return sharing.secrets.get(secret ?? me.pick([anySecret(me), 0]))?.name;
  },

  login: (me, { type }) =>
    type === 'invitation.used' ? me.pick(me.state.invitations.keys()) : undefined,
  card(me, { login }) {
    const { name, role } = me.state.invitations.get(login) ?? {};
    const operatorKey = role === 'client' ? me.newKey() : undefined;
    return name && { name, role, key: me.newKey(), operatorKey, login: me.newLogin() };
  },
  signature(me, { login, card }) {
    const invitation = me.state.invitations.get(login);
    return invitation && me.signers.get(toHex(invitation.key))?.sign(cardClaim(card));
  },
};

export class Inventor {
  /** Of every key that it has made up, by the public half in hex. */
  signers = new Map();

  constructor(sim) {
    this.sim = sim;
    this.dice = sim.dice;
  }

  /** An event that may fit its schema, and may be allowed after this place in the log. */
  eventFor({ type, fields }, sender, { state, position }) {
    Object.assign(this, { sender, state, position });
    // No root can be made up, since the clients must have signed it.
    if (type === 'key.certified' && this.sim.unloggedRoot)
      return { type, ...this.sim.unloggedRoot };
    return this.#object(fields, { type });
  }

  pick(items) {
    return this.dice.pick([...items]);
  }

  date() {
    const { now } = this.sim.time;
    return this.pick([0, now, now, now + 20, now + 86_400_000, year9999, year9999]);
  }

  newKey() {
    const signer = this.sim.crypto.ed25519(this.dice.bytes(32));
    this.signers.set(toHex(signer.publicKey), signer);
    return signer.publicKey;
  }

  newLogin() {
    return `U${base32.encode(this.dice.bytes(35)).slice(1)}`;
  }

  #object(entries, soFar = {}) {
    for (const [field, schema] of Object.entries(entries)) {
      const value = this.#value(schema, field, soFar);
      if (value !== undefined) soFar[field] = value;
    }
    return soFar;
  }

  #value(schema, field, soFar) {
    const { dice } = this;
    const inner = (part) => this.#value(part, field, soFar);
    if (schema.type === 'optional') return dice.chance(0.5) ? inner(schema.wrapped) : undefined;
    if (schema.type === 'array') {
      return Array.from({ length: this.pick([0, 1, 1, 2]) }, () => inner(schema.item));
    }
    const hinted = hints[field]?.(this, soFar, schema);
    if (hinted !== undefined) return hinted;

    if (schema === time) return this.date();
    if (schema === login) return this.newLogin();
    if (schema === actorName || schema === readerName) {
      return this.pick([...this.state.roster.keys(), this.sender.name, 'mallory', 'eve']);
    }
    if (schema.entries) return this.#object(schema.entries);
    switch (schema.type) {
      case 'variant':
      case 'union':
        return inner(this.pick(schema.options));
      case 'picklist':
        return this.pick(schema.options);
      case 'literal':
        return schema.literal;
      case 'boolean':
        return dice.chance(0.5);
      case 'number':
        return this.pick([0, 1, 2, 1000, this.position]);
      case 'string':
        return `${this.pick(['prod/', ''])}x${dice.between(0, 99)}`;
      default:
        return this.#bytes(schema.pipe?.find(({ type }) => type === 'length')?.requirement ?? 32);
    }
  }

  #bytes(length) {
    if (length === hybridKeyBytes) return Buffer.alloc(length, 1);
    return length === 32 ? this.newKey() : this.dice.bytes(length);
  }
}

function anySecret(me) {
  return me.pick(me.state.sharing.secrets.keys());
}

function each(fields, hint) {
  return Object.fromEntries(fields.map((field) => [field, hint]));
}
