import type { Plan } from '../state.ts';

/** A key in P-256 is about as much work as this many secrets. */
const secretsPerP256Key = 4;

/** A generous allowance for a phase's arithmetic, even with every client on one slow machine. */
export function workMs({ contributors, recipients, secrets, groups, threshold }: Plan): number {
  return workMsFor({
    contributors: contributors.length,
    recipients: recipients.size,
    secrets: secrets.length,
    inP256: groups?.size ?? 0,
    threshold,
  });
}

/** Time for every actor to take in one large contribution. All of these are a small part of `workMs`. */
export function contributionGapMs({ recipients, secrets }: Plan): number {
  return Math.ceil((recipients.size * secrets.length) / 20);
}

export function workMsFor(
  size: Record<'contributors' | 'recipients' | 'secrets' | 'inP256' | 'threshold', number>,
): number {
  const { contributors, recipients, inP256, threshold } = size;
  const secrets = size.secrets + (secretsPerP256Key - 1) * inP256;
  return recipients * contributors * (2 + (secrets * threshold) / 2);
}
