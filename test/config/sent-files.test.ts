import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'smol-toml';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { createNkey } from '../../bus/nkey.ts';
import { parseServerUrl } from '../../config/address.ts';
import { cardText, readCard } from '../../config/card.ts';
import { Folder } from '../../config/folder.ts';
import { invitationText, readInvitation } from '../../config/invitation.ts';
import { readOperatorSeed, writeOperatorSeed } from '../../config/key-files.ts';
import { native } from '../../domain/crypto/native.ts';
import { Audit } from '../../domain/report/audit.ts';
import { deploymentAt } from '../support/deployment.ts';
import { seededRandom } from '../support/random.ts';
import { scratchFolder } from '../support/scratch.ts';

const scratch = scratchFolder();
const file = join(scratch, 'received');
const random = seededRandom('sent files');
const bytes = (length) => Buffer.from(random(length));
const v1 = join(import.meta.dirname, '../fixtures/v1/deployment');
const founding = readFileSync(join(v1, 'founding'));
const id = Buffer.from(native.hash('sha256', founding)).toString('hex');

const member = { name: 'client-1', role: 'client', key: bytes(32), operatorKey: bytes(32) };
const card = { member, nkey: createNkey().publicKey };
const pem = () =>
  `-----BEGIN CERTIFICATE-----\n${bytes(96).toString('base64').replace(/.{64}/g, '$&\n')}-----END CERTIFICATE-----`;
const invitation = {
  founding: bytes(150),
  urls: ['tls://nats-1.example.org:4222', 'tls://[2001:db8::1]:4222'].map(parseServerUrl),
  ca: `${pem()}\n${pem()}`,
};
const seed = bytes(32);
writeOperatorSeed(file, seed);

const kinds = {
  card: { text: cardText(card), value: card, read: readCard },
  invitation: { text: invitationText(invitation), value: invitation, read: readInvitation },
  key: { text: readFileSync(file, 'utf8'), value: seed, read: readOperatorSeed },
};

const eachLine = (change) => (text) => text.split('\n').map(change).join('\n');
const cutAt = (width) => (text) => text.replace(new RegExp(`.{${width}}(?=.)`, 'g'), '$&\n');
const wrapAt = (width) =>
  eachLine((line) => line.replace(new RegExp(`(?=.{${width + 1}})(.{1,${width}}) `, 'g'), '$1\n'));
const journeys = {
  unchanged: (text) => text,
  'cut at 72': cutAt(72),
  'cut at 31': cutAt(31),
  'wrapped at 72': wrapAt(72),
  'wrapped at 20': wrapAt(20),
  quoted: eachLine((line) => `> ${line}`),
  'quoted twice': eachLine((line) => `>> ${line}`),
  indented: eachLine((line) => `    ${line}`),
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  fenced: (text) => `\`\`\`\n${text}\n\`\`\`\n`,
  'in a letter': (text) => `Hi, it's "x = 1" time:\n\n\`\`\`toml\n${text}\n\`\`\`\n\n-- \nAda\n`,
};

/** Every journey, and every one after another. */
function* received(text) {
  for (const [first, change] of Object.entries(journeys)) {
    for (const [second, again] of Object.entries(journeys)) {
      yield [`${first}, then ${second}`, again(change(text))];
    }
  }
}

function reading(read, text) {
  writeFileSync(file, text);
  try {
    return { value: read(file) };
  } catch (error) {
    return { error: error.message };
  }
}

