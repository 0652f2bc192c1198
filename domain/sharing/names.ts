// How a name that someone typed is matched to a secret. The log's rules compare names exactly,
// since Unicode's tables differ between versions of Node and every reader must fold alike.
import { HushbusError } from '../errors.ts';
import { listed, quoted } from '../text.ts';

interface Named {
  readonly name: string;
}

/** The secret with exactly this name, else its one canonical equivalent. Throws if several are. */
export function matchName<T extends Named>(secrets: readonly T[], name: string): T | undefined {
  const exact = secrets.find((secret) => secret.name === name);
  if (exact) return exact;

  const equivalents = secrets.filter((secret) => secret.name.normalize() === name.normalize());
  if (equivalents.length <= 1) return equivalents[0];
  const names = equivalents.map((secret) => quoted(secret.name));
  throw new HushbusError(`${quoted(name)} could be ${listed(names, 'or')}. Give one exactly.`);
}

/** Those whose names differ from this one only in ways that a screen does not show, if at all. */
export function lookAlikes<T extends Named>(secrets: readonly T[], name: string): T[] {
  const wanted = appearanceOf(name);
  return secrets.filter((secret) => appearanceOf(secret.name) === wanted);
}

/** Equal for names that look the same. */
export function appearanceOf(name: string): string {
  if (/^[!-~]*$/.test(name)) return name;
  return name
    .replace(/[\p{Default_Ignorable_Code_Point}\p{Cf}]/gu, '')
    .replace(/[\p{Zs}\u2800]/gu, ' ')
    .replace(/[\u2010\u2011]/g, '-')
    .trim()
    .normalize();
}
