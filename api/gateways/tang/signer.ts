// The key with which one gateway signs its advertisements. It matters only when a disk is bound.

import { createPrivateKey, generateKeyPairSync, type KeyObject } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { writePrivate } from '../../../bus/files/atomic-file.ts';
import { HushbusError, plainCause } from '../../../domain/errors.ts';
import type { Caller } from '../../calling/requests.ts';

/** It is made at the first start. With a service token there is no folder, so each start has its own. */
export function loadSigner({ dir }: Caller): KeyObject {
  if (dir.inProcess) return createPrivateKey(newKey());
  const path = join(dir.root, 'tang.key');
  try {
    if (!existsSync(path)) writePrivate(path, newKey());
    const key = createPrivateKey(readFileSync(path));
    if (key.asymmetricKeyDetails?.namedCurve === 'prime256v1') return key;
    throw new Error('it is not on P-256');
  } catch (error) {
    throw new HushbusError(
      `cannot take the gateway's signing key from ${path}: ${plainCause(error)}. No bound disk needs it, so you can delete the file.`,
    );
  }
}

function newKey(): string {
  return generateKeyPairSync('ec', {
    namedCurve: 'P-256',
    publicKeyEncoding: { type: 'spki', format: 'pem' },
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  }).privateKey;
}
