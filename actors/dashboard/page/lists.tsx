// Links between the views, and lists whose place is kept in the address.
import type { ComponentChildren } from 'preact';
import { plainOrQuoted } from '../../../domain/text.ts';
import { usePage } from './context.ts';
import { number } from './format.ts';
import { Pager } from './parts.tsx';
import type { ViewName } from './route.ts';

interface LinkProps {
  readonly view: ViewName;
  readonly item?: string | number;
  /** By default, the item's name. */
  readonly children?: ComponentChildren;
}

export function Link({ view, item, children }: LinkProps) {
  const { hash } = usePage().session.route.to(view, item);
  return (
    <a href={hash} onClick={(event) => event.ctrlKey || event.metaKey || scrollTo(0, 0)}>
      {children ?? <bdi>{plainOrQuoted(String(item))}</bdi>}
    </a>
  );
}

/** Members and groups, each with a link. */
export function Members({ names }: { names: readonly string[] }) {
  if (names.length === 0) return <span class="none">nobody</span>;
  return (
    <>
      {names.map((name, k) => (
        <span key={name}>
          {k > 0 && ', '}
          <span class="name">
            <Link view="members" item={name.startsWith('@') ? undefined : name}>
              {name}
            </Link>
          </span>
        </span>
      ))}
    </>
  );
}

interface PagedProps<T> {
  /** Tells this list's place from those of the others in the view. */
  readonly name: string;
  readonly items: readonly T[];
  readonly length: number;
  readonly children: (shown: readonly T[]) => ComponentChildren;
}

/** A replay may shorten the list. Its last page then shows, and the place is still remembered. */
export function Paged<T>({ name, items, length, children }: PagedProps<T>) {
  const { session } = usePage();
  const key = `page-${name}` as const;
  const pages = Math.max(1, Math.ceil(items.length / length));
  const page = Math.min(session.route.number(key) ?? 1, pages);
  const start = (page - 1) * length;
  const shown = items.slice(start, start + length);
  const turnTo = (to: number) => () => session.go({ [key]: to > 1 ? to : undefined });
  return (
    <>
      {children(shown)}
      {pages > 1 && (
        <Pager
          text={`${number(start + 1)} to ${number(start + shown.length)} of ${number(items.length)}`}
          labels={['Previous', 'Next']}
          back={page > 1 && turnTo(page - 1)}
          forward={page < pages && turnTo(page + 1)}
        />
      )}
    </>
  );
}

interface TableProps<T> {
  readonly name: string;
  readonly rows: readonly T[];
  /** By title. The first column heads each row. */
  readonly columns: Readonly<Record<string, (row: T) => ComponentChildren>>;
  /** What to say if there is no row. */
  readonly none?: string;
}

const rowsInPage = 10;

export function Table<T>({ name, rows, columns, none }: TableProps<T>) {
  if (rows.length === 0) return none ? <p class="none">{none}</p> : null;
  const cells = Object.entries(columns);
  const rowOf = (row: T, k: number) => (
    <tr key={k}>
      {cells.map(([title, cell], column) =>
        column === 0 ? (
          <th key={title} scope="row">
            {cell(row)}
          </th>
        ) : (
          <td key={title} data-title={title}>
            {cell(row)}
          </td>
        ),
      )}
    </tr>
  );
  return (
    <Paged name={name} items={rows} length={rowsInPage}>
      {(shown) => (
        <div class="panel">
          <table>
            <thead>
              <tr>
                {cells.map(([title]) => (
                  <th key={title} scope="col">
                    {title}
                  </th>
                ))}
              </tr>
            </thead>
            <tbody>{shown.map(rowOf)}</tbody>
          </table>
        </div>
      )}
    </Paged>
  );
}

/** The properties of one thing, by title. One whose value is undefined or false is left out. */
export function Properties({ of }: { of: Readonly<Record<string, ComponentChildren>> }) {
  const known = Object.entries(of).filter(([, value]) => value !== undefined && value !== false);
  return (
    <dl class="properties">
      {known.flatMap(([title, value]) => [
        <dt key={title}>{title}</dt>,
        <dd key={`${title} is`}>{value}</dd>,
      ])}
    </dl>
  );
}
