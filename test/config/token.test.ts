import { base32, bech32m } from '@scure/base';
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { keysOfToken, parseInvitee } from '../../api/membership/tokens.ts';
import { parseToken, tokenText } from '../../config/token.ts';
import { HushbusError } from '../../domain/errors.ts';
import { encode } from '../../domain/log/codec.ts';
import { roles } from '../../domain/log/roster.ts';
import { fuzzRuns } from '../support/fuzz.ts';

const settings = fuzzRuns(100);
const alphabet = 'qpzry9x8gf2tvdw0s3jn54khce6mua7l';

const bytes = (length) => fc.uint8Array({ minLength: length, maxLength: length });
const name = fc.stringMatching(/^x[a-z0-9-]{0,31}$/);
const tokens = fc.record({
  address: fc.record({
    host: fc.constantFrom('bus.example.org', '10.0.0.7', '[2001:db8::1]', 'a'.repeat(253)),
    port: fc.integer({ min: 1, max: 65_535 }),
  }),
  pin: bytes(32),
  deployment: fc.option(bytes(32), { nil: undefined }),
  invitation: fc.record({
    name,
    role: fc.constantFrom(...roles),
    operates: fc.option(name, { nil: undefined }),
    hasOperator: fc.boolean(),
    secret: bytes(16),
    expires: fc.integer({ min: 0, max: 2 ** 32 }).map((seconds) => seconds * 1000),
  }),
});

const wrapped = (text, width, between) =>
  text.match(new RegExp(`.{1,${width}}`, 'g')).join(between);
const messages = [
  (text) => `hushbus1 ${text}\n`,
  (text) => text.toUpperCase(),
  (text) => `Hello,\r\n\r\nrun \`hushbus join ${text}\`, and then "up".\r\nsee you`,
  (text) => `\u201c${text}\u201d.`,
  (text) => `${text}\n\n> ${text}`,
  (text, width) => `On Monday you wrote:\n> > ${wrapped(text, width, '\n> > ')}\n> thanks`,
  (text, width) => `\`\`\`sh\n  ${wrapped(text, width, '\\\n  ')}\n\`\`\``,
  (text, width) => wrapped(text, width, '\u200b'),
  (text, width) => wrapped(text, width, '-\n'),
  (text, width) => wrapped(text, width, '=\r\n'),
];

function refusalOf(text) {
  try {
    parseToken(text);
  } catch (error) {
    assert.instance(error, HushbusError);
    assert.is(error.kind, 'usage');
    assert.not.match(error.message, /[a-z0-9]{20}/i, 'it repeats the token');
    return error.message;
  }
}

test('a token is read back whole, however a message wraps or quotes it', () => {
  const property = fc.property(tokens, fc.integer({ min: 20, max: 80 }), (token, width) => {
    const text = tokenText(token);
    for (const message of messages) assert.is(tokenText(parseToken(message(text, width))), text);
    assert.is(parseToken(text).invitation.expires, token.invitation.expires);
  });
  fc.assert(property, settings);
});

test('a character changed, lost, added or swapped, or a token cut short, is a usage error', () => {
  const property = fc.property(
    tokens,
    fc.nat(),
    fc.constantFrom(...alphabet, ...'1bio'),
    (token, n, letter) => {
      const text = tokenText(token);
      const at = n % text.length;
      const [head, tail] = [text.slice(0, at), text.slice(at)];
      const slips = [
        head + letter + tail.slice(1),
        head + tail.slice(1),
        head + tail[0] + letter + tail.slice(1),
        head + tail.slice(1, 2) + tail[0] + tail.slice(2),
        text + letter,
        head,
      ];
      // A letter before the token is only the end of another word.
      for (const slip of slips.filter((each) => !each.endsWith(text)))
        assert.ok(refusalOf(slip), slip);
    },
  );
  fc.assert(property, settings);
});

test('any text, and any content under a good checksum, gives a token or a usage error', () => {
  const sealed = (content) => bech32m.encode('hushbus', [1, ...bech32m.toWords(content)], false);
  const mutated = fc.tuple(tokens, fc.nat(), fc.nat(255)).map(([token, at, byte]) => {
    const content = bech32m.fromWords(bech32m.decode(tokenText(token), false).words.slice(1));
    content[at % content.length] = byte;
    return sealed(content);
  });
  const inputs = fc.oneof(
    fc.string({ unit: 'binary' }).map((text) => `hushbus1p${text}`),
    fc.uint8Array().map(sealed),
    fc.jsonValue().map((value) => sealed(encode(value))),
    mutated,
  );
  const property = fc.property(inputs, (text) => {
    if (refusalOf(text)) return;
    const { address, invitation } = parseToken(text);
    assert.match(address.host, /^[\w.:[\]-]+$/);
    assert.match(invitation.name, /^[a-z][a-z0-9-]*$/);
  });
  fc.assert(property, { ...settings, numRuns: 5 * settings.numRuns });
});

test('a token with an anchor is read back whole, and one without stays of the first version', () => {
  const [token] = fc.sample(tokens, { seed: 2, numRuns: 50 }).filter((each) => each.invitation);
  const anchor = Buffer.alloc(45, 7);
  const text = tokenText({ ...token, anchor });
  assert.equal(Buffer.from(parseToken(`alice ${text}.`).anchor), anchor);
  assert.equal([tokenText(token).slice(0, 9), text.slice(0, 9)], ['hushbus1p', 'hushbus1z']);
});

test('each other mistake is named', () => {
  const [one, other] = fc.sample(tokens, { seed: 1, numRuns: 2 }).map(tokenText);
  const later = bech32m.encode('hushbus', [3, ...bech32m.decode(one, false).words.slice(1)], false);
  assert.match(refusalOf(`alice ${one}\nbob ${other}`), 'more than one token');
  assert.match(refusalOf(later), 'needs a newer hushbus');
  assert.match(refusalOf('hello'), 'there is no token here');
  assert.match(refusalOf(one.slice(0, 90)), 'mistyped or cut short');
  assert.match(refusalOf('hushbus1pqqqqqqqq '.repeat(10_000)), 'too long');
});

test('a secret gives the same login each time, and another key for the card', () => {
  const { nkey, signer } = keysOfToken(new Uint8Array(16));
  assert.match(nkey.seed, /^SU[A-Z2-7]{56}$/);
  assert.equal(keysOfToken(new Uint8Array(16)).nkey, nkey);
  assert.not.equal(keysOfToken(new Uint8Array(16).fill(1)).nkey, nkey);
  assert.not.equal(
    Buffer.from(base32.decode(nkey.publicKey).subarray(1, 33)),
    Buffer.from(signer.publicKey),
  );
});

test("an invitee's role comes from its name, unless it is given", () => {
  assert.equal(parseInvitee('mix-2'), { name: 'mix-2', role: 'mix' });
  assert.equal(parseInvitee('alice'), { name: 'alice', role: 'user' });
  assert.equal(parseInvitee('vault:client'), { name: 'vault', role: 'client' });
  assert.equal(parseInvitee('operator-2'), {
    name: 'operator-2',
    role: 'operator',
    operates: 'client-2',
  });
  assert.equal(parseInvitee('bob:operator:vault'), {
    name: 'bob',
    role: 'operator',
    operates: 'vault',
  });
  for (const bad of ['Alice', 'a:boss', 'a:user:client-1', 'a:operator:b:c', 'auditor'])
    assert.throws(() => parseInvitee(bad));
});

test.run();
