// Who may read a secret or use a key, and who has.
import type { Access, Tally } from '../../../../domain/report/exposure/accesses.ts';
import { counted } from '../../../../domain/text.ts';
import type { RevisionView, View } from '../../view.ts';
import { Members } from '../lists.tsx';
import { Badge, Icon, When } from '../parts.tsx';

/** Each member that it names, with the groups through which it does. Empty where it does so directly. */
export function readersOf({ groups }: View, { readers }: Pick<RevisionView, 'readers'>) {
  const found = new Map<string, string[]>();
  for (const reader of readers) {
    const group = Object.values(groups).find(({ name }) => `@${name}` === reader);
    if (!reader.startsWith('@')) found.set(reader, found.get(reader) ?? []);
    for (const name of group?.members ?? []) found.set(name, [...(found.get(name) ?? []), reader]);
  }
  return found;
}

export function Readers({
  readers,
  needsApproval,
}: Pick<RevisionView, 'readers' | 'needsApproval'>) {
  return (
    <>
      <Members names={readers} />
      {needsApproval && (
        <small>
          <Icon name="lock" /> with approval
        </small>
      )}
    </>
  );
}

export function Tallies({ noun, complete, incomplete }: Omit<Access, 'member'> & { noun: string }) {
  return (
    <>
      {complete && (
        <div>
          {counted(complete.count, noun)}
          <Latest tally={complete} />
        </div>
      )}
      {incomplete && (
        <div>
          <Badge tone="warn">{incomplete.count} incomplete</Badge>
          <Latest tally={incomplete} />
        </div>
      )}
    </>
  );
}

function Latest({ tally: { count, time } }: { tally: Tally }) {
  if (time === undefined) return null;
  return (
    <>
      {count > 1 ? ', the last ' : ', '}
      <When time={time} />
    </>
  );
}
