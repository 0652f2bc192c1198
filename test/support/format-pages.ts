// Reads the tables of the two pages that specify formats.
import { textOf } from './manual.ts';

export const logPage = textOf('docs/reference/log-format.md');
export const statePage = textOf('docs/reference/state-format.md');

export const bare = (cell) => cell.replaceAll('`', '');

/** The rows of every table with these column headings, as lists of cells. */
export function rowsUnder(page, ...headings) {
  const cellsOf = (line) =>
    line
      .split('|')
      .slice(1, -1)
      .map((cell) => cell.trim());
  return page
    .split('\n\n')
    .map((part) => part.trim().split('\n').map(cellsOf))
    .filter(([first]) => first.join() === headings.join())
    .flatMap((table) => table.slice(2));
}

/** From a cell such as "`a` id, `b`? text": each name, with its mark, and the words for its type. */
export function fieldsIn(cell) {
  const found = [...cell.matchAll(/`(\w+)`(\??) (.*?)(?=, `|$)/g)];
  return new Map(found.map(([, name, mark, words]) => [name + mark, words]));
}

/** The log's maps by name. Each is a list of its forms, and a form is as `fieldsIn` gives. */
export function mapsOfLog() {
  const formsOf = (tag, rows) =>
    rows.map((row) => new Map([[tag, row[0]], ...fieldsIn(row.at(-1))]));
  const maps = new Map([
    ['change', formsOf('kind', rowsUnder(logPage, 'Kind', 'Fields'))],
    ['details', formsOf('format', rowsUnder(logPage, 'Format', 'Purposes', 'Fields'))],
  ]);
  for (const [name, cell] of rowsUnder(logPage, 'Map', 'Fields')) {
    maps.set(name, [...(maps.get(name) ?? []), fieldsIn(cell)]);
  }
  return maps;
}
