// The first two releases give most failures in words alone, and their actors may still be running
// after an upgrade. These are the words that they use, so this list does not follow new wording.
import type { FailureCode } from '../../../../domain/errors.ts';

/** Each is anchored, since the name of a secret may hold any of these words. The first match counts. */
const codesByWords: readonly (readonly [RegExp, FailureCode])[] = [
  [/^there is no secret named /, 'no-secret'],
  [/^the key .* has been deleted$/, 'no-secret'],
  [
    /^\S+ (is not a reader of |has left the committee$|is (frozen|excluded|muted|removed)$)/,
    'not-reader',
  ],
  [/^\S+ may not deal\. /, 'denied'],
  [/^\S+ cannot go on: .*does not accept the nkey/, 'shut-out'],
  [/^\S+ cannot go on: .*cannot reach NATS.*this machine's clock/, 'wrong-dates'],
  [/^\S+ cannot go on: .*cannot reach NATS/, 'no-bus'],
  [/^cannot (recover|use) .*: \d+ of the \d+ clients needed answered \(/, 'unanswered'],
  [/^cannot use ".*": .*\.$/, 'denied'],
  [/^cannot .*: \d+ of the \d+ clients needed can take part \(/, 'unreachable'],
  [/^\d+ (MiB of )?requests are (already waiting|in hand)\. Try again later\.$/, 'busy'],
];

export function codeInWords(message: string): FailureCode | undefined {
  return codesByWords.find(([words]) => words.test(message))?.[1];
}
