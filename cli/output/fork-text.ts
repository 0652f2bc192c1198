// A comparison of the sides of a fork, for people.
import type { ForkReport, SideReport } from '../../api/offline/fork/compare.ts';
import { required } from '../../domain/errors.ts';
import type { Prospect } from '../../domain/report/fork.ts';
import { counted, listed, printable, quoted } from '../../domain/text.ts';

const maxNames = 20;
const maxShownOfAKind = 20;

export function forkText({ partsAfter, sides, undecided }: ForkReport): string {
  const best = required(sides[0], 'a side');
  const lines =
    partsAfter === undefined
      ? [
          `These copies agree: ${listed(best.heldBy)}. The longest ends at ${best.id}.`,
          "If an actor reports a fork, the other side is on the bus or another machine: add those machines' logs.",
        ]
      : [
          `The copies agree up to event ${partsAfter}, and then part into ${sides.length} sides.`,
          ...(undecided.length > 0 ? [`On no side yet: ${listed(undecided)}.`] : []),
          ...sides.flatMap((side) => ['', ...sideLines(side)]),
          '',
          ...recommendation(best),
        ];
  return lines.map((line) => `${printable(line)}\n`).join('');
}

function sideLines(side: SideReport): string[] {
  const { id, events, epoch, heldBy, signedBy, lostSecrets, keyless } = side;
  const details = [
    `It has ${counted(events, 'event')}, and is in round ${epoch}.`,
    `Held by ${listed(heldBy)}.`,
    ...(signedBy.length > 0 ? [`Signed for by ${listed(signedBy)}.`] : []),
    ...prospectLines(side),
    `Keeping it loses ${lostSecrets.length > 0 ? names(lostSecrets) : 'no secret or key'}.`,
    ...lostOutcomeLines(side),
    ...(keyless.length > 0 ? [`${listed(keyless)} would need \`hushbus admit\`.`] : []),
  ];
  return [`Side ${id}`, ...details.map((line) => `  ${line}`)];
}

/** Secrets that the same clients hold share a line, and so do keys. */
function prospectLines({ secrets, threshold }: SideReport): string[] {
  const groups = new Map<string, Prospect[]>();
  for (const secret of secrets) {
    const label = `${secret.isKey} ${evidenceFor(secret)}`;
    const group = groups.get(label) ?? [];
    groups.set(label, group);
    group.push(secret);
  }
  return [...groups.values()].map((group) => {
    const first = required(group[0], 'a secret');
    const verb = `It ${first.isRecoverable ? 'can' : 'CANNOT'} ${first.isKey ? 'use' : 'recover'}`;
    return `${verb} ${names(group.map(({ name }) => name))}, with ${threshold} shares needed: ${evidenceFor(first)}.`;
  });
}

function evidenceFor({ checked, presumed }: Prospect): string {
  const parts = [
    ...(checked.length > 0 ? [`${checked.length} checked in folders (${listed(checked)})`] : []),
    ...(presumed.length > 0
      ? [`${presumed.length} going by acknowledgements in the logs (${listed(presumed)})`]
      : []),
  ];
  return parts.length > 0 ? parts.join(', and ') : 'no client is known to hold one';
}

function lostOutcomeLines({ lostDeeds, unlistedDeeds }: SideReport): string[] {
  const counts = new Map<string, number>();
  const shown = lostDeeds.filter(({ kind }) => {
    counts.set(kind, (counts.get(kind) ?? 0) + 1);
    return (counts.get(kind) ?? 0) <= maxShownOfAKind;
  });
  const more = lostDeeds.length - shown.length + unlistedDeeds;
  if (shown.length + more === 0) return [];
  return [
    'It drops from the log what only another side has:',
    ...shown.map(({ position, text }) => `  event ${position}: ${text}`),
    ...(more > 0 ? [`  and ${more} more, which \`hushbus audit\` on that side's log tells`] : []),
  ];
}

function recommendation({ id, lostSecrets }: SideReport): string[] {
  const losesNothing = lostSecrets.length === 0;
  return [
    losesNothing
      ? 'Recommended, since it loses no secret and undoes the least. On every machine, with the same logs as arguments, run:'
      : 'Every side loses secrets, and this one the fewest. Save what you can with `hushbus rescue`. Then on every machine, with the same logs as arguments, run:',
    `  hushbus fork --keep ${id}${losesNothing ? '' : ' --force'}`,
  ];
}

function names(all: readonly string[]): string {
  const more = all.length > maxNames ? [`${all.length - maxNames} more`] : [];
  return listed([...all.slice(0, maxNames).map(quoted), ...more]);
}
