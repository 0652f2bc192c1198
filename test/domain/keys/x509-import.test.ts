// What is taken from an existing root, and what is signed under one.

import * as x509 from '@peculiar/asn1-x509';
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { rootToImport } from '../../../api/keys/x509-import.ts';
import { native } from '../../../domain/crypto/native.ts';
import { HushbusError } from '../../../domain/errors.ts';
import { scalarOfEd25519 } from '../../../domain/keys/private-key.ts';
import { checkInput, checkPolicy } from '../../../domain/keys/purposes/table.ts';
import { withSignature } from '../../../domain/keys/x509/envelope.ts';
import { encode, extension, nameOf, parse } from '../../../domain/keys/x509/fields.ts';
import { fuzzRuns, mutantsOf } from '../../support/fuzz.ts';
import { occasionAt } from '../../support/ssh-messages.ts';
import { leafInput, rootInput, x509Policy } from '../../support/x509.ts';

const now = 1.8e9;
const seed = Buffer.alloc(32, 7);
const { publicKey, sign } = native.ed25519(seed);
const noNames = { ...x509Policy, subject: '', domains: [], ipRanges: [] };

/** The part that is signed. `extra` takes the place of the usual name constraints. */
function rootWith(extra, fields = {}) {
  const read = parse(rootInput(publicKey, now), x509.TBSCertificate, 'the root');
  const at = read.extensions.findIndex(({ extnID }) => extnID === x509.id_ce_nameConstraints);
  read.extensions[at] = extra;
  return encode(Object.assign(read, fields));
}

function constraints(permitted, excluded) {
  const subtree = (name) => new x509.GeneralSubtree({ base: new x509.GeneralName(name) });
  const [permittedSubtrees, excludedSubtrees] = [permitted, excluded].map(
    (names) => names && new x509.GeneralSubtrees(names.map(subtree)),
  );
  const value = new x509.NameConstraints({ permittedSubtrees, excludedSubtrees });
  return extension(x509.id_ce_nameConstraints, true, value);
}

function imported(root, policy = noNames) {
  const file = withSignature(root, sign(root));
  const found = rootToImport(file, 'root.der', scalarOfEd25519(seed), policy);
  return { purpose: 'x509-ca', publicKey, ...found };
}

const verdictOn = (key, name) =>
  checkInput(native, key, leafInput(publicKey, now, { names: [name] }), occasionAt(now * 1000)) ??
  'signed';

const narrow = rootWith(
  constraints(
    [{ dNSName: '.Example.com' }, { iPAddress: '10.1.0.0/16' }],
    [{ dNSName: 'Pay.example.com' }, { dNSName: '.hr.example.com' }, { iPAddress: '10.1.9.0/24' }],
  ),
);

test("no name is signed that the root's constraints rule out, nor a wildcard that covers one", () => {
  const key = imported(narrow);
  for (const name of ['repay', 'hr', '*.web'].map((each) => `${each}.example.com`))
    assert.is(verdictOn(key, name), 'signed', name);
  assert.is(verdictOn(key, '10.1.8.1'), 'signed');

  const below = ['pay', 'a.pay', '*', 'a.hr', '*.hr'].map((each) => `${each}.example.com`);
  for (const name of [...below, 'example.com', '10.1.9.1'])
    assert.match(verdictOn(key, name), "the root's name constraints", name);
});

test('a root that permits a domain both with a leading dot and without gives the key that domain', () => {
  const key = imported(rootWith(constraints([{ dNSName: 'a.org' }, { dNSName: '.a.org' }])));
  assert.equal([key.policy.domains, verdictOn(key, 'a.org')], [['a.org'], 'signed']);
});

test('a root under which no certificate from here would verify is refused, with the cause', () => {
  const domain = { dNSName: 'example.com' };
  const forCode = new x509.ExtendedKeyUsage([x509.id_kp_codeSigning]);
  const nameless = { subject: nameOf(''), issuer: nameOf('') };
  for (const [root, cause] of [
    [rootWith(constraints([domain, { directoryName: nameOf('Old') }])), /only certain subjects/],
    [rootWith(constraints([domain, { iPAddress: '192.168.1.1/16' }])), /not an address range/],
    [rootWith(extension(x509.id_ce_extKeyUsage, false, forCode)), /does not allow TLS/],
    [rootWith(constraints([domain]), nameless), /has no name/],
    [rootWith(extension('1.2.3.4', true, forCode)), /critical extension, 1\.2\.3\.4,/],
  ])
    assert.throws(() => imported(root, x509Policy), cause);
  assert.ok(imported(rootWith(extension('1.2.3.4', false, forCode)), x509Policy));
});

test('whatever a root has signed for itself is taken or refused, and makes no client throw', () => {
  const property = fc.property(mutantsOf([narrow]), (mutant) => {
    try {
      const key = imported(mutant);
      if (checkPolicy(key)) return;
      for (const name of ['web.example.com', '10.1.8.1']) verdictOn(key, name);
    } catch (error) {
      assert.instance(error, HushbusError);
    }
  });
  fc.assert(property, fuzzRuns(150));
});

test.run();
