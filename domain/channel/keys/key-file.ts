// The one reader of keys and certificates: PEM, DER and OpenSSH's formats.
import { createPrivateKey, createPublicKey, type KeyObject, X509Certificate } from 'node:crypto';
import { HushbusError } from '../../errors.ts';
import { listed } from '../../text.ts';
import { misuse } from '../settings.ts';
import { type Block, blocksIn, toPem } from './blocks.ts';
import { sshPrivateKey, sshPublicKey } from './openssh.ts';

/** Parses one thing in a file. It throws a usage error, so only what is wanted can be at fault. */
type Entry<T> = () => T;

/** What a file holds, each kind in the file's order. */
export interface KeyFile {
  readonly certificates: Entry<FileCertificate>[];
  readonly publicKeys: Entry<KeyObject>[];
  readonly privateKeys: Entry<KeyObject>[];
}

export interface FileCertificate {
  readonly x509: X509Certificate;
  /** With OpenSSL's trust settings, if it has any. */
  readonly pem: string;
}

/** `path` appears in the commands that errors suggest. */
export function parseKeyFile(contents: string | Uint8Array, path = 'FILE'): KeyFile {
  const file: KeyFile = { certificates: [], publicKeys: [], privateKeys: [] };
  for (const block of blocksIn(contents)) addBlock(file, block, path);
  return file;
}

/** Says what the file holds in place of what was wanted. */
export function refuseContents(file: KeyFile, complaint: string): never {
  const held = [
    ...(file.certificates.length > 0 ? ['a certificate'] : []),
    ...(file.publicKeys.length > 0 ? ['a public key'] : []),
    ...(file.privateKeys.length > 0 ? ['a private key'] : []),
  ];
  const what = held.length > 0 ? listed(held) : "no whole one in PEM, DER or OpenSSH's format";
  return misuse(`${complaint}: it holds ${what}`);
}

function addBlock(
  { certificates, publicKeys, privateKeys }: KeyFile,
  block: Block,
  path: string,
): void {
  const [input, output] = [shellWord(path), (ending: string) => shellWord(`${path}.${ending}`)];
  const inform = block.form === 'DER' ? ' -inform DER' : '';
  const convert = (format: string, command: string) => () =>
    misuse(`it is ${format}. Convert it with: ${command}`);
  const add = <T>(entries: Entry<T>[], what: string, parse: () => T) => {
    entries.push(unlessDamaged(`${what} ${entries.length + 1}`, parse));
  };

  switch (block.label) {
    case 'CERTIFICATE':
    case 'X509 CERTIFICATE':
    case 'TRUSTED CERTIFICATE': {
      const pem = toPem(block);
      add(certificates, 'certificate', () => ({ x509: new X509Certificate(pem), pem }));
      break;
    }
    case 'PUBLIC KEY':
    case 'RSA PUBLIC KEY':
      add(publicKeys, 'public key', () => createPublicKey(toPem(block)));
      break;
    case 'SSH2 PUBLIC KEY':
      add(publicKeys, 'public key', () => {
        if (block.form !== 'line with a prefix') return sshPublicKey(block.bytes);
        // We could honour neither the limits of authorized_keys nor the revocations of known_hosts.
        return misuse('an OpenSSH key has options or a host before it: start the line at its type');
      });
      break;
    case 'PRIVATE KEY':
    case 'RSA PRIVATE KEY':
    case 'EC PRIVATE KEY':
    case 'DSA PRIVATE KEY':
      add(privateKeys, 'private key', () => createPrivateKey(toPem(block)));
      break;
    case 'OPENSSH PRIVATE KEY': {
      // ssh-keygen rewrites a key in place, and only if nobody else can read it.
      const copy = output('plain');
      const command = `install -m 600 ${input} ${copy} && ssh-keygen -p -N '' -f ${copy}`;
      const refuse = convert("an encrypted key in OpenSSH's format", command);
      add(privateKeys, 'private key', () => sshPrivateKey(block.bytes) ?? refuse());
      break;
    }
    case 'ENCRYPTED PRIVATE KEY': {
      const command = `openssl pkey${inform} -in ${input} -out ${output('plain')}`;
      privateKeys.push(convert(`an encrypted key in ${block.form}`, command));
      break;
    }
    case 'PKCS12': {
      const format = 'PKCS#12 (for an old one, OpenSSL 3 also needs -legacy)';
      const command = `openssl pkcs12 -in ${input}`;
      certificates.push(convert(format, `${command} -nokeys -out ${output('pem')}`));
      privateKeys.push(convert(format, `${command} -nocerts -nodes -out ${output('key')}`));
      break;
    }
    case 'DER AMONG TEXT':
      certificates.push(() =>
        misuse('it joins DER to text. Convert the DER part to PEM, or give it a file of its own'),
      );
      break;
    case 'JOINED SSH2 PUBLIC KEYS':
      publicKeys.push(() => misuse('two OpenSSH keys share a line: give each a line of its own'));
      break;
    case 'PKCS7': {
      const command = `openssl pkcs7${inform} -in ${input} -print_certs -out ${output('pem')}`;
      certificates.push(convert('PKCS#7', command));
      break;
    }
  }
}

function unlessDamaged<T>(what: string, parse: () => T): Entry<T> {
  return () => {
    try {
      return parse();
    } catch (error) {
      if (error instanceof HushbusError && error.kind === 'usage') throw error;
      return misuse(`its ${what} is damaged or cut short: copy it again`);
    }
  };
}

function shellWord(word: string): string {
  return /^[\w./@+:,-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