const withoutChecksum = (text) => text.replace(/^#.*checksum.*\n/gm, '');
const changedAt = (text, at) => text.slice(0, at) + (text[at] === '2' ? 3 : 2) + text.slice(at + 1);

for (const [kind, { text, value, read }] of Object.entries(kinds)) {
  test(`${kind}: it is read however a message carried it, with a checksum or from before them`, () => {
    for (const form of [text, withoutChecksum(text)]) {
      for (const [how, sent] of received(form)) assert.equal(reading(read, sent), { value }, how);
    }
  });

  test(`${kind}: no changed character gives another value, and each refusal gives the way out`, () => {
    for (const carry of [journeys.unchanged, (each) => journeys.quoted(cutAt(72)(each))]) {
      for (let at = 0; at < text.length; at++) {
        const result = reading(read, carry(changedAt(text, at)));
        if (result.error) assert.match(result.error, /send it again|Copy it again/);
        else assert.equal(result.value, value, `character ${at}`);
      }
    }
  });

  test(`${kind}: losing the checksum, or the notice of it, does not leave it unchecked`, () => {
    const changed = changedAt(text, text.search(/(?<=^(key|seed|founding) = ")/m));
    for (const damaged of [
      text.replace(/# checksum.*\n/, ''),
      text.slice(0, -3),
      changed.replace('# checksum', '# chekcsum'),
      changed.replace(/# Keep the checksum.*\n/, ''),
    ]) {
      for (const carry of Object.values(journeys)) {
        assert.match(reading(read, carry(damaged)).error, 'checksum');
      }
    }
  });

  test(`${kind}: an older build, which refuses unknown keys, sees no checksum`, () => {
    assert.equal(parse(text), parse(withoutChecksum(text)));
    assert.is.not(text, withoutChecksum(text));
  });
}

test('a card with another name or role, or without its operator, is refused', () => {
  const { text } = kinds.card;
  for (const changed of [
    text.replace('client-1', 'client-7'),
    text.replace('"client"', '"user"'),
    text.replace(/operator_key.*\n/, ''),
  ]) {
    assert.match(reading(readCard, changed).error, /not match its checksum.*send it again/);
  }
});

test('two cards in one message, or an old card with a broken line, are refused', () => {
  const old = withoutChecksum(kinds.card.text);
  const other = cardText({ ...card, member: { ...member, name: 'client-2' } });
  for (const sent of [old + other, old.replace('operator_key =', 'operator_key')]) {
    assert.match(reading(readCard, journeys.quoted(sent)).error, 'send it again');
  }
});

test('a released card is read when quoted, and is found by its role once stored again', () => {
  const released = join(v1, 'cards/client-1.card');
  const { value } = reading(readCard, journeys.quoted(cutAt(72)(readFileSync(released, 'utf8'))));
  assert.equal(value, readCard(released));

  const folder = new Folder(join(scratch, 'folder'));
  for (const path of [folder.cards, folder.actor('client-1')]) mkdirSync(path, { recursive: true });
  writeFileSync(folder.nkey('client-1'), '');
  writeFileSync(folder.card('client-1'), cardText(value));
  assert.equal(folder.localActorsIn('client'), ['client-1']);
});

test("an error about an operator's key quotes none of it", () => {
  const hex = seed.toString('hex');
  for (const damaged of [`version = 1\n${hex} = "seed"\n`, `version = 1\n${hex}: seed\n`]) {
    assert.not.match(reading(readOperatorSeed, damaged).error, hex.slice(0, 8));
  }
});

function auditAgainst(expect) {
  const audit = new Audit(native, { expect });
  audit.take(founding);
  return audit.verdict('file');
}

test('a checkpoint is read however a message carried it, alone or with its label', () => {
  const { checkpoint } = auditAgainst();
  for (const text of [checkpoint, `Checkpoint to keep for --expect: ${checkpoint}`]) {
    for (const [how, sent] of received(text)) assert.ok(auditAgainst(sent).clean, how);
  }
  assert.match(auditAgainst(changedAt(checkpoint, 9)).damage.cause, 'miscopied');
  for (const text of [`${checkpoint}\n0`, checkpoint.slice(0, -1), `${checkpoint}, 2:${id}`]) {
    assert.throws(() => auditAgainst(text), /not a checkpoint/);
  }
});

test('join takes an invitation and an id from a reply, and says when the id is miscopied', async () => {
  const machine = deploymentAt();
  const reply = (text) => journeys.quoted(journeys['in a letter'](cutAt(40)(text)));
  await machine.ok(['keygen', 'user-7']);
  writeFileSync(file, reply(invitationText({ ...invitation, founding })));

  const refused = await machine.run(['join', file, '--id', changedAt(id, 5)]);
  assert.match(refused.stderr, /miscopied.*send it again/);
  assert.is(refused.status, 1);
  await machine.ok(['join', file, '--id', reply(id)]);
  assert.is(readFileSync(join(machine.dir, 'nats-ca.pem'), 'utf8'), invitation.ca);
});

test.run();
