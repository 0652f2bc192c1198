// The code of 31f0c22, from the checkout in TEST_SECOND_RELEASE. Recording uses none of this build's.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';

const checkout = process.env.TEST_SECOND_RELEASE;
if (!checkout) throw new Error('set TEST_SECOND_RELEASE to a built checkout of 31f0c22');
// Its simulator would mix builds, and the logs would depend on what is at hand.
delete process.env.TEST_FIRST_RELEASE;

/** The exports of all these files together. */
export async function load(...files) {
  const exports = {};
  for (const file of files) {
    Object.assign(exports, await import(pathToFileURL(join(checkout, `${file}.ts`)).href));
  }
  return exports;
}

export const release = {
  ...(await load('domain/crypto/native', 'domain/crypto/sodium', 'domain/governance/logins')),
  ...(await load(...['audit', 'digest', 'replay', 'story'].map((f) => `domain/deployment/${f}`))),
  wordsOf: ({ refusal, describe, outcomes }) => ({ refusal, description: describe(), outcomes }),
};
await release.loadSodium();

/** A text without its names and numbers, so that two of one kind are equal. */
export function patternOf(text) {
  return text
    .replace(/"(\\.|[^"])*"|\b[0-9a-f]{16,}|\b[a-z]+-\d+|\bnone\b|\d+/g, '_')
    .replace(/_((,| and| or) _)+/g, '_');
}
