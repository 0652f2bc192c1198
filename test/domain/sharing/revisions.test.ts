// Prefixes and revisions in the fold, against hostile writers and up to t - 1 bad clients.

import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { replacement } from '../../../domain/governance/change.ts';
import { historyOf } from '../../../domain/report/history.ts';
import { stakesOf } from '../../../domain/report/stakes.ts';
import { checkDeal } from '../../../domain/sharing/dealers.ts';
import { maxRevisionsOfPrefix, maxSecrets } from '../../../domain/sharing/limits.ts';
import { revisionsOf, withSharing } from '../../../domain/sharing/state.ts';
import { accepted, assertRefused, dayMs, start, Team, year9999 } from '../governance/scenes.ts';

const rule = { readers: ['user-2'], writers: ['user-1'], keepMs: dayMs, needsApproval: false };
const prefix = (name, terms) => ({ kind: 'prefix', name, rule: { ...rule, ...terms } });

/** Of 3 clients, 2 are needed. user-1 writes "prod/", and user-2 reads it. */
class Writers extends Team {
  constructor(options) {
    super({ clients: 3, threshold: 2, ...options });
    this.enact(prefix('prod/'));
  }

  askToPut(name) {
    const terms = { readers: [], replaces: this.secret(name)?.id };
    return this.requestDeal(name, Buffer.of(1), terms, 'user-1');
  }

  /** Gives the new revision's id. */
  put(name) {
    const { position } = accepted(this.askToPut(name));
    this.finish();
    return position;
  }

  delete(name, options) {
    return this.attempt(
      'user-1',
      { type: 'secret.deleted', secret: this.secret(name).id },
      options,
    );
  }

  rollBack(to, from) {
    return this.attempt('user-1', { type: 'secret.rolled-back', to, from });
  }

  /** These clients say that this long has passed since the start. */
  age(ms, clients = this.clients) {
    for (const name of clients)
      this.attempt(name, { type: 'revisions.aged' }, { time: start + ms });
  }

  holds(id) {
    return this.state.sharing.secrets.has(id);
  }

  ask(reader, secret) {
    return this.attempt(reader, { type: 'recovery.requested', secret, key: this.random(32) });
  }

  reshare(terms) {
    this.enact({ kind: 'reshare', threshold: 2, add: [], remove: [], ...terms });
  }

  notesOn(change) {
    return stakesOf(this.state, change)[0].notes.join(' ');
  }

  /** Why this member could not deal this name, were there `count` more entries like `id`. */
  whenCrowded(id, count, termsOf, dealer, name) {
    const secrets = new Map(this.state.sharing.secrets);
    for (let k = 0; k < count; k++) {
      secrets.set(1e6 + k, { ...secrets.get(id), id: 1e6 + k, ...termsOf(k) });
    }
    const asked = { name, readers: name.includes('/') ? [] : ['user-1'], needsApproval: false };
    const state = withSharing(this.state, { secrets });
    return checkDeal(state, state.roster.get(dealer), asked) ?? 'it may';
  }
}

test("no writer's date, and no dates of t - 1 clients, shorten a revision's life", () => {
  const log = new Writers({ clients: 5, threshold: 3 });
  const id = log.put('prod/a');
  accepted(log.delete('prod/a', { time: 0 }));
  const [bad, honest] = [log.clients.slice(0, 2), log.clients.slice(2)];
  for (const time of [0, year9999]) log.age(time - start, bad);
  log.age(0, honest);
  log.age(dayMs - 1, honest);
  assert.ok(log.holds(id));

  accepted(log.rollBack(id));
  accepted(log.delete('prod/a', { time: year9999 }));
  assert.ok(historyOf(log.state, 'prod/a').revisions[0].keptUntil);
  log.age(dayMs, honest);
  log.age(2 * dayMs - 1, honest);
  assert.ok(log.holds(id), 'a rollback starts the count again');
  log.age(2 * dayMs, honest);
  assert.not(log.holds(id), 'and the bad clients cannot keep it');
});

test('a writer can neither read an old revision nor shed its need for approval', () => {
  const log = new Writers();
  log.deal('old/a', Buffer.of(1), { readers: ['user-2'], needsApproval: true });
  const first = log.secret('old/a').id;
  log.enact(prefix('old/'));
  assertRefused(log.requestDeal('old/a', Buffer.of(2), { replaces: first }, 'user-1'), /operators/);
  log.put('old/a');
  log.delete('old/a');
  log.put('old/a');
  log.renew();
  for (const { id } of revisionsOf(log.state, 'old/a')) {
    assertRefused(log.ask('user-1', id), /not a reader/);
    assertRefused(log.ask('user-2', id), /not approved/);
  }
});

test('of two writers who race, the later is told, and a longer prefix stops a deal under way', () => {
  const log = new Writers();
  const [first, second] = [log.put('prod/db/a'), log.put('prod/db/a')];
  accepted(log.rollBack(first, second));
  assertRefused(log.rollBack(second), /changed just now/);

  const { position } = log.askToPut('prod/db/a');
  log.approveAll(log.propose(prefix('prod/db/', { writers: ['user-2'] })));
  assert.is(log.finish().outcomes[0].kind, 'job-failed');
  assert.not(log.holds(position));
  assertRefused(log.delete('prod/db/a'), /not a writer/);
});

