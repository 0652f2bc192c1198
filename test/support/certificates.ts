import { generateKeyPairSync, sign } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { credentialFromPem } from '../../domain/channel/pem.ts';
import { native } from '../../domain/crypto/native.ts';
import { scratchFolder } from './scratch.ts';

const kinds = {
  Ed25519: ['ed25519', {}],
  'P-256': ['ec', { namedCurve: 'P-256' }],
  'P-384': ['ec', { namedCurve: 'P-384' }],
  'P-521': ['ec', { namedCurve: 'P-521' }],
  RSA: ['rsa', { modulusLength: 2048 }],
  'RSA-1024': ['rsa', { modulusLength: 1024 }],
  'RSA-PSS': ['rsa-pss', { modulusLength: 2048 }],
  'RSA-PSS-SHA384': ['rsa-pss', { modulusLength: 2048, hashAlgorithm: 'sha384' }],
  'RSA-PSS-SHA512': ['rsa-pss', { modulusLength: 2048, hashAlgorithm: 'sha512' }],
};
const unusable = ['P-521', 'RSA-1024'];
const signatureIds = {
  ed25519: '300506032b6570',
  ec: '300a06082a8648ce3d040302',
  rsa: '300d06092a864886f70d01010b0500',
};

function pssId(hash) {
  const [number, saltBytes] = { sha256: ['01', '20'], sha384: ['02', '30'], sha512: ['03', '40'] }[
    hash
  ];
  const hashId = `300b06096086480165030402${number}`;
  const mask = `a11a301806092a864886f70d010108${hashId}`;
  return `303d06092a864886f70d01010a3030a00d${hashId}${mask}a2030201${saltBytes}`;
}

const made = new Map();
const hex = (text) => Buffer.from(text, 'hex');

export function der(tag, ...parts) {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const size = body.length;
  const length = size < 128 ? [size] : size < 256 ? [0x81, size] : [0x82, size >> 8, size & 255];
  return Buffer.concat([Buffer.of(tag, ...length), body]);
}

/**
 * A key with a certificate for localhost: as PEM, as files and as a credential. It is signed by
 * `issuer`, which is another result of this function, or else by itself. `terms` may give
 * other `names`, `addresses` (as bytes) and a date `until`.
 */
export function certified(kind = 'Ed25519', owner = 'server', issuer = undefined, terms = {}) {
  const id = `${owner} ${kind}`;
  if (made.has(id)) return made.get(id);

  const [type, options] = kinds[kind];
  const { privateKey, publicKey } = generateKeyPairSync(type, options);
  const name = der(0x30, der(0x31, der(0x30, hex('0603550403'), der(0x0c, id))));
  const asIssuer = { name, privateKey, type, hash: options.hashAlgorithm ?? 'sha256' };
  const by = issuer?.asIssuer ?? asIssuer;
  const algorithm = by.type === 'rsa-pss' ? pssId(by.hash) : signatureIds[by.type];
  const { names = ['localhost'], addresses = [[127, 0, 0, 1]] } = terms;
  const { until = new Date('9999-12-31T23:59:59Z') } = terms;
  const altNames = der(
    0x30,
    ...names.map((each) => der(0x82, each)),
    ...addresses.map((each) => der(0x87, each)),
  );
  const digits = until.toISOString().replace(/[-:T]|\.\d+/g, '');
  // RFC 5280 wants two digits for a year before 2050.
  const notAfter = digits < '2050' ? der(0x17, digits.slice(2)) : der(0x18, digits);
  const signed = der(
    0x30,
    hex(`a003020102020101${algorithm}`),
    by.name,
    der(0x30, der(0x17, '200101000000Z'), notAfter),
    name,
    publicKey.export({ format: 'der', type: 'spki' }),
    der(0xa3, der(0x30, der(0x30, hex('0603551d11'), der(0x04, altNames)))),
  );
  const hash = by.type === 'ed25519' ? null : by.hash;
  const signature = sign(hash, signed, { key: by.privateKey, saltLength: by.hash.slice(3) / 8 });
  const whole = der(0x30, signed, hex(algorithm), der(0x03, [0], signature));

  const lines = whole.toString('base64').replace(/.{1,64}/g, '$&\n');
  const pem = {
    cert: `-----BEGIN CERTIFICATE-----\n${lines}-----END CERTIFICATE-----\n`,
    key: privateKey.export({ format: 'pem', type: 'pkcs8' }),
    pub: publicKey.export({ format: 'pem', type: 'spki' }),
  };
  const folder = scratchFolder();
  const files = {};
  for (const part in pem) {
    files[part] = join(folder, `${part}.pem`);
    writeFileSync(files[part], pem[part], { mode: 0o600 });
  }
  const credential = unusable.includes(kind)
    ? undefined
    : credentialFromPem(native, pem.key, pem.cert);
  made.set(id, { ...pem, files, asIssuer, credential, identity: credential?.identity });
  return made.get(id);
}
