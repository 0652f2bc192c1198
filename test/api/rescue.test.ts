import { rejects } from 'node:assert';
import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { ShareStore } from '../../actors/client/share-store.ts';
import { folderDisk } from '../../actors/runtime/storage/disk.ts';
import { rescueSecret } from '../../api/offline/rescue/rescue.ts';
import { SecretTrace } from '../../domain/deployment/secret-trace.ts';
import { highestLevel } from '../../domain/log/level.ts';
import { simulate } from '../simulation/world/simulation.ts';
import { copyOf, fileWith, folderOf, inventoryOf } from '../support/client-folders.ts';
import { scratchFolder } from '../support/scratch.ts';
import { exportOf, ScriptedLog } from '../support/scripted-log.ts';

const v1 = join(import.meta.dirname, '../fixtures/v1');

function dealt(options, text = 'first', name = 'key') {
  const script = new ScriptedLog({ clients: 3, threshold: 2, ...options });
  script.deal(name, Buffer.from(text));
  return script;
}

async function rescue(sources, more) {
  const rescued = await rescueSecret({ name: 'key', sources, ...more });
  const text = Buffer.from(rescued.bytes).toString();
  return { ...rescued, text, said: rescued.warnings.join('\n') };
}

function stepUntilLastAcknowledgement(script) {
  const isLast = ({ phase, awaited }) => phase === 'acknowledge' && awaited.length === 1;
  while (!isLast(script.state.sharing.attempt)) script.step();
}

function flip(bytes, offset) {
  const changed = Buffer.from(bytes);
  changed[offset < 0 ? changed.length + offset : offset] ^= 1;
  return changed;
}

const renewed = dealt({ clients: 5, threshold: 3 });
const firstRound = renewed.secret('key').version;
const beforeRenewal = [...renewed.records];
renewed.renew();

test('t folders under any name give the secret, and are not changed', async () => {
  const folders = [5, 2, 4].map((k) => folderOf(renewed, k));
  const before = inventoryOf(...folders);
  const { text, clients, round, standing, warnings } = await rescue(folders);
  assert.equal(
    [text, clients, round, standing, warnings],
    ['first', ['client-5', 'client-2', 'client-4'], 'round 1', 'current', []],
  );
  assert.equal(inventoryOf(...folders), before);
});

test('a secret that was dealt in one event with others is rescued', async () => {
  const files = await simulate({ clients: 2, threshold: 2 }, async (sim) => {
    await Promise.all(['first', 'key', 'last'].map((name) => sim.put(name, Buffer.from(name))));
    await sim.call('dealer', 'renew');
    await sim.sleep(100);
    return ['client-1', 'client-2'].map((name) => sim.machine(name).disk);
  });
  const folders = files.map(({ files, logs }) => {
    const folder = scratchFolder();
    writeFileSync(join(folder, 'shares'), files.get('shares'));
    writeFileSync(join(folder, 'log'), logs.get('log').view(0, 2 ** 30));
    return folder;
  });
  assert.is((await rescue(folders)).text, 'key');
});

test('the folders of version 1 give their secrets, with one log or with an export', async () => {
  const folder = (k) => join(v1, `deployment/actors/client-${k}`);
  for (const sources of [
    [1, 2, 3].map(folder),
    [...[1, 2, 5].map(folder), join(v1, 'export.log')],
    [join(v1, 'deployment')],
  ]) {
    assert.is((await rescue(sources, { name: 'root' })).text, 'kept since version 1');
  }
  await rejects(rescue([1, 2, 5].map(folder), { name: 'root' }), /no source has a log/);
});

