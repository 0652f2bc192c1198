// A scripted log in which operators sign any of their events, and the clients' clocks can be set.

import * as assert from 'uvu/assert';
import { keysOfToken } from '../../../api/membership/tokens.ts';
import { createNkey } from '../../../bus/nkey.ts';
import { cardClaim } from '../../../domain/governance/invitations.ts';
import { ScriptedLog } from '../../support/scripted-log.ts';

export const start = 1e12;
export const dayMs = 86_400_000;
export const year9999 = Date.UTC(9999, 0);

/** Unless `options` differ, 3 of 5 clients at level 3 hold "key" for user-1 and user-2. */
export class Team extends ScriptedLog {
  constructor(options) {
    super({ level: 3, others: { 'user-2': 'user' }, ...options });
    this.deal('key', Buffer.of(1), { readers: ['user-1', 'user-2'] });
  }

  get clients() {
    return [...this.state.sharing.seats.keys()];
  }

  sign(name, event, options) {
    return super.sign(name, event, { time: this.now ?? start, ...options });
  }

  /** Every clock moves on, and these clients tell the log. Gives what that brought about. */
  passTime(ms, clients = this.clients) {
    this.now = (this.now ?? start) + ms;
    return clients.flatMap((name) => this.write(name, { type: 'checkpoint' }).outcomes);
  }

  asOperator(client, event, options) {
    return this.attempt(client, event, { signer: this.operators.get(client), ...options });
  }

  /** Stores that entry's record a second time, as anyone with a login can. */
  storeAgain(entry) {
    return this.store(this.records[this.entries.indexOf(entry)]);
  }

  propose(change, terms, from = 'user-1') {
    return this.write(from, { type: 'change.proposed', change, ...terms }).position;
  }

  /** Gives the last one's entry. */
  approveAll(proposal, clients = this.clients.slice(-this.state.sharing.threshold)) {
    return clients.map((client) => accepted(this.approve(client, proposal))).at(-1);
  }

  reject(client, proposal) {
    return this.asOperator(client, { type: 'proposal.rejected', proposal });
  }

  suspend(client, member) {
    const { admittedAt } = this.state.roster.get(member);
    return this.asOperator(client, { type: 'member.suspended', member, admittedAt });
  }

  lift(client, member) {
    return this.asOperator(client, { type: 'suspension.lifted', member });
  }

  replaceOperator(client) {
    const card = this.card(`operator-${this.records.length}`, 'operator');
    const signer = keysOfToken(this.random(16)).signer;
    const change = { kind: 'operator', client, operatorKey: signer.publicKey, card };
    const others = this.clients.filter((each) => each !== client);
    this.approveAll(
      this.propose(change, {}, 'dealer'),
      others.slice(-this.state.sharing.threshold),
    );
    this.operators.set(client, signer);
  }

  /** Gives a function that uses the token. */
  invite(name, terms, from = 'dealer') {
    const { nkey, signer } = keysOfToken(this.random(16));
    const [login, key] = [nkey.publicKey, signer.publicKey];
    const invitation = { name, role: 'user', login, key, expires: 2e12, ...terms };
    this.write(from, { type: 'invitation.made', invitation });
    return (options) => {
      const card = { ...this.card(name, 'user'), login: createNkey().publicKey };
      const event = {
        type: 'invitation.used',
        login,
        card,
        signature: signer.sign(cardClaim(card)),
      };
      return this.attempt('dealer', event, options);
    };
  }

  about(name = 'key') {
    return { secret: this.secret(name).id, name };
  }

  readers(edits, name = 'key') {
    return { kind: 'readers', ...this.about(name), add: [], remove: [], ...edits };
  }

  request(reader, name = 'key') {
    const { secret } = this.about(name);
    return this.attempt(reader, { type: 'recovery.requested', secret, key: this.random(32) });
  }

  /** Why this proposal ended without taking effect, as the log told. */
  endOf(proposal) {
    return this.entries
      .flatMap(({ outcomes }) => outcomes)
      .find((each) => each.kind === 'proposal-ended' && each.proposal === proposal)?.cause.kind;
  }
}

export function group(name, edits = { add: ['user-1'] }) {
  return { kind: 'group', name, add: [], remove: [], ...edits };
}

export function accepted(entry) {
  assert.is(entry.refusal?.reason, undefined);
  return entry;
}

export function assertRefused({ refusal }, words) {
  assert.match(refusal?.reason ?? 'it was accepted', words);
}
