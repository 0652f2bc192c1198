// What a client signs for an X.509 authority, and what is taken from a signing request.

import { spawnSync } from 'node:child_process';
import { createPublicKey, generateKeyPairSync, X509Certificate } from 'node:crypto';
import { AsnConvert } from '@peculiar/asn1-schema';
import * as x509 from '@peculiar/asn1-x509';
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Malformed } from '../../../domain/byte-reader.ts';
import { sameBytes } from '../../../domain/bytes.ts';
import { native } from '../../../domain/crypto/native.ts';
import { claimsOf } from '../../../domain/keys/claims.ts';
import { checkInput, checkNewPolicy, checkPolicy } from '../../../domain/keys/purposes/table.ts';
import { encodeList } from '../../../domain/keys/x509/crl.ts';
import { ed25519KeyInfo, withSignature } from '../../../domain/keys/x509/envelope.ts';
import { encode, examine, extension, nameOf } from '../../../domain/keys/x509/fields.ts';
import { readRequest } from '../../../domain/keys/x509/request.ts';
import { readRoot } from '../../../domain/keys/x509/root.ts';
import { fuzzRuns, mutantsOf } from '../../support/fuzz.ts';
import { scratchFolder } from '../../support/scratch.ts';
import { occasionAt } from '../../support/ssh-messages.ts';
import { intermediate, leafInput, rootInput, x509Policy } from '../../support/x509.ts';

const now = 1.8e9;
const signer = native.ed25519(Buffer.alloc(32, 7));
const { publicKey } = signer;
const signed = (input) => withSignature(input, signer.sign(input));
const certificate = signed(rootInput(publicKey, now));
const key = { purpose: 'x509-ca', publicKey, policy: x509Policy, certificate };
const leaf = (fields) => leafInput(publicKey, now, fields);
const verdictOn = (input, terms, occasion) =>
  checkInput(native, { ...key, ...terms }, input, { ...occasionAt(now * 1000), ...occasion }) ??
  'signed';

function changed(input, change) {
  const read = AsnConvert.parse(input, x509.TBSCertificate);
  change(read);
  return encode(read);
}

const withExtension = (input, id, value, critical = false) =>
  changed(input, ({ extensions }) => {
    const at = extensions.findIndex(({ extnID }) => extnID === id);
    extensions[at < 0 ? extensions.length : at] = extension(id, critical, value);
  });
const withName = (name) =>
  withExtension(
    leaf(),
    x509.id_ce_subjectAltName,
    new x509.SubjectAlternativeName(
      [{ dNSName: 'web.example.com' }, name].map((each) => new x509.GeneralName(each)),
    ),
  );
const keyInfo = (...kind) =>
  generateKeyPairSync(...kind).publicKey.export({ type: 'spki', format: 'der' });

test('names are signed only within the domains and ranges, at the edge of a label or a prefix', () => {
  const inside = [
    'example.com',
    'a.b.example.com',
    '*.example.com',
    '10.1.0.0',
    '10.1.255.255',
    'fdff::1',
  ];
  for (const name of inside) assert.is(verdictOn(leaf({ names: [name] })), 'signed', name);
  const outside = [
    'myexample.com',
    'example.com.evil.org',
    'com',
    '*.com',
    '10.0.255.255',
    '10.2.0.0',
    'fe00::1',
    'a01::',
  ];
  for (const name of outside)
    assert.match(verdictOn(leaf({ names: ['example.com', name] })), 'is outside', name);

  const odd = [
    'evil.org\0.example.com',
    'a.*.example.com',
    'w*.example.com',
    '.example.com',
    'example.com.',
    'a b.example.com',
    '10.1.0.1',
    '',
  ];
  for (const dNSName of odd)
    assert.match(verdictOn(withName({ dNSName })), 'not a host name', dNSName);
  for (const iPAddress of ['::ffff:a01:1', '10.1.0.0/16'])
    assert.match(verdictOn(withName({ iPAddress })), 'not a plain address');
  for (const name of [
    { rfc822Name: 'a@example.com' },
    { uniformResourceIdentifier: 'spiffe://example.com' },
    { directoryName: nameOf('a') },
    { registeredID: '1.2.3' },
  ])
    assert.match(verdictOn(withName(name)), `of the kind ${Object.keys(name)[0]}`);
});

