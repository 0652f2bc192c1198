// The two state machines of age's plugin protocol (C2SP, age-plugin). In each, age first says all
// that it has to say, and then answers the plugin's commands one by one.

import { utf8 } from '../../../domain/bytes.ts';
import { systemRandom } from '../../../domain/crypto/system-random.ts';
import { HushbusError, messageOf } from '../../../domain/errors.ts';
import { decodeIdentity, type PluginIdentity } from '../../../domain/keys/age/identity.ts';
import type { Stanza } from '../../../domain/keys/age/stanza.ts';
import {
  BadStanzaError,
  type Candidate,
  candidatesIn,
  wrap,
} from '../../../domain/keys/age/x25519.ts';
import { printable } from '../../../domain/text.ts';

/** Sends age a command, and resolves once it has answered. */
export type Send = (command: Stanza) => Promise<void>;

/** Undefined if no candidate is for this identity. Throws if that could not be found out. */
export type Unwrapper = (
  identity: PluginIdentity,
  candidates: readonly Candidate[],
  tell: (text: string) => void,
) => Promise<Uint8Array | undefined>;

/** `identity-v1`. An error ends age, so an identity that is out of reach gets only a message. */
export async function unwrapFiles(commands: readonly Stanza[], send: Send, unwrap: Unwrapper) {
  const identities = await identitiesIn(commands, send);
  if (!identities) return;

  const tell = (text: string) => void send(withText(['msg'], text));
  for (const [file, stanzas] of filesIn(commands)) {
    let candidates: Candidate[];
    try {
      candidates = candidatesIn(stanzas);
    } catch (error) {
      if (!(error instanceof BadStanzaError)) throw error;
      await send(withText(['error', 'stanza', file, String(error.index)], error.message));
      continue;
    }
    if (candidates.length === 0) continue;

    for (const identity of identities) {
      const fileKey = await unwrap(identity, candidates, tell).catch((error: unknown) =>
        tell(messageOf(error)),
      );
      if (!fileKey) continue;
      await send({ args: ['file-key', file], body: fileKey });
      break;
    }
  }
}

/** `recipient-v1`, for `age -e -i FILE`. It writes ordinary stanzas, and needs no deployment. */
export async function wrapFiles(commands: readonly Stanza[], send: Send) {
  if (named(commands, 'add-recipient').length > 0) {
    const cause = 'a hushbus key has an ordinary recipient, which `hushbus key public` prints';
    return send(withText(['error', 'recipient', '0'], cause));
  }

  const identities = (await identitiesIn(commands, send)) ?? [];
  for (const [file, { body: fileKey }] of named(commands, 'wrap-file-key').entries()) {
    for (const { publicKey } of identities) {
      const { args, body } = wrap(systemRandom, publicKey, fileKey);
      await send({ args: ['recipient-stanza', String(file), ...args], body });
    }
  }
}

export function withText(args: readonly string[], text: string): Stanza {
  return { args, body: utf8(printable(text)) };
}

/** Undefined, once age has been told, if one is invalid: then none may be used. */
async function identitiesIn(commands: readonly Stanza[], send: Send) {
  const identities: PluginIdentity[] = [];
  for (const [index, { args }] of named(commands, 'add-identity').entries()) {
    try {
      identities.push(decodeIdentity(args[1] ?? ''));
    } catch (error) {
      await send(withText(['error', 'identity', String(index)], messageOf(error)));
      return undefined;
    }
  }
  return identities;
}

/** The stanzas of each file's header, by the file's index. */
function filesIn(commands: readonly Stanza[]): Map<string, Stanza[]> {
  const files = new Map<string, Stanza[]>();
  for (const { args, body } of named(commands, 'recipient-stanza')) {
    const [, file = '', ...own] = args;
    if (!/^(0|[1-9]\d*)$/.test(file) || own.length === 0) {
      throw new HushbusError('a recipient-stanza needs the index of its file, and a type', 'usage');
    }
    const stanzas = files.get(file) ?? [];
    files.set(file, stanzas);
    stanzas.push({ args: own, body });
  }
  return files;
}

/** Commands that are not asked for are ignored. age sends some on purpose. */
function named(commands: readonly Stanza[], name: string): Stanza[] {
  return commands.filter(({ args }) => args[0] === name);
}
