// The options and extensions that an authority's policy requires or forbids. A required one is written
// NAME or NAME=VALUE. A name of one's own has an `@`, and is an extension unless `critical:` precedes it.

import { sameBytes } from '../../bytes.ts';
import { listed, quoted } from '../../text.ts';
import {
  byName,
  type CertificateOption,
  criticalNames,
  hasRightData,
  knownNames,
  usualExtensions,
} from './options.ts';
import { sshStrings } from './wire.ts';

export interface OptionPolicy {
  readonly required?: readonly string[];
  /** Names, which may be among neither the options nor the extensions. */
  readonly forbidden?: readonly string[];
}

export interface OptionLists {
  readonly options: readonly CertificateOption[];
  readonly extensions: readonly CertificateOption[];
}

interface Requirement extends CertificateOption {
  readonly list: keyof OptionLists;
}

const criticalPrefix = 'critical:';
/** RFC 4251, section 6. */
const ownName = /^[\w.+-]+@[\w.-]+$/;

/** Why a policy cannot say this. A misspelt name would forbid nothing, so it is refused. */
export function checkOptionPolicy({ required = [], forbidden = [] }: OptionPolicy) {
  const requirements = required.map(requirementOf);
  const names = [...requirements.map(({ name }) => name), ...forbidden];
  const odd = names.find((name) => !knownNames.includes(name) && !ownName.test(name));
  if (odd !== undefined) {
    return `${quoted(odd)} is not the name of an option or extension. Give ${listed([...knownNames, 'one of your own such as name@example.org'], 'or')}`;
  }
  const twice = names.find((name, k) => names.indexOf(name) < k);
  if (twice) return `${twice} can be required or forbidden only once`;

  const bad = required.find((text) => {
    const requirement = requirementOf(text);
    const isMisplaced = text.startsWith(criticalPrefix) && knownNames.includes(requirement.name);
    return isMisplaced || !hasRightData(requirement) || /^[^=]*=$|\p{Cs}/u.test(text);
  });
  if (bad === undefined) return undefined;
  return `${quoted(bad)} cannot be required. Write force-command and source-address as NAME=VALUE, and OpenSSH's other names alone`;
}

/** Why a certificate with these lists breaks the policy. */
export function checkOptionLists(
  lists: OptionLists,
  { required = [], forbidden = [] }: OptionPolicy,
) {
  const missing = required.find((text) => {
    const { list, name, data } = requirementOf(text);
    return !lists[list].some((each) => each.name === name && sameBytes(each.data, data));
  });
  if (missing) return `it lacks ${quoted(missing)}, which this key requires. Add that with -O`;

  const held = [...lists.options, ...lists.extensions].map(({ name }) => name);
  const banned = forbidden.filter((name) => held.includes(name));
  if (banned.length === 0) return undefined;
  return `it has ${listed(banned)}, which this key forbids. Pass -O clear, and then -O for each that you need`;
}

/** What `ssh-keygen` gives by default, changed as little as the policy allows. */
export function usualLists(
  kind: 'user' | 'host',
  { required = [], forbidden = [] }: OptionPolicy,
): OptionLists {
  const requirements = required.map(requirementOf);
  const settled = [...forbidden, ...requirements.map(({ name }) => name)];
  const usual = usualExtensions
    .filter((name) => kind === 'user' && !settled.includes(name))
    .map(requirementOf);
  const all = [...requirements, ...usual].sort(byName);
  return {
    options: all.filter(({ list }) => list === 'options'),
    extensions: all.filter(({ list }) => list === 'extensions'),
  };
}

function requirementOf(text: string): Requirement {
  const isMarked = text.startsWith(criticalPrefix);
  const [name = '', ...value] = text.slice(isMarked ? criticalPrefix.length : 0).split('=');
  return {
    name,
    data: value.length > 0 ? sshStrings(value.join('=')) : new Uint8Array(),
    list: isMarked || criticalNames.includes(name) ? 'options' : 'extensions',
  };
}