test('each other way out of the policy is refused, with its cause', () => {
  const { id_ce_basicConstraints: basic, id_ce_extKeyUsage: usages, id_ce_keyUsage: usage } = x509;
  const asAuthority = (terms) => new x509.BasicConstraints({ cA: true, ...terms });
  const infinity = Buffer.from('3019301306072a8648ce3d020106082a8648ce3d03010703020000', 'hex');
  const offCurve = keyInfo('ec', { namedCurve: 'P-256' }).map((byte, k) =>
    k === 90 ? byte ^ 1 : byte,
  );
  const noIntermediates = { policy: { ...x509Policy, intermediates: false } };
  for (const [input, cause, terms, occasion] of [
    [leaf(intermediate), /^signed$/],
    [changed(leaf(), (read) => Object.assign(read, { issuer: nameOf('Other') })), 'another issuer'],
    [
      changed(leaf(), (read) => Object.assign(read, { subject: nameOf('evil.org') })),
      'another serial or subject',
    ],
    [changed(leaf(), (read) => read.extensions.splice(2, 1)), `lacks the extension ${usages}`],
    [changed(leaf(), (read) => read.extensions.push(read.extensions[0])), 'twice'],
    [leaf({ user: 'user-2' }), 'another serial'],
    [Buffer.concat([leaf(), Buffer.of(0)]), /canonical DER|malformed/],
    [leaf({ validBefore: now + 7 * 86_400 + 1 }), 'allows at most 7 days'],
    [leaf(), 'the right of user-1', {}, { rightEnds: (now + 599) * 1000 }],
    [leaf({ validAfter: now - 901 }), 'it is dated'],
    [leaf({ validAfter: now + 31 }), 'it is dated'],
    [withExtension(leaf(), '1.2.3', new x509.CRLNumber(1)), 'the policy does not know'],
    [
      withExtension(leaf(), usages, new x509.ExtendedKeyUsage([x509.id_kp_codeSigning])),
      'not as the policy',
    ],
    [
      withExtension(leaf(), usage, new x509.KeyUsage(x509.KeyUsageFlags.keyCertSign), true),
      'not as the policy',
    ],
    [withExtension(leaf(), basic, asAuthority(), true), "not this key's names"],
    [
      withExtension(leaf(intermediate), basic, asAuthority({ pathLenConstraint: 1 }), true),
      'not as the policy',
    ],
    [leaf(intermediate), 'not made with --intermediates', noIntermediates],
    [leaf({ ...intermediate, names: ['com'] }), "not this key's names"],
    [leaf({ ...intermediate, subject: 'Root' }), 'the name of the root'],
    [leaf({ ...intermediate, subject: 'ROOT' }), 'the name of the root'],
    [leaf({ key: ed25519KeyInfo(publicKey) }), "the authority's own key"],
    [leaf({ key: ed25519KeyInfo(Buffer.alloc(32)) }), 'prime order'],
    [leaf({ key: infinity }), 'infinity'],
    [leaf({ key: offCurve }), 'not on its curve'],
    [leaf({ key: keyInfo('ec', { namedCurve: 'secp256k1' }) }), 'not on P-256'],
    [leaf({ key: keyInfo('rsa', { modulusLength: 1024 }) }), '1024 bits'],
    [leaf({ key: keyInfo('x25519') }), 'not RSA, ECDSA or Ed25519'],
    [leaf(), 'for another key', { publicKey: native.ed25519(Buffer.alloc(32, 8)).publicKey }],
  ])
    assert.match(
      verdictOn(input, terms, occasion),
      cause,
      `${cause}: ${verdictOn(input, terms, occasion)}`,
    );
});

test('no change to the bytes of a certificate is signed, and none makes a client throw', () => {
  const samples = [leaf({ names: ['a.example.com', '10.1.0.1'] }), leaf(intermediate)];
  const property = fc.property(mutantsOf(samples), (input) => {
    claimsOf(native, { level: 3 }, key, input);
    assert.is(
      verdictOn(input) === 'signed',
      samples.some((each) => sameBytes(each, input)),
    );
  });
  fc.assert(property, fuzzRuns(500));
});

