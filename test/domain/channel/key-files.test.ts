import { execFileSync } from 'node:child_process';
import { createPrivateKey, createPublicKey, X509Certificate } from 'node:crypto';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { fromKeyFile } from '../../../bus/files/key-file.ts';
import { toHex } from '../../../domain/bytes.ts';
import { authoritiesIn, soundAuthoritiesIn } from '../../../domain/channel/keys/authorities.ts';
import { parseKeyFile } from '../../../domain/channel/keys/key-file.ts';
import {
  credentialFromPem,
  credentialIn,
  identitiesIn,
  identityFromPem,
} from '../../../domain/channel/pem.ts';
import { native } from '../../../domain/crypto/native.ts';
import { needing } from '../../interop/peers.ts';
import { certified } from '../../support/certificates.ts';
import { connected, thrownBy } from '../../support/channels.ts';
import { scratchFolder } from '../../support/scratch.ts';

const root = certified('P-384', 'root');
const middle = certified('P-256', 'middle', root);
const leaf = certified('Ed25519', 'leaf', middle);
const cousin = certified('P-256', 'cousin', root);
const [ann, ben] = [certified('P-256', 'ann'), certified('RSA', 'ben')];

const keyOf = ({ identity }) => toHex(identity.publicKey);
const derOf = ({ cert }) => new X509Certificate(cert).raw;
const pinned = (contents) =>
  identitiesIn(parseKeyFile(contents)).map((identity) => keyOf({ identity }));
const certsOf = (...holders) => holders.map(({ cert }) => cert).join('');
const utf16 = (text) => Buffer.from(text, 'utf16le');
const run = (program, ...args) => execFileSync(program, args, { stdio: 'pipe' });

const spellings = {
  'UTF-16 with a mark': (pem) => utf16(`\ufeff${pem.replaceAll('\n', '\r\n')}`),
  'big-endian UTF-16 with no mark': (pem) => utf16(pem).swap16(),
  'UTF-16 that was read as UTF-8': (pem) => utf16(`\ufeff${pem}`).toString(),
  'indented text': (pem) => `key: |\n${pem.replace(/^/gm, ' \t ')}`,
  'a quoted mail': (pem) => pem.replace(/^/gm, '> '),
  'one line': (pem) => pem.replaceAll('\n', ' '),
  'a JSON string': (pem) => JSON.stringify(pem),
  "a word processor's text": (pem) =>
    pem.replaceAll('-----', '\u2014\u2013').replaceAll(' ', '\u00a0'),
  'bare Base64': (pem) => pem.replace(/-----.*-----/g, ''),
  DER: (pem) => Buffer.from(pem.replace(/-----.*-----/g, ''), 'base64'),
};
for (const [name, spell] of Object.entries(spellings)) {
  test(`keys and certificates are read from ${name}`, () => {
    for (const holder of [leaf, root, ben]) {
      const { identity } = credentialFromPem(native, spell(holder.key), spell(holder.cert));
      assert.equal(identity.certificates.map(toHex), [toHex(derOf(holder))]);
      assert.equal(
        [...pinned(spell(holder.pub)), ...pinned(spell(holder.cert))],
        [keyOf(holder), keyOf(holder)],
      );
      assert.is(authoritiesIn(parseKeyFile(spell(holder.cert))), holder.cert);
    }
  });
}

test('the older structures for RSA and EC keys are read, in PEM and in DER', () => {
  for (const format of ['pem', 'der']) {
    for (const [holder, type] of [
      [ben, 'pkcs1'],
      [ann, 'sec1'],
    ]) {
      const key = createPrivateKey(holder.key).export({ format, type });
      assert.is(keyOf(credentialFromPem(native, key)), keyOf(holder));
    }
    assert.equal(pinned(createPublicKey(ben.pub).export({ format, type: 'pkcs1' })), [keyOf(ben)]);
  }
});

const files = [
  ['unrelated certificates', certsOf(ann, ben), [ann, ben]],
  ['public keys', ann.pub + ben.pub, [ann, ben]],
  ['a key, a chain and a private key', certsOf(leaf, middle) + ann.pub + ben.key, [ann, leaf]],
  ['a chain', certsOf(leaf, middle, root), [leaf]],
  ['a chain from its root down', certsOf(root, middle, leaf), [leaf]],
  ['two chains with one root', certsOf(leaf, middle, root, cousin, root), [leaf, cousin]],
  ['one certificate twice', certsOf(ann, ann), [ann, ann]],
  ['joined DER files', Buffer.concat([derOf(ann), Buffer.from('\n'), derOf(ben)]), [ann, ben]],
  [
    'joined encodings',
    Buffer.concat([utf16(`\ufeff${ann.cert}`), Buffer.from(ben.cert)]),
    [ann, ben],
  ],
  ['a key that is commented out', ann.pub.replace(/^(?=.)/gm, '# ') + ben.pub, [ben]],
];
for (const [what, contents, holders] of files) {
  test(`a file of peers with ${what} pins the right keys`, () => {
    assert.equal(pinned(contents), holders.map(keyOf));
  });
}

