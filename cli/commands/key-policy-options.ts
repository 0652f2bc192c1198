// The options with which `key new` and `key policy` give an authority's policy.

import { InvalidArgumentError, Option } from 'commander';
import { parseDuration } from '../../config/toml/duration.ts';
import type { PolicyEdits } from '../../domain/keys/purposes/table.ts';

const longestValidityMs = 100 * 365 * 86_400_000;

/** `false` is from an option such as `--no-require`. */
export interface PolicyOptions {
  readonly principal?: string[];
  readonly maxValidity?: number;
  readonly require?: string[] | false;
  readonly forbid?: string[] | false;
  readonly domain?: string[];
  readonly ipRange?: string[] | false;
}

export function policyOptions(): Option[] {
  const list = (flags: string, description: string) =>
    new Option(flags, description).argParser((text, earlier: string[] | false | undefined) => [
      ...(earlier || []),
      text,
    ]);
  return [
    list(
      '--principal <name>',
      "ssh-ca: a name that certificates may have; {user} is the asking user's",
    ),
    new Option(
      '--max-validity <time>',
      'how far ahead a certificate may end (for a new ssh-ca: 1d, x509-ca: 90d)',
    ).argParser(validityOf),
    list(
      '--require <name[=value]>',
      'ssh-ca: an option or extension that every certificate must have',
    ),
    list('--forbid <name>', 'ssh-ca: an option or extension that no certificate may have'),
    list('--domain <domain>', 'x509-ca: a domain that it may certify, with every name below'),
    list('--ip-range <cidr>', 'x509-ca: addresses that it may certify, such as 10.0.0.0/8'),
  ];
}

/** Undefined if none of the options was given. */
export function editsIn(options: PolicyOptions): PolicyEdits | undefined {
  const { principal, maxValidity, require, forbid, domain, ipRange } = options;
  const edits = {
    principals: principal,
    maxValidityMs: maxValidity,
    required: require === false ? [] : require,
    forbidden: forbid === false ? [] : forbid,
    domains: domain,
    ipRanges: ipRange === false ? [] : ipRange,
  };
  return Object.values(edits).some((each) => each !== undefined) ? edits : undefined;
}

export function validityOf(text: string): number {
  const ms = parseDuration(text);
  if (ms !== undefined && ms >= 1000 && ms <= longestValidityMs) return ms;
  throw new InvalidArgumentError(
    'Give a time such as 30m, 8h, 90d or 52w, from a second to 36500d.',
  );
}