test('an imported root may be any bytes, and none makes a client throw', () => {
  const property = fc.property(mutantsOf([certificate]), (mutant) => {
    assert.type(verdictOn(leaf(), { certificate: mutant }), 'string');
  });
  fc.assert(property, fuzzRuns(300));
});

test('a policy has only plain domains and whole ranges, and can only lose names', () => {
  const checked = (policy) =>
    checkPolicy({ ...key, policy: { ...x509Policy, ...policy } }) ?? 'taken';
  for (const domain of ['*.example.com', '.example.com', 'A.com', '10.0.0.1', 'é.com', ''])
    assert.match(checked({ domains: [domain] }), 'is not a domain');
  for (const range of [
    '10.0.0.1/8',
    '10.0.0.0',
    '10/8',
    '10.0.0.0/33',
    '010.0.0.0/8',
    '::ffff:0:0/96',
  ])
    assert.match(checked({ ipRanges: [range] }), 'is not an address range');
  assert.is(checked({ ipRanges: ['0.0.0.0/0', '::/0'] }), 'taken');

  const next = (policy) => checkNewPolicy(key, { ...x509Policy, ...policy }) ?? 'taken';
  assert.is(next({ domains: ['a.example.com'], ipRanges: ['10.1.2.0/24'] }), 'taken');
  for (const wider of [{ domains: ['com'] }, { ipRanges: ['10.0.0.0/15'] }])
    assert.match(next(wider), 'can only give up names');
  assert.match(next({ intermediates: false }), 'was made for intermediates');
});

const cwd = scratchFolder();
const openssl = (line, input) => spawnSync('openssl', line.split(' '), { cwd, input });
const withOpenSsl =
  openssl('version').status === 0 ? test : (name) => test.skip(`${name}: no openssl`);
const requestFor = (flags) =>
  openssl(
    `req -new -nodes -keyout key -subj /CN=a -addext subjectAltName=DNS:A.example.com -outform DER -newkey ${flags}`,
  ).stdout;

withOpenSsl('a request is taken only with its own signature, and no change to it throws', () => {
  const kinds = [
    'ed25519',
    'ec -pkeyopt ec_paramgen_curve:P-521 -sha512',
    'rsa:2048',
    'rsa:2048 -sigopt rsa_padding_mode:pss',
  ];
  const samples = kinds.map(requestFor);
  const read = samples.map((each) => readRequest(native, each));
  for (const { names, key } of read) {
    assert.equal(names, ['a.example.com']);
    assert.ok(createPublicKey({ key, format: 'der', type: 'spki' }));
  }
  assert.throws(() => readRequest(native, requestFor('rsa:2048 -sha1')), /Use SHA-256/);
  const renamed = Buffer.from(
    samples[0].toString('latin1').replace('A.example', 'B.example'),
    'latin1',
  );
  assert.throws(() => readRequest(native, renamed), /signature was not made with its key/);

  const property = fc.property(mutantsOf(samples), (mutant) => {
    const result = examine(() => readRequest(native, mutant));
    if (!(result instanceof Malformed))
      assert.ok(read.some((each) => JSON.stringify(each) === JSON.stringify(result)));
  });
  fc.assert(property, fuzzRuns(500));
});

withOpenSsl('a list of 3,000 certificates, which is more than one user can have, verifies', () => {
  const serials = Array.from({ length: 3000 }, (_, k) => String(2n ** 126n + BigInt(k)));
  const revoked = serials.map((serial, k) => ({ serial, time: k * 1e12, isHeld: k % 2 === 0 }));
  const list = signed(encodeList(readRoot(certificate), revoked, now * 1000));
  openssl('x509 -out root.pem', new X509Certificate(certificate).toString());
  const { stdout, stderr } = openssl('crl -inform DER -CAfile root.pem -noout -text', list);
  assert.match(String(stderr), 'verify OK');
  assert.match(String(stdout), /CRL Number: *\n *1800000000000\n/);
  assert.is(String(stdout).split('Serial Number').length - 1, 3000);
});

test.run();