test("a reader's end takes old revisions from it, and goes with the name's last one", () => {
  const log = new Writers();
  const id = log.put('prod/a');
  log.enact(log.readers({ add: ['user-1'], ends: start + 1000 }, 'prod/a'));
  log.enact(log.readers({ add: ['client-1'], ends: start + 2 * dayMs }, 'prod/a'));
  log.delete('prod/a');
  log.passTime(1000);
  assertRefused(log.ask('user-1', id), /not a reader/);
  for (const ms of [1000, dayMs + 1000]) log.age(ms);
  assert.is(log.state.sharing.rightEnds.size, 0);
});

test('a replacement whose secret runs out during its round is not kept', () => {
  const log = new Writers();
  const { id } = log.secret('key');
  const { position } = log.requestDeal('key', Buffer.of(2), { replaces: id });
  log.approveAll(log.propose(prefix('key')));
  accepted(log.delete('key'));
  log.approveAll(log.propose({ kind: 'prefix', name: 'key' }));
  for (const ms of [0, dayMs]) log.age(ms);
  assert.not(log.holds(id));
  log.finish();
  assert.not(log.holds(position));
});

test('a revision that is due for all who stay after a reshare is still erased', () => {
  const log = new Writers({ clients: 4, threshold: 3 });
  const id = log.put('prod/a');
  log.delete('prod/a');
  for (const ms of [0, dayMs]) log.age(ms, ['client-1', 'client-2']);
  log.reshare({ remove: ['client-3', 'client-4'] });
  log.age(dayMs);
  assert.not(log.holds(id));
});

test('the dates of a client that left do not count for a later one of its name', () => {
  const log = new Writers();
  const id = log.put('prod/a');
  log.delete('prod/a');
  for (const time of [0, dayMs]) log.age(time - start, ['client-3']);
  log.reshare({ remove: ['client-3'] });
  assert.not(log.state.sharing.secrets.get(id).retired.noticedAt.has('client-3'));
  assert.equal(log.state.sharing.secrets.get(id).retired.dueFor, []);
});

test('a user who writes several prefixes cannot take all the room', () => {
  const log = new Writers();
  log.enact(prefix('test/', { writers: ['user-1', 'user-2'] }));
  const id = log.put('prod/a');
  const crowded = (count, ...deal) =>
    log.whenCrowded(id, count, (k) => ({ name: `prod/${k}` }), ...deal);
  assert.is(crowded(maxRevisionsOfPrefix - 2, 'user-1', 'prod/b'), 'it may');
  assert.match(crowded(maxRevisionsOfPrefix - 1, 'user-1', 'prod/b'), /"prod\/" holds at most/);
  assert.match(crowded(maxRevisionsOfPrefix - 1, 'user-1', 'test/b'), /a user writes at most/);
  assert.is(crowded(maxRevisionsOfPrefix - 1, 'user-2', 'test/b'), 'it may');
});

test('a deleted name keeps its place, so a rollback passes no limit', () => {
  const log = new Writers();
  log.put('prod/a');
  log.delete('prod/a');
  const crowded = (...deal) =>
    log.whenCrowded(log.secret('key').id, maxSecrets - 2, (k) => ({ name: `n${k}` }), ...deal);
  assert.match(crowded('dealer', 'other'), /at most 10000 secrets/);
  assert.is(crowded('user-1', 'prod/a'), 'it may');
});

test('the queue is looked through once for an import, and not for each of its secrets', () => {
  const log = new Writers();
  let looks = 0;
  const listing = {
    name: 'other',
    get prefix() {
      looks++;
      return undefined;
    },
  };
  const jobs = [{ task: { kind: 'deal', deals: [{ listing }] } }];
  const state = withSharing(log.state, { jobs });
  for (let k = 0; k < 100; k++) {
    const asked = { name: `prod/${k}`, readers: [], needsApproval: false };
    assert.is(checkDeal(state, state.roster.get('user-1'), asked, k), undefined);
  }
  assert.ok(looks < 10, `${looks} looks`);
});

test('a proposal tells of the old revisions that it reaches', () => {
  const log = new Writers();
  const old = log.put('prod/db/a');
  log.put('prod/db/a');
  log.put('prod/db/b');
  log.delete('prod/db/b');
  const notes = log.notesOn(prefix('prod/db/', { keepMs: 1000 }));
  assert.match(notes, 'covers 2 secrets');
  assert.match(notes, 'shortens the life of 2 old revisions');

  const recovery = { kind: 'recover', secret: old, name: 'prod/db/a', reader: 'user-2' };
  assert.match(log.notesOn(recovery), 'revision 1, which is an old one');

  log.enact({ kind: 'prefix', name: 'prod/' });
  const terms = { replaces: log.secret('prod/db/a').id };
  const { position } = log.requestDeal('prod/db/a', Buffer.of(2), terms);
  log.finish();
  const staged = log.state.sharing.secrets.get(position);
  assert.match(log.notesOn(replacement(staged)), 'The new terms also open its 1 old revision.');
});

test.run();