test('one good log is enough, whatever is wrong with the others', async () => {
  const good = copyOf(renewed.records);
  const longer = Buffer.concat([good, Buffer.alloc(100, 7)]);
  const logs = {
    missing: [null, /^$/],
    empty: [Buffer.alloc(0), /does not start as a hushbus log/],
    short: [copyOf(beforeRenewal), /^$/],
    torn: [good.subarray(0, -9), /the file ends inside it/],
    damaged: [flip(longer, 5000), /does not match its checksum/],
    'damaged at its founding': [flip(longer, 40), /read only to event 0/],
    'with an event cut out': [copyOf(renewed.records.toSpliced(8, 1)), /in doubt/],
    'of another deployment': [copyOf(dealt({ seed: 'other' }).records), /another deployment/],
    'of a later format': [Buffer.from('hushbus log 3\n'), /format version 3/],
  };
  for (const [fault, [log, warning]] of Object.entries(logs)) {
    const folders = [1, 2].map((k) => folderOf(renewed, k, { log }));
    const { text, said } = await rescue([...folders, folderOf(renewed, 3)]);
    assert.is(text, 'first', fault);
    assert.match(said, warning, `${fault}: ${said}`);
  }
});

test('sources that are missing, or are something else, are named and passed over', async () => {
  const pipe = join(scratchFolder(), 'pipe');
  execFileSync('mkfifo', [pipe]);
  const odd = [join(scratchFolder(), 'gone'), pipe, fileWith('words'), scratchFolder()];
  const { text, said } = await rescue([...odd, ...[1, 2, 3].map((k) => folderOf(renewed, k))]);
  assert.is(text, 'first');
  assert.match(said, /no such file.*not a plain file.*not a client's folder.*neither shares/s);
});

test('a log that holds junk after an upgrade is read past it', async () => {
  const script = dealt({ level: 1 }, 'before', 'old');
  for (const name of script.state.roster.keys()) {
    script.write(name, { type: 'level.announced', level: 2 });
  }
  script.enact({ kind: 'upgrade', level: 2, behind: [] });
  assert.ok(script.store(Buffer.from('junk')).isJunk);
  script.deal('key', Buffer.from('after'));

  const folders = [1, 2].map((k) => folderOf(script, k));
  assert.is((await rescue(folders)).text, 'after');
  assert.is((await rescue(folders, { name: 'old' })).text, 'before');
});

test('a log that halts is read as far as it goes', async () => {
  const [script, level] = [dealt({ level: highestLevel }), highestLevel + 1];
  for (const name of script.state.roster.keys()) {
    script.write(name, { type: 'level.announced', level });
  }
  script.enact({ kind: 'upgrade', level, behind: [] });
  const log = copyOf([...script.records, Buffer.from('of the next level')]);
  const { text, said } = await rescue([1, 2].map((k) => folderOf(script, k, { log })));
  assert.is(text, 'first');
  assert.match(said, `goes on at level ${level}`);
});

test('an older round is used if t sources hold it', async () => {
  const old = [1, 2, 3].map((k) => folderOf(renewed, k, { versions: [firstRound], log: null }));
  const { text, round, said } = await rescue([folderOf(renewed, 4), ...old]);
  assert.equal([text, round], ['first', 'round 0']);
  assert.match(said, /client-4's share of round 1/);
});

test('pending shares count, with a commit in one log or in none', async () => {
  const script = dealt({ clients: 5, threshold: 4 });
  script.write('dealer', { type: 'renewal.requested', epoch: 0 });
  stepUntilLastAcknowledgement(script);
  const uncommitted = copyOf(script.records);
  const pending = [1, 2, 3].map((k) => folderOf(script, k));
  script.finish();

  const seen = await rescue([...pending, folderOf(script, 5)]);
  assert.equal([seen.text, seen.round], ['first', 'round 1']);
  const unseen = await rescue([...pending, folderOf(script, 5, { log: uncommitted })]);
  assert.is(unseen.text, 'first');
  assert.match(unseen.round, /round 1 \(pending/);
});

test('a deal that no log shows committed is rescued, with a warning', async () => {
  const script = new ScriptedLog({ clients: 3, threshold: 2 });
  script.requestDeal('key', Buffer.from('first'));
  stepUntilLastAcknowledgement(script);
  const { text, said } = await rescue([1, 2].map((k) => folderOf(script, k)));
  assert.is(text, 'first');
  assert.match(said, /not a current secret.*no log here shows its deal committed/);
});

test('shares from a repair, from a reshare, and set aside by a drill all count', async () => {
  const script = dealt();
  const add = [script.card('client-4', 'client')];
  script.enact({ kind: 'reshare', threshold: 2, add, remove: ['client-1'] });
  script.report('client-2', [script.secret('key').id]);
  script.repair('client-2');

  const folders = [2, 4].map((k) => folderOf(script, k));
  new ShareStore(folderDisk(folders[1])).startDrill(script.state.sharing);
  const { text, clients } = await rescue(folders);
  assert.equal([text, clients], ['first', ['client-2', 'client-4']]);
});

test('a bad share is named and not used', async () => {
  const folders = [1, 2, 3, 4].map((k) => folderOf(renewed, k));
  const path = join(folders[0], 'shares');
  fs.writeFileSync(path, flip(fs.readFileSync(path), -50));
  const { text, said } = await rescue(folders);
  assert.equal([text, said], ['first', `${folders[0]} has 1 share that the commitments refuse.`]);
});

test('with too few shares it says what each source has, and what is missing', async () => {
  const folders = [1, 1, 2].map((k) => folderOf(renewed, k));
  const old = folderOf(renewed, 3, { versions: [firstRound] });
  await rejects(rescue([...folders, old]), ({ message }) => {
    assert.match(message, `${old} has client-3's share of round 0.`);
    assert.match(
      message,
      'round 1 there are 2 of the 3 shares needed. Add 1 from client-3, client-4',
    );
    assert.match(message, 'round 0 there are 1 of the 3');
    return true;
  });

  const short = [1, 2, 3].map((k) => folderOf(renewed, k, { log: copyOf(beforeRenewal) }));
  await rejects(rescue(short), /needs a longer log/);
  assert.is((await rescue([...short, fileWith(exportOf(renewed.records))])).text, 'first');
});

test('a replaced or deleted secret comes back only when asked for by its event', async () => {
  const script = dealt();
  const { id } = script.secret('key');
  const stale = [1, 2].map((k) => folderOf(script, k));
  const { position: by } = script.requestDeal('key', Buffer.from('second'), { replaces: id });
  script.finish();
  const both = [1, 2].map((k) => folderOf(script, k));
  const awaiting = await rescue(both);
  assert.is(awaiting.text, 'first');
  assert.match(awaiting.said, `have not approved). To ask for it, pass --dealt ${by}`);

  const terms = { size: 6, readers: ['user-1'], needsApproval: false };
  script.enact({ kind: 'replace', secret: id, name: 'key', by, ...terms });
  const sources = [...stale, folderOf(script, 3)];
  await rejects(rescue(sources), new RegExp(`cannot rescue.*since replaced.*--dealt ${id}`, 's'));
  const former = await rescue(sources, { dealt: id });
  assert.equal([former.text, former.standing], ['first', 'replaced']);
  assert.match(former.said, /not a current secret/);
  assert.is((await rescue([...both, folderOf(script, 3)])).text, 'second');

  const newer = folderOf(script, 3, { log: null });
  assert.match((await rescue([...stale, newer])).said, /may have been replaced or deleted since/);

  script.enact({ kind: 'delete', secret: by, name: 'key' });
  const deleted = [...both, folderOf(script, 3)];
  await rejects(rescue(deleted), /no current secret named "key".*since deleted/);
  assert.is((await rescue(deleted, { dealt: by })).text, 'second');
  await rejects(rescue(deleted, { dealt: 2 }), /not dealt at event 2/);
});

test("a deal is also known by the number on the audit's line, on either side of a fork", async () => {
  const sides = [0, 2].map((delay) => {
    const script = new ScriptedLog({ clients: 3, threshold: 2 });
    const { position: id } = script.requestDeal('key', Buffer.from('first'));
    stepUntilLastAcknowledgement(script);
    for (let k = 0; k < delay; k++) script.write('dealer', { type: 'checkpoint' });
    script.finish();
    const line = script.entries.find(({ outcomes }) => outcomes[0]?.kind === 'dealt');
    script.renew();
    const folders = [1, 2].map((k) => folderOf(script, k));
    script.enact({ kind: 'delete', secret: id, name: 'key' });
    return { id, told: line.position, sources: [...folders, fileWith(copyOf(script.records))] };
  });
  const sources = sides.flatMap((side) => side.sources);
  for (const { id, told } of sides) {
    for (const dealt of [id, told]) assert.is((await rescue(sources, { dealt })).text, 'first');
  }

  const [{ id, told, sources: own }] = sides;
  const both = `requested at event ${id} and dealt at event ${told} `;
  await rejects(rescue(own, { dealt: told + 1 }), new RegExp(`not dealt at event.*${both}`));
});

test('forked logs each vouch for their own round, and a deletion in either stands', async () => {
  const [ours, theirs] = [dealt(), dealt()];
  ours.renew();
  theirs.write('dealer', { type: 'checkpoint' });
  theirs.renew();
  const sources = [folderOf(theirs, 1), folderOf(ours, 2), folderOf(ours, 3)];
  assert.equal((await rescue(sources)).clients, ['client-2', 'client-3']);

  theirs.enact({ kind: 'delete', secret: theirs.secret('key').id, name: 'key' });
  await rejects(rescue([...sources, folderOf(theirs, 1)]), /since deleted/);
});

test("another deployment's secret of the same name does not pass for this one", async () => {
  const other = dealt({ seed: 'other' }, 'planted');
  const planted = [1, 2].map((k) => folderOf(other, k));
  const ours = [1, 2, 3].map((k) => folderOf(renewed, k));
  const mixed = [...planted, ...ours];
  await rejects(rescue(mixed), new RegExp(`\\(${planted.join(', ')}\\).*Choose with --deployment`));
  const from = ({ state }) => rescue(mixed, { deployment: state.deployment.slice(0, 8) });
  assert.equal([(await from(renewed)).text, (await from(other)).text], ['first', 'planted']);

  const files = planted.map((folder) => fs.readFileSync(join(folder, 'shares')));
  fs.appendFileSync(join(planted[0], 'shares'), files[1].subarray('hushbus shares 1\n'.length));
  await rejects(rescue([planted[0]]), /1 of the 2 shares needed/);
});

test('one source that holds a whole deployment of its own does not outvote the others', async () => {
  const other = dealt({ seed: 'other' }, 'planted');
  const planted = scratchFolder();
  for (const k of [1, 2, 3]) {
    const folder = join(planted, `actors/client-${k}`);
    fs.cpSync(folderOf(other, k), folder, { recursive: true });
    writeFileSync(join(folder, 'nkey'), '');
  }
  assert.is((await rescue([planted])).text, 'planted');

  const ours = [1, 2].map((k) => folderOf(renewed, k));
  await rejects(rescue([...ours, planted]), /Choose with --deployment/);
  const log = fileWith(copyOf(renewed.records));
  const beforeTheDeal = folderOf(renewed, 1, {
    log: copyOf(renewed.records.slice(0, 1)),
    versions: [],
  });
  for (const witness of [ours[0], log, beforeTheDeal]) {
    await rejects(rescue([witness, planted]), /Choose with --deployment/);
  }
});

test('names match as they do for get', async () => {
  const script = dealt({}, 'first', 'cl\u00e9');
  const folders = [1, 2].map((k) => folderOf(script, k));
  assert.is((await rescue(folders, { name: 'cle\u0301' })).name, 'cl\u00e9');
  await rejects(rescue(folders, { name: 'cl\u00e9 ' }), /no secret named.*There is "cl\u00e9"/);
});

test('what is remembered of a name does not grow with the log', () => {
  const script = new ScriptedLog({ clients: 2, threshold: 2 });
  const trace = new SecretTrace('key', []);
  const store = script.store.bind(script);
  script.store = (record) => {
    const entry = store(record);
    trace.see(entry, script.state, () => record);
    return entry;
  };
  for (let k = 0; k < 20; k++) {
    const { position: job } = script.requestDeal('key', Buffer.from('never'));
    script.write('dealer', { type: 'deal.cancelled', job });
  }
  script.deal('key', Buffer.from('first'));
  for (let k = 0; k < 4; k++) script.renew();
  assert.equal([trace.dealings.length, trace.dealings.at(-1).rounds.length], [9, 2]);
});

test.run();