test("a certificate that only shares its name with another's issuer still counts", () => {
  const namesake = certified('Ed25519', 'issued by a namesake', {
    asIssuer: { ...root.asIssuer, name: ann.asIssuer.name },
  });
  assert.equal(pinned(certsOf(ann, namesake)), [ann, namesake].map(keyOf));
});

test('no entry in a file of peers is passed over in silence', () => {
  for (const broken of [
    ben.cert.slice(0, 300),
    ben.cert.slice(40),
    ben.cert.replace(/\n.*\n/, '\n'),
  ]) {
    assert.throws(() => pinned(ann.cert + broken), /certificate 2 is damaged/);
  }
  assert.throws(() => pinned(Buffer.concat([derOf(ann), derOf(ben).subarray(0, 99)])), /damaged/);
  assert.throws(() => pinned(ann.pub + certified('RSA-1024').pub), /2048 bits/);
  assert.throws(() => pinned(ann.pub.replace(/^/gm, '#')), /neither/);
  assert.throws(() => pinned(''), /neither/);
});

test('DER that was joined to a file of PEM is not passed over', () => {
  const key = createPublicKey(leaf.pub).export({ format: 'der', type: 'spki' });
  // A key's bytes may happen to read as a comment, or as the edge of a block.
  const endingIn = (text) => Buffer.concat([key.subarray(0, -text.length), Buffer.from(text)]);
  for (const der of [derOf(ben), key, endingIn('\n#'), endingIn('-END CERTIFICATE-')]) {
    const joined = Buffer.concat([Buffer.from(ann.cert), der, Buffer.from(root.cert)]);
    assert.throws(() => pinned(joined), /joins DER to text/);
    assert.is(soundAuthoritiesIn(parseKeyFile(joined)), certsOf(ann, root));
  }
});

test('identityFromPem gives the first public key, or else the certificates in their order', () => {
  const identity = identityFromPem(certsOf(leaf, middle, root) + ben.cert.slice(0, 300));
  assert.is(keyOf({ identity }), keyOf(leaf));
  assert.equal(identity.certificates, [leaf, middle, root].map(derOf));
  assert.is(keyOf({ identity: identityFromPem(leaf.cert + ann.pub + ben.pub) }), keyOf(ann));
});

test('our own chain is sent leaf first, whatever its order in the file', () => {
  const { identity } = credentialFromPem(native, leaf.key, certsOf(root, middle, leaf));
  assert.equal(identity.certificates, [leaf, middle, root].map(derOf));
});

test('authorities leave out keys, and only a running bus puts up with a damaged one', () => {
  assert.is(authoritiesIn(parseKeyFile(root.key + certsOf(root, ann))), certsOf(root, ann));
  const damaged = parseKeyFile(root.cert + ann.cert.slice(0, 99));
  assert.throws(() => authoritiesIn(damaged), /damaged/);
  assert.is(soundAuthoritiesIn(damaged), root.cert);
  assert.throws(() => soundAuthoritiesIn(parseKeyFile(root.key)), /holds a private key/);
});

const testTools = needing(test, 'openssl', 'ssh-keygen', 'setsid');

function sshKey(type, bits, passphrase = '') {
  const path = join(scratchFolder(), 'id');
  run('ssh-keygen', '-t', type, '-b', bits, '-a', '1', '-N', passphrase, '-f', path);
  return { path, key: readFileSync(path), pub: readFileSync(`${path}.pub`, 'utf8') };
}

for (const [type, bits] of [
  ['ed25519', '256'],
  ['ecdsa', '256'],
  ['ecdsa', '384'],
  ['rsa', '2048'],
]) {
  testTools(`OpenSSH's ${type} keys of ${bits} bits make a channel`, () => {
    const { path, key, pub } = sshKey(type, bits);
    const credential = credentialFromPem(native, key);
    const both = { credential, expectedOtherIdentity: identityFromPem(pub) };
    assert.ok(connected({ both }).server.ready);
    assert.equal(pinned(run('ssh-keygen', '-e', '-f', path)), [keyOf(credential)]);
  });
}

testTools("each of OpenSSH's lines counts, unless it is commented out, limited or unusable", () => {
  const [first, second] = [sshKey('ed25519', '256').pub, sshKey('ecdsa', '256').pub];
  assert.equal(pinned(`${first}#${first}  ${second}`), [...pinned(first), ...pinned(second)]);
  assert.throws(() => pinned(`${first}@revoked * ${second}`), /options or a host/);
  assert.throws(() => pinned(sshKey('ecdsa', '521').pub), /not "ecdsa-sha2-nistp521"/);
  assert.throws(() => pinned(first.slice(0, 40)), /damaged/);
  assert.throws(() => pinned(second.trim() + first), /share a line/);
});

