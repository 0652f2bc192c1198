// The audit, in the form in which the package promises it.

import { native } from '../domain/crypto/native.ts';
import { HushbusError } from '../domain/errors.ts';
import { type LeftOut, Narrowing } from '../domain/report/narrowing.ts';
import { Story, type StoryLine } from '../domain/report/story.ts';
import { readShownFile } from './keys/shown-file.ts';
import { auditFile } from './offline/audit/audit-file.ts';

interface AuditLogOptions {
  readonly expect?: string;
  /** Asks for the whole story. Any of the options below asks for a part of it. */
  readonly story?: boolean;
  readonly since?: Date;
  /** The member that acted, or the client whose operator did. */
  readonly actor?: string;
  /** The secret, key, member, `@group` or `prefix/` that was acted on. */
  readonly name?: string;
  /** The path of a file that was signed or opened. */
  readonly file?: string;
}

export interface AuditResult {
  readonly clean: boolean;
  readonly events: number;
  /** The first event that shows history to have been changed. */
  readonly damage?: { readonly position: number; readonly cause: string };
  readonly alarms: readonly string[];
  /** What to pass as `expect` next time. */
  readonly checkpoint?: string;
  /** Set if the log starts from a snapshot: the events that were neither checked nor told. */
  readonly unread?: { readonly from: number; readonly to: number };
  /** Only if it was asked for, since it grows with the log. */
  readonly story?: readonly StoryLine[];
  /** With a part of the story: how many lines might belong to it, which the log cannot show. */
  readonly leftOut?: LeftOut;
}

/**
 * Replays an exported log, or an archive and a client's folder, with no server or key. Throws only
 * if one of them cannot be read, or an option is wrong.
 */
export async function auditLog(
  log: string | readonly string[],
  options: AuditLogOptions = {},
): Promise<AuditResult> {
  const { expect, actor, name } = options;
  const since = options.since && Number(options.since);
  if (Number.isNaN(since)) throw new HushbusError('since must be a valid Date', 'usage');
  const file = options.file === undefined ? undefined : await readShownFile(options.file);
  const narrowing = new Narrowing(native, { since, actor, name, file });
  const story = options.story || narrowing.isNarrow ? new Story() : undefined;

  const lines: StoryLine[] = [];
  const verdict = await auditFile(log, { expect }, (entry, _, state) => {
    narrowing.notice(entry, state);
    lines.push(...(story?.take(entry, state).filter(narrowing.keeps) ?? []));
  });
  const { clean, events, damage, alarms, checkpoint, unread } = verdict;
  return {
    clean,
    events,
    damage,
    alarms,
    checkpoint,
    ...(unread && { unread: { from: unread.from, to: unread.to } }),
    ...(story && { story: [...lines, ...story.finish().filter(narrowing.keeps)] }),
    ...(narrowing.isNarrow && { leftOut: narrowing.leftOut }),
  };
}
