// Reads a flat JSON object. Unlike `JSON.parse`, this sees a repeated name and keeps a number's digits.

import { type Node, type ParseError, parseTree, printParseErrorCode } from 'jsonc-parser';
import type { Found } from './entry.ts';

export function readJson(text: string): Found[] {
  const errors: ParseError[] = [];
  let root: Node | undefined;
  try {
    root = parseTree(text, errors, { disallowComments: true });
  } catch {
    return [{ offset: 0, problem: 'it is nested too deeply' }];
  }
  if (errors[0]) return [{ offset: errors[0].offset, problem: describe(errors[0], text) }];
  if (root?.type !== 'object') return [{ offset: 0, problem: 'it is not a JSON object' }];

  return (root.children ?? []).map(({ offset, children: [name, value] = [] }) => {
    if (value?.type === 'string') return { offset, name: name?.value, value: value.value };
    if (value?.type === 'number' || value?.type === 'boolean') {
      return {
        offset,
        name: name?.value,
        value: text.slice(value.offset, value.offset + value.length),
      };
    }
    if (value?.type === 'null')
      return { offset, problem: 'its value is null. Write "" for an empty one, or leave it out' };
    const hint =
      name?.value === 'data' ? 'With Vault, pass -field=data' : 'Give each part a name of its own';
    return { offset, problem: `its value is nested. ${hint}` };
  });
}

function describe({ error, offset }: ParseError, text: string): string {
  if (printParseErrorCode(error) === 'InvalidCommentToken')
    return 'it is not valid JSON, which allows no comment';
  if (text[offset] === '}' && text.slice(0, offset).trimEnd().endsWith(','))
    return 'it is not valid JSON, which allows no comma after the last entry';
  return 'it is not valid JSON';
}