/** A certificate from `openssl req -x509`, which sets the CA flag unless it is told otherwise. */
function requested(name, issuer, ...extensions) {
  const key = join(scratchFolder(), 'key');
  const path = `${key}.pem`;
  const made = ['-newkey', 'ed25519', '-nodes', '-subj', `/CN=${name}`, '-keyout', key];
  const signer = issuer ? ['-CA', issuer.path, '-CAkey', issuer.key] : [];
  const added = extensions.flatMap((extension) => ['-addext', extension]);
  run('openssl', 'req', '-x509', ...made, ...signer, ...added, '-out', path);
  const cert = readFileSync(path, 'utf8');
  return { key, path, cert, identity: identityFromPem(cert) };
}

testTools('a chain that lacks a link does not pin the authority above the gap', () => {
  const signs = 'keyUsage=keyCertSign';
  const top = requested('top', undefined, signs);
  const upper = requested('upper', top, signs);
  const lower = requested('lower', upper, signs);
  const [end, plain] = [requested('end', lower), requested('plain')];

  assert.throws(() => pinned(certsOf(end, lower, top)), /certificate 3 is an authority's/);
  assert.throws(() => pinned(certsOf(upper, top, end)), /certificate 1 is an authority's/);
  assert.equal(pinned(certsOf(end, lower, upper, top)), [keyOf(end)]);
  for (const peers of [[end, plain], [top, plain], [lower], [lower, lower]]) {
    assert.equal(pinned(certsOf(...peers)), peers.map(keyOf));
  }
});

testTools('a key on a good curve but in a form that TLS lacks is told how to change', () => {
  for (const form of ['-conv_form compressed', '-param_enc explicit']) {
    const [old, rewritten] = [join(scratchFolder(), 'old'), join(scratchFolder(), 'new')];
    run('openssl', 'ec', '-in', root.files.key, ...form.split(' '), '-out', old);
    const { message } = thrownBy(() => credentialFromPem(native, readFileSync(old)));
    assert.match(message, 'compressed point or explicit curve parameters');

    const words = message.split('`')[1].split(' ');
    run(...words.map((word) => ({ OLD: old, NEW: rewritten })[word] ?? word));
    assert.is(keyOf(credentialFromPem(native, readFileSync(rewritten))), keyOf(root));
  }
  assert.throws(() => pinned(certified('P-521').pub), /must be Ed25519/);
});

const asKey = (file) => keyOf(credentialIn(native, file));
const asPeer = (file) => keyOf({ identity: identitiesIn(file)[0] });

/** Runs the command that the error suggests, and reads the file that it writes. */
function converted(contents, use, format) {
  const folder = scratchFolder();
  const [path, askpass] = [join(folder, "ann's key"), join(folder, 'askpass')];
  writeFileSync(path, contents);
  writeFileSync(askpass, '#!/bin/sh\necho secret\n', { mode: 0o700 });
  const { message } = thrownBy(() => fromKeyFile('--flag', path, use));
  assert.match(message, `cannot use --flag ${path}: it is ${format}`);

  // With no terminal, OpenSSL reads the passphrase from its input, and OpenSSH from a program.
  const command = message.split('Convert it with: ')[1];
  const env = { ...process.env, SSH_ASKPASS: askpass, SSH_ASKPASS_REQUIRE: 'force' };
  execFileSync('setsid', ['-w', 'sh', '-c', command], { input: 'secret\n', env, stdio: 'pipe' });
  const written = `${path}.${/(\w+)'$/.exec(command)[1]}`;
  if (use === asKey) assert.is(statSync(written).mode & 0o777, 0o600);
  return fromKeyFile('--flag', written, use);
}

testTools('the command in the error decrypts an encrypted key', () => {
  for (const [format, type] of [
    ['pem', 'pkcs8'],
    ['pem', 'sec1'],
    ['der', 'pkcs8'],
  ]) {
    const key = createPrivateKey(ann.key).export({
      format,
      type,
      cipher: 'aes-128-cbc',
      passphrase: 'secret',
    });
    assert.is(converted(key, asKey, `an encrypted key in ${format.toUpperCase()}`), keyOf(ann));
  }
  const { key, pub } = sshKey('ed25519', '256', 'secret');
  assert.equal([converted(key, asKey, "an encrypted key in OpenSSH's format")], pinned(pub));
});

testTools('the command in the error unpacks PKCS#12 and PKCS#7', () => {
  const { key, cert } = ann.files;
  const bundle = run(
    'openssl',
    'pkcs12',
    '-export',
    '-inkey',
    key,
    '-in',
    cert,
    '-passout',
    'pass:secret',
  );
  for (const use of [asKey, asPeer]) assert.is(converted(bundle, use, 'PKCS#12'), keyOf(ann));
  for (const form of ['PEM', 'DER']) {
    const certificates = run('openssl', 'crl2pkcs7', '-nocrl', '-certfile', cert, '-outform', form);
    assert.is(converted(certificates, asPeer, 'PKCS#7'), keyOf(ann));
  }
});

test.run();
