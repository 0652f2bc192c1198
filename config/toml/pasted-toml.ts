// Finds a flat TOML file again in a message that wrapped it, quoted it or put words around it.
import { splitAtFences, unquoted } from '../../domain/pasted.ts';

const string = String.raw`"[^"\\]*(?:\\[^][^"\\]*)*"|'[^']*'`;
const value = String.raw`${string}|\[(?:${string}|[\s,])*\]|[\w.-]+`;
const assignments = new RegExp(String.raw`(# ?)?(?<![^\s#])([\w-]+)\s*=\s*(${value})`, 'g');
/** The start or end of a long value, in what is otherwise a greeting or a wrapped comment. */
const strayValue = /"[0-9a-z]{20}|[0-9a-z]{20}"/i;

/**
 * The message's assignments, one a line. Unknown and repeated keys are kept, for the parser to
 * refuse. Undefined if there are none, or if part of one would be left behind.
 */
export function tomlIn(message: string): string | undefined {
  const text = splitAtFences(unquoted(message))
    .filter((stretch) => /\bversion\s*=/i.test(stretch))
    .join('\n');
  if (strayValue.test(text.replace(assignments, ' '))) return undefined;

  const lines = [...text.matchAll(assignments)]
    .filter(([, comment]) => !comment)
    .map(([, , key, wrapped = '']) => `${key} = ${wrapped.replaceAll('\n', '')}`);
  return lines.length > 0 ? lines.join('\n') : undefined;
}
