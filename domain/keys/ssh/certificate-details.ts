// What the log shows of a certificate beyond its summary, and what an approval of one allows.
//
// `-V +5m` gives other dates at each try, so an approval cannot name dates. It names a lifetime, and
// how soon after the signing the certificate must begin.

import * as v from 'valibot';
import { sameBytes, toHex, utf8 } from '../../bytes.ts';
import { sameData } from '../../log/canonical.ts';
import { count, listOf } from '../../log/fields.ts';
import { exactly, exactlyInDays, quoted } from '../../text.ts';
import { label, lastSecond } from '../issued/summary.ts';
import type { DetailRules } from '../purposes/purpose.ts';
import { readCertificate } from './certificate.ts';
import type { CertificateOption } from './options.ts';
import { parseSsh } from './wire.ts';

const maxOptions = 64;
/** For all the names and values of one list. */
const maxListLength = 4096;
/** Times are rounded up to this, so that a slow first try and a quick second one ask for the same. */
const stepSeconds = 10;
/** `ssh-keygen` begins a certificate up to two minutes early, and the library one minute. */
const usualBackdatingSeconds = 180;

const format = 'ssh-certificate';
const seconds = v.pipe(count, v.maxValue(lastSecond + stepSeconds));
/** A flag has only a name. `hex` stands for a value that is not plain UTF-8. */
const option = v.union([
  v.strictObject({ name: label, value: v.optional(v.string()) }),
  v.strictObject({ name: label, hex: v.pipe(v.string(), v.regex(/^[0-9a-f]+$/)) }),
]);
type Option = v.InferOutput<typeof option>;
const list = v.pipe(
  listOf(option, maxOptions),
  v.check((all) => all.flatMap(Object.values).join('').length <= maxListLength),
);

const shared = { format: v.literal(format), options: list, extensions: list };
const schema = v.union([
  v.strictObject({ ...shared, validAfter: seconds, validBefore: seconds }),
  v.strictObject({
    ...shared,
    lifetimeSeconds: seconds,
    delaySeconds: seconds,
    isBackdated: v.boolean(),
  }),
]);

export const certificateDetails: DetailRules<v.InferOutput<typeof schema>> = {
  schema,

  of(_, input) {
    const certificate = parseSsh(input, readCertificate);
    if (!certificate) return undefined;
    const { options, extensions, validAfter, validBefore } = certificate;
    const lists = { options: options.map(shown), extensions: extensions.map(shown) };
    return { format, ...lists, validAfter, validBefore };
  },

  toApprove(details, nowMs) {
    if (!('validAfter' in details)) return details;
    const { validAfter, validBefore, ...lists } = details;
    const now = nowMs / 1000;
    return {
      ...lists,
      lifetimeSeconds: roundedUp(validBefore - Math.max(validAfter, now)),
      delaySeconds: roundedUp(validAfter - now),
      isBackdated: validAfter < now - usualBackdatingSeconds,
    };
  },

  covers(approved, asked, nowMs) {
    if ('validAfter' in approved || !('validAfter' in asked)) return false;
    const { lifetimeSeconds, delaySeconds, isBackdated } = approved;
    const { validAfter, validBefore } = asked;
    const now = nowMs / 1000;
    return (
      sameData([approved.options, approved.extensions], [asked.options, asked.extensions]) &&
      validAfter <= now + delaySeconds &&
      validBefore - Math.max(validAfter, now) <= lifetimeSeconds &&
      (isBackdated || validBefore - validAfter <= lifetimeSeconds + usualBackdatingSeconds)
    );
  },

  breadthOf: (approved) =>
    'validAfter' in approved
      ? 0
      : approved.lifetimeSeconds + approved.delaySeconds + Number(approved.isBackdated),

  describe(details, general, subject) {
    const { options, extensions } = details;
    const lists = `${general}, with ${describeList(options, 'critical option')} and ${describeList(extensions, 'extension')}`;
    if ('validAfter' in details) {
      const dates = `, at the fixed times ${details.validAfter} to ${details.validBefore}, which allows nothing`;
      return subject === 'use' ? lists : lists + dates;
    }

    const { lifetimeSeconds, delaySeconds, isBackdated } = details;
    const start = delaySeconds > 0 ? `a start within ${exactly(delaySeconds * 1000)} of ` : '';
    const past = isBackdated ? ', and for any time before that' : '';
    return `${lists}, valid for at most ${exactlyInDays(lifetimeSeconds * 1000)} from ${start}its signing${past}`;
  },
};

function shown({ name, data }: CertificateOption): Option {
  if (data.length === 0) return { name };
  const bytes = data.subarray(4);
  const value = new TextDecoder().decode(bytes);
  return sameBytes(utf8(value), bytes) ? { name, value } : { name, hex: toHex(bytes) };
}

function describeList(all: readonly Option[], noun: string): string {
  if (all.length === 0) return `no ${noun}s`;
  const each = all.map((option) => {
    const name = /^[\w@.-]+$/.test(option.name) ? option.name : quoted(option.name);
    if ('hex' in option) return `${name}=0x${option.hex}`;
    return option.value === undefined ? name : `${name}=${quoted(option.value)}`;
  });
  return `the ${noun}${all.length > 1 ? 's' : ''} (${each.join(', ')})`;
}

function roundedUp(time: number): number {
  return Math.max(0, Math.ceil(time / stepSeconds) * stepSeconds);
}
