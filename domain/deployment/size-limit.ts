// From level 2 each type of event has a size limit, which shows in a record's first bytes.

import { asBuffer } from '../bytes.ts';
import { bodyOffset } from '../log/envelope.ts';
import { allows } from '../log/level.ts';
import { maxRecordBytes } from '../log/log-file.ts';
import type { Member } from '../log/roster.ts';
import { mayDealAnywhere } from '../sharing/dealers.ts';
import { pendingDeal } from '../sharing/rounds/request-rules.ts';
import { ruleAt } from './rules.ts';
import type { State } from './state.ts';

const usualRecordBytes = 16 * 1024;
const headBytes = 512;
/** In msgpack: the key `event`, then after the head of its map, the key `type`. */
const eventKey = Buffer.from('\xa5event', 'latin1');
const typeKey = Buffer.from('\xa4type', 'latin1');

/** The most bytes in a record that starts with `head`, if it is to have this position. */
export function sizeLimit(state: State, position: number, head: Uint8Array): number {
  if (!allows(state, 'size-limits') || position <= state.levelSince) return maxRecordBytes;

  const type = typeIn(head);
  if (type !== 'round.contributed') return ruleAt(state, type)?.maxBytes ?? usualRecordBytes;
  const step = state.sharing.contributionLimits.findLast(({ since }) => since < position);
  return Math.min(step?.bytes ?? 0, maxRecordBytes);
}

/** Only a member that may send a type gets its larger limit. */
export function fitsSizeLimit(
  state: State,
  position: number,
  record: Uint8Array,
  { type, sender }: { type: string; sender: Member },
): boolean {
  if (!allows(state, 'size-limits') || record.length <= usualRecordBytes) return true;
  const rule = ruleAt(state, type);
  if (typeIn(record) !== type || !rule?.from.includes(sender.role)) return false;
  // A user who may not deal can still import a key.
  const isDealing =
    type === 'round.contributed' && allows(state, 'imports') && pendingDeal(state, sender.name);
  if (sender.role === 'user' && rule.isForDealers && !isDealing && !mayDealAnywhere(state, sender))
    return false;
  return record.length <= sizeLimit(state, position, record);
}

/** The type that a record claims, read from its first bytes and not verified. */
export function typeIn(record: Uint8Array): string {
  const head = asBuffer(record).subarray(0, headBytes);
  const event = head.indexOf(eventKey, bodyOffset);
  const key = event + eventKey.length + 1;
  const text = key + typeKey.length + 1;
  if (event < 0 || !typeKey.equals(head.subarray(key, text - 1))) return '';
  return head.toString('latin1', text, text + ((head[text - 1] ?? 0) & 0x1f));
}
